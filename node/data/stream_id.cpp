#include "node/data/stream_id.hpp"

#include <cerrno>
#include <cstdlib>

#include "common/base/bytes.hpp"
#include "node/data/errors.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kStoredIdBytes = 16, kMaxIdChars = 127;
constexpr const char* kInvalidId = "ERR Invalid stream ID specified as stream command argument";

// As loosely as Redis, which takes leading zeros and a plus sign.
Result<std::uint64_t> parse_id_half(std::string_view view) {
  if (view.empty() || parse_integer(view).value_or(0) < 0) return refusal(kInvalidId);
  const std::string text(view);
  char* end = nullptr;
  errno = 0;
  const std::uint64_t number = std::strtoull(text.c_str(), &end, 10);
  if (errno != 0 || end != text.c_str() + text.size()) return refusal(kInvalidId);
  return number;
}

Result<StreamId> id_or(const std::optional<StreamId>& id, const char* complaint) {
  if (!id) return refusal(complaint);
  return *id;
}

}  // namespace

std::optional<StreamId> StreamId::next() const {
  if (*this == kLastStreamId) return std::nullopt;
  return StreamId{sequence == UINT64_MAX ? ms + 1 : ms, sequence + 1};
}

std::optional<StreamId> StreamId::previous() const {
  if (*this == StreamId()) return std::nullopt;
  return StreamId{sequence == 0 ? ms - 1 : ms, sequence - 1};
}

std::string StreamId::text() const { return std::to_string(ms) + '-' + std::to_string(sequence); }

std::string StreamId::stored() const {
  std::string bytes;
  append_number<8>(bytes, ms);
  append_number<8>(bytes, sequence);
  return bytes;
}

StreamId StreamId::ending(std::string_view key) {
  key.remove_prefix(key.size() - kStoredIdBytes);
  return take(key);
}

StreamId StreamId::take(std::string_view& in) { return {take_number<8>(in), take_number<8>(in)}; }

Result<StreamId> StreamId::parse(std::string_view text, std::uint64_t sequence) {
  if (text.size() > kMaxIdChars) return refusal(kInvalidId);
  const std::size_t dash = text.find('-');
  const std::uint64_t ms = TRY(parse_id_half(text.substr(0, dash)));
  if (dash != std::string_view::npos) sequence = TRY(parse_id_half(text.substr(dash + 1)));
  return StreamId{ms, sequence};
}

Result<std::vector<StreamId>> StreamId::parse_all(std::span<const std::string> texts) {
  std::vector<StreamId> ids;
  for (const std::string& text : texts) ids.push_back(TRY(parse(text)));
  return ids;
}

Result<StreamId> StreamId::parse_or_edge(std::string_view text, std::uint64_t sequence) {
  if (text == "-") return StreamId();
  if (text == "+") return kLastStreamId;
  return parse(text, sequence);
}

Result<StreamId> StreamId::parse_start(std::string_view text) {
  if (!text.starts_with('(')) return parse_or_edge(text);
  return id_or(TRY(parse(text.substr(1))).next(), "ERR invalid start ID for the interval");
}

Result<StreamId> StreamId::parse_end(std::string_view text) {
  if (!text.starts_with('(')) return parse_or_edge(text, UINT64_MAX);
  return id_or(TRY(parse(text.substr(1), UINT64_MAX)).previous(), "ERR invalid end ID for the interval");
}

}  // namespace ringkv::data
