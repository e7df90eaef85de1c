#include "node/store/rocks/log_end.hpp"

#include <bit>
#include <boost/crc.hpp>

#include "node/journal/sectors.hpp"

namespace ringkv {
namespace {

// A log is a sequence of blocks. A record is cut into fragments at their ends, each with a checksum, length and type.
constexpr std::size_t kLogBlock = 32 * 1024, kFragmentHeader = 4 + 2 + 1;
enum FragmentType : char { kOnlyFragment = 1, kFirstFragment, kMiddleFragment, kLastFragment };

constexpr std::uint32_t kReflectedPolynomial = 0x82F63B78, kChecksumOffset = 0xa282ead8;

std::uint32_t fragment_checksum(std::string_view type_and_payload) {
  boost::crc_optimal<32, 0x1EDC6F41, ~0U, ~0U, true, true> crc32c;
  crc32c.process_bytes(type_and_payload.data(), type_and_payload.size());
  return std::rotr(static_cast<std::uint32_t>(crc32c.checksum()), 15) + kChecksumOffset;
}

std::uint32_t crc_in(std::uint32_t checksum) { return std::rotl(checksum - kChecksumOffset, 15); }

std::uint32_t little_endian(std::string_view bytes) {
  std::uint32_t number = 0;
  for (std::size_t i = bytes.size(); i-- > 0;) number = number << 8 | static_cast<unsigned char>(bytes[i]);
  return number;
}

std::size_t fragment_end(std::string_view log, std::size_t at) {
  return at + kFragmentHeader + little_endian(log.substr(at + 4, 2));
}

char fragment_type(std::string_view log, std::size_t at) { return log[at + kFragmentHeader - 1]; }
std::uint32_t stored_checksum(std::string_view log, std::size_t at) { return little_endian(log.substr(at, 4)); }
bool is_in_one_block(std::size_t at, std::size_t end) { return (end - 1) / kLogBlock == at / kLogBlock; }

std::string_view checked_bytes(std::string_view log, std::size_t at, std::size_t end) {
  return log.substr(0, end).substr(at + kFragmentHeader - 1);
}

// Whatever its header gives as its length.
bool is_fragment_until(std::string_view log, std::size_t at, std::size_t end) {
  if (fragment_type(log, at) == 0 || end > log.size() || !is_in_one_block(at, end)) return false;
  return fragment_checksum(checked_bytes(log, at, end)) == stored_checksum(log, at);
}

bool is_fragment(std::string_view log, std::size_t at) { return is_fragment_until(log, at, fragment_end(log, at)); }

// A whole record can have zeros where a torn one would, so those do not show that a bad one is torn. But a flipped bit
// changes a CRC by a value that depends only on how far it is from the end.
bool has_one_flipped_bit(std::string_view log, std::size_t at) {
  const std::size_t payload = at + kFragmentHeader, end = fragment_end(log, at);
  for (std::size_t bit = 1; bit <= 0x8000; bit <<= 1) {
    if (is_fragment_until(log, at, payload + ((end - payload) ^ bit))) return true;
  }
  if (end > log.size()) return false;
  const std::string_view checked = checked_bytes(log, at, end);
  const std::uint32_t stored = stored_checksum(log, at), found = fragment_checksum(checked);
  if (std::has_single_bit(stored ^ found)) return true;
  const std::uint32_t difference = crc_in(stored) ^ crc_in(found);
  std::uint32_t change = kReflectedPolynomial;
  for (std::size_t bits = 8 * checked.size(); bits > 0; --bits) {
    if (change == difference) return true;
    change = (change >> 1) ^ ((change & 1) != 0 ? kReflectedPolynomial : 0);
  }
  return false;
}

LogEnd::Kind judge_bad_fragment(std::string_view log, std::size_t bad) {
  using enum LogEnd::Kind;
  // Each record is synced before the next is begun.
  for (std::size_t later = bad + 1; later + kFragmentHeader <= log.size(); ++later) {
    const char type = fragment_type(log, later);
    if ((type == kOnlyFragment || type == kFirstFragment) && is_fragment(log, later)) return kDamaged;
  }
  const std::size_t end = fragment_end(log, bad);
  if (!is_in_one_block(bad, end) || has_one_flipped_bit(log, bad)) return kDamaged;
  if (end <= log.size()) return has_blank_sector(log, bad, end) ? kTorn : kDamaged;
  if (has_blank_sector(log, bad, bad + kFragmentHeader)) return kTorn;
  const bool has_type = fragment_type(log, bad) >= kOnlyFragment && fragment_type(log, bad) <= kLastFragment;
  return has_type && !is_fragment_until(log, bad, log.size()) ? kCutShort : kDamaged;
}

}  // namespace

LogEnd examine_log(std::string_view log) {
  std::size_t whole = 0;
  for (std::size_t at = 0;; at = fragment_end(log, at)) {
    if (const std::size_t left = kLogBlock - at % kLogBlock; left < kFragmentHeader) at += left;
    if (at + kFragmentHeader > log.size()) break;
    if (!is_fragment(log, at)) return {judge_bad_fragment(log, at), whole, log.size()};
    const char type = fragment_type(log, at);
    if (type != kFirstFragment && type != kMiddleFragment) whole = fragment_end(log, at);
  }
  return {whole == log.size() ? LogEnd::Kind::kWhole : LogEnd::Kind::kCutShort, whole, log.size()};
}

}  // namespace ringkv
