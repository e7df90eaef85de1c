#include "node/journal/frames.hpp"

#include <xxhash.h>

#include <array>

#include "common/base/bytes.hpp"
#include "node/journal/sectors.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kHeaderBytes = 4 * 8;
constexpr std::uint64_t kMaskedBit = std::uint64_t{1} << 63;
constexpr std::size_t kFewBytes = 16;
constexpr auto kFiller = [] {
  std::array<char, kHeaderBytes> filler{};
  filler.fill('\xff');
  return filler;
}();

bool is_nearly_blank(std::string_view sector) {
  std::size_t set = 0;
  for (const char byte : sector) {
    if (byte != 0 && ++set == kFewBytes) return false;
  }
  return true;
}

// The sectors at its two ends have the header and the filler in them.
bool needs_mask(std::string_view payload, std::uint64_t offset) {
  for (std::size_t at = round_up(offset, kSectorBytes) - offset; at + kSectorBytes <= payload.size();
       at += kSectorBytes) {
    if (is_nearly_blank(payload.substr(at, kSectorBytes))) return true;
  }
  return false;
}

// Puts the mask on, or takes it off.
std::string toggle_mask(std::string_view payload, std::uint64_t hash) {
  const auto mask = std::bit_cast<std::array<char, 8>>(htobe64(hash));
  std::string toggled(payload);
  for (std::size_t i = 0; char& byte : toggled) byte ^= mask[i++ % mask.size()];
  return toggled;
}

}  // namespace

JournalFrames::JournalFrames(std::uint64_t salt, std::uint64_t file) : filled_(true) {
  std::string number;
  append_number<8>(number, file);
  seed_ = XXH3_64bits_withSeed(number.data(), number.size(), salt);
}

JournalFrames::Encoded JournalFrames::encode(std::string_view payload, std::uint64_t offset,
                                             std::uint64_t synced) const {
  const std::uint64_t hash = hash_at(payload, offset);
  const bool masked = needs_mask(payload, offset + kHeaderBytes);
  Encoded frame{{.given = payload, .end = end_of(offset, payload.size())}};
  if (masked) frame.other_form = toggle_mask(payload, hash);
  frame.header.reserve(kHeaderBytes);
  append_number<8>(frame.header, payload.size() | (masked ? kMaskedBit : 0));
  append_number<8>(frame.header, synced);
  append_number<8>(frame.header, hash);
  append_number<8>(frame.header, hash_at(frame.header, offset));
  frame.filler = {kFiller.data(), frame.end - offset - kHeaderBytes - payload.size()};
  return frame;
}

std::optional<JournalFrames::Frame> JournalFrames::decode(std::string_view file, std::uint64_t offset) const {
  const std::optional<Header> header = header_at(file, offset);
  if (!header || end_of(offset, header->size) > file.size()) return std::nullopt;
  Frame frame{.given = file.substr(offset + kHeaderBytes, header->size), .end = end_of(offset, header->size)};
  if (header->masked) frame.other_form = toggle_mask(frame.given, header->hash);
  if (hash_at(frame.payload(), offset) != header->hash) return std::nullopt;
  return frame;
}

bool JournalFrames::is_unfinished(std::string_view file, std::uint64_t offset) const {
  for (std::uint64_t later = offset; later < file.size(); later += filled_ ? kHeaderBytes : 1) {
    const std::optional<Header> header = header_at(file, later);
    if (header && header->synced > offset) return false;
  }
  const std::uint64_t payload = offset + kHeaderBytes;
  const std::optional<Header> header = header_at(file, offset);
  if (!header) return payload > file.size() || has_blank_sector(file, offset, payload);
  const std::uint64_t end = end_of(offset, header->size);
  return end > file.size() || has_blank_sector(file, round_up(payload, kSectorBytes), end);
}

std::uint64_t JournalFrames::hash_at(std::string_view bytes, std::uint64_t offset) const {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed_ + offset);
}

std::uint64_t JournalFrames::end_of(std::uint64_t offset, std::uint64_t payload_bytes) const {
  const std::uint64_t end = offset + kHeaderBytes + payload_bytes;
  return filled_ ? round_up(end + 1, kHeaderBytes) : end;
}

std::optional<JournalFrames::Header> JournalFrames::header_at(std::string_view file, std::uint64_t offset) const {
  if (file.size() < offset + kHeaderBytes) return std::nullopt;
  std::string_view rest = file.substr(offset);
  const std::uint64_t expected = hash_at(rest.substr(0, kHeaderBytes - 8), offset);
  const std::uint64_t size = take_number<8>(rest), synced = take_number<8>(rest), hash = take_number<8>(rest);
  if (take_number<8>(rest) != expected) return std::nullopt;
  return Header{size & ~kMaskedBit, synced, hash, (size & kMaskedBit) != 0};
}

}  // namespace ringkv
