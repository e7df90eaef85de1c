#include "common/rdb/value_reader.hpp"

#include <fmt/core.h>
#include <liblzf/lzf.h>

#include <bit>
#include <cmath>
#include <utility>

#include "common/base/text.hpp"
#include "common/rdb/format.hpp"

namespace ringkv::rdb {
namespace {

constexpr std::uint64_t kMaxExpansion = 88;  // LZF makes at most 264 bytes of three.

double checked_score(double score) {
  if (std::isnan(score)) malformed("a score is not a number");
  return score;
}

double score_in(std::string_view text) {
  double score = 0;
  return checked_score(parse_number(text, score) ? score : NAN);
}

std::optional<WallTime> field_deadline(std::uint64_t time) {
  if (std::cmp_greater(time, kLatestFieldDeadline)) malformed("a field's deadline is out of range");
  return time == 0 ? std::nullopt : std::optional(WallTime(WallTime::duration(time)));
}

// Nine characters of six bits, and then ten bits of version.
std::string module_name(std::uint64_t id) {
  constexpr std::string_view kCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
  std::string name;
  for (int shift = 58; shift >= 10; shift -= 6) name += kCharacters[id >> shift & 63];
  return name;
}

}  // namespace

Status ValueSink::oversized(std::uint64_t bytes) {
  return invalid(
      fmt::format("it has {} bytes in one piece, over the limit of {}", bytes, format_bytes(kMaxValueBytes)));
}

std::uint64_t ValueReader::length() { return length_after(in_.byte()); }

std::uint64_t ValueReader::length_after(std::uint8_t prefix) {
  if (prefix < kLength14) return prefix;
  if (prefix < kLength32) return (prefix & 0x3fU) << 8 | in_.byte();
  if (prefix > kLength64) malformed("a length has no known encoding");
  return in_.big_endian(prefix == kLength32 ? 4 : 8);
}

std::optional<std::string> ValueReader::string() {
  const std::uint8_t prefix = in_.byte();
  if (prefix >= kInteger8 && prefix <= kInteger32) {
    return std::to_string(in_.signed_little_endian(std::size_t{1} << (prefix - kInteger8)));
  }
  const std::uint64_t stored = prefix == kCompressed ? length() : length_after(prefix);
  const std::uint64_t size = prefix == kCompressed ? length() : stored;
  if (size / kMaxExpansion > stored) malformed("a compressed string cannot be as long as it says");
  if (std::max(size, stored) > kMaxBlockBytes) {
    in_.skip(stored);
    passed_over_ = std::max(size, stored);
    return std::nullopt;
  }
  const std::string_view bytes = in_.take(stored);
  if (sink_ != nullptr) sink_->will_unpack(size);
  if (prefix != kCompressed) return std::string(bytes);
  std::string plain(size, '\0');
  if (bytes.empty() || size == 0 || lzf_decompress(bytes.begin(), stored, plain.data(), size) != size) {
    malformed("a compressed string is damaged");
  }
  return plain;
}

std::string ValueReader::name() {
  std::optional<std::string> read = string();
  if (!read) malformed(fmt::format("a name has {} bytes", passed_over_));
  return std::move(*read);
}

std::optional<std::string> ValueReader::block() {
  std::optional<std::string> read = string();
  if (!read) require(sink_->oversized(passed_over_));
  return read;
}

void ValueReader::value(std::uint8_t encoding) {
  using Type = ValueType;
  passed_over_ = 0;
  const auto begin = [this](Type type) { require(sink_->begin(type)); };
  const auto one_block = [&](Type type, Packing packing) {
    begin(type);
    if (encoding == kTimedListpack) in_.skip(8);  // The earliest deadline.
    packed(type, packing, encoding == kTimedListpack || encoding == kEarlyTimedListpack);
  };
  if (version_ == kValkey9 && encoding > kEarlyTimedHash)
    malformed(fmt::format("Valkey's type {} is unknown", encoding));
  switch (encoding) {
    case kString: begin(Type::kString); return require(sink_->element(word()));
    case kList:
    case kQuicklist1:
    case kQuicklist2: begin(Type::kList); return elements(encoding);
    case kSet: begin(Type::kSet); return elements(encoding);
    case kSortedSetOfText:
    case kSortedSet: begin(Type::kSortedSet); return sorted_set(encoding);
    case kHash:
    case kEarlyTimedHash:
    case kTimedHash: begin(Type::kHash); return hash(encoding);
    case kStream1:
    case kStream2:
    case kStream3:
    case kStream4:
    case kStream5: begin(Type::kStream); return stream(encoding);
    case kListZiplist: return one_block(Type::kList, Packing::kZiplist);
    case kSetIntset: return one_block(Type::kSet, Packing::kIntset);
    case kSetListpack: return one_block(Type::kSet, Packing::kListpack);
    case kSortedSetZiplist: return one_block(Type::kSortedSet, Packing::kZiplist);
    case kSortedSetListpack: return one_block(Type::kSortedSet, Packing::kListpack);
    case kHashZipmap: return one_block(Type::kHash, Packing::kZipmap);
    case kHashZiplist: return one_block(Type::kHash, Packing::kZiplist);
    case kHashListpack:
    case kEarlyTimedListpack:
    case kTimedListpack: return one_block(Type::kHash, Packing::kListpack);
    case kEarlyModule:
    case kModule: malformed(fmt::format("it has the module type {}, which ringkv lacks", module_name(length())));
    case kArray: malformed("it is an array, a type that ringkv lacks");
    default: malformed(fmt::format("type {} is unknown", encoding));
  }
}

void ValueReader::elements(std::uint8_t encoding) {
  constexpr std::uint64_t kPlain = 1, kPacked = 2;
  for (std::uint64_t left = length(); left > 0; --left) {
    const std::uint64_t kind = encoding == kQuicklist2 ? length() : encoding == kQuicklist1 ? kPacked : kPlain;
    if (kind == kPlain) {
      require(sink_->element(word()));
    } else if (kind == kPacked) {
      packed(ValueType::kList, encoding == kQuicklist1 ? Packing::kZiplist : Packing::kListpack);
    } else {
      malformed("a node of a list has no known encoding");
    }
  }
}

void ValueReader::sorted_set(std::uint8_t encoding) {
  const auto score = [&]() -> double {
    if (encoding == kSortedSet) return checked_score(std::bit_cast<double>(in_.little_endian(8)));
    const std::uint8_t size = in_.byte();
    if (size < 253) return score_in(in_.take(size));
    return checked_score(size == 253 ? NAN : size == 254 ? INFINITY : -INFINITY);
  };
  for (std::uint64_t left = length(); left > 0; --left) {
    const std::string member = word();
    require(sink_->scored(member, score()));
  }
}

void ValueReader::hash(std::uint8_t encoding) {
  const bool deadline_follows = encoding == kEarlyTimedHash && version_ == kValkey9;
  const std::uint64_t earliest = encoding == kTimedHash ? in_.little_endian(8) : 1;
  for (std::uint64_t left = length(); left > 0; --left) {
    const std::uint64_t relative = encoding == kHash || deadline_follows ? 0 : length();
    // Each apart first, so that the sum cannot wrap round.
    if (relative != 0) field_deadline(std::max(relative - 1, earliest));
    std::optional<WallTime> deadline = field_deadline(relative == 0 ? 0 : relative - 1 + earliest);
    const std::string field = word(), value = word();
    if (const std::int64_t at = deadline_follows ? time() : -1; at >= 0) deadline = WallTime(WallTime::duration(at));
    require(sink_->field(field, value, deadline));
  }
}

void ValueReader::packed(ValueType type, Packing packing, bool has_deadlines) {
  const std::optional<std::string> bytes = block();
  if (!bytes) return;
  for (Unpacker items(packing, *bytes); !items.done();) {
    if (type == ValueType::kList || type == ValueType::kSet) {
      require(sink_->element(items.next()));
      continue;
    }
    const std::string first(items.next()), second(items.next());
    const auto deadline = field_deadline(has_deadlines ? static_cast<std::uint64_t>(items.next_integer()) : 0);
    require(type == ValueType::kHash ? sink_->field(first, second, deadline) : sink_->scored(first, score_in(second)));
  }
}

std::string ValueReader::module_data() {
  enum Tag : std::uint8_t { kLast, kSigned, kUnsigned, kFloat, kDouble, kText };
  std::string module = module_name(length());
  for (std::uint64_t tag = length(); tag != kLast; tag = length()) {
    switch (tag) {
      case kSigned:
      case kUnsigned: length(); break;
      case kFloat: in_.skip(4); break;
      case kDouble: in_.skip(8); break;
      case kText: string(); break;
      default: malformed(fmt::format("the data of the module {} is damaged", module));
    }
  }
  return module;
}

}  // namespace ringkv::rdb
