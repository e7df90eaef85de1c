#include "client/kvctl/formats/json.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

bool needs_no_escape(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; });
}

// Takes the parser's events rather than its tree, which would respell numbers: 1.50 must not become 1.5.
class MemberCollector final : public nlohmann::json::json_sax_t {
 public:
  bool null() override { return value(JsonMember::Kind::kNull, "null"); }
  bool boolean(bool truth) override { return value(JsonMember::Kind::kText, truth ? "true" : "false"); }
  // Only a number with a minus sign arrives as signed.
  bool number_integer(std::int64_t number) override { return spelt(number == 0 ? "-0" : std::to_string(number)); }
  bool number_unsigned(std::uint64_t number) override { return spelt(std::to_string(number)); }
  bool number_float(double /*number*/, const std::string& spelling) override { return spelt(spelling); }
  bool string(std::string& text) override {
    return value(JsonMember::Kind::kText, depth_ > 1 ? Json(text).text() : std::move(text));
  }
  bool binary(binary_t& /*bytes*/) override { return false; }

  bool start_object(std::size_t /*size*/) override { return depth_ == 0 ? ++depth_ > 0 : open_nested("{"); }
  bool start_array(std::size_t /*size*/) override { return depth_ == 0 && is_array ? ++depth_ > 0 : open_nested("["); }
  bool end_object() override { return close('}'); }
  bool end_array() override { return close(']'); }

  bool key(std::string& name) override {
    if (depth_ > 1) return value(JsonMember::Kind::kText, Json(name).text() + ':');
    return add_member(std::move(name));
  }

  bool parse_error(std::size_t byte, const std::string& /*token*/, const nlohmann::json::exception& error) override {
    // The library's message ends by quoting the token, which may be a whole value.
    std::string_view reason = error.what();
    if (const std::size_t dash = reason.find(" - "); dash != std::string_view::npos) reason.remove_prefix(dash + 3);
    constexpr std::size_t kMaxReasonBytes = 120;
    reason = reason.substr(0, std::min(reason.find("; last read"), kMaxReasonBytes));
    const std::string_view rest = whole.substr(std::min(byte - 1, whole.size()));
    if (rest.starts_with("//") || rest.starts_with("/*") || rest.starts_with('#')) reason = "JSON allows no comments";
    constexpr std::size_t kShownEachSide = 12;
    const std::string_view near =
        whole.substr(std::min(byte - std::min(byte, kShownEachSide), whole.size()), 2 * kShownEachSide);
    problem = fmt::format("malformed JSON at byte {}, near {}: {}", byte, quote(near), reason);
    return false;
  }

  std::string_view whole;
  std::vector<JsonMember> members;
  std::string problem = "expected a JSON object";
  bool is_array = false;
  std::size_t max_members = 16'384;

 private:
  bool add_member(std::string name) {
    members.push_back({.name = std::move(name)});
    if (members.size() <= max_members) return true;
    problem = fmt::format("the {} has more than {} {}", is_array ? "array" : "object", max_members,
                          is_array ? "elements" : "fields");
    return false;
  }
  bool value(JsonMember::Kind kind, std::string text) {
    if (depth_ == 1) {
      if (is_array && !add_member({})) return false;
      members.back().kind = kind;
      members.back().text = kind == JsonMember::Kind::kNull ? "" : std::move(text);
    } else if (depth_ > 1) {
      std::string& nested = members.back().text;
      if (std::string_view("{[:").find(nested.back()) == std::string_view::npos) nested += ',';
      nested += text;
    }
    return depth_ > 0;
  }
  bool spelt(std::string number) { return value(JsonMember::Kind::kNumber, std::move(number)); }
  bool open_nested(const char* bracket) { return value(JsonMember::Kind::kNested, bracket) && ++depth_ > 0; }
  bool close(char bracket) {
    if (--depth_ > 0) members.back().text += bracket;
    return true;
  }

  int depth_ = 0;
};

std::string convert(int (*block)(unsigned char*, const unsigned char*, int), std::string_view from, std::size_t room) {
  std::string to(room, '\0');
  const int size = block(reinterpret_cast<unsigned char*>(to.data()),
                         reinterpret_cast<const unsigned char*>(from.data()), static_cast<int>(from.size()));
  to.resize(static_cast<std::size_t>(std::max(size, 0)));
  return to;
}

}  // namespace

Json::Json(double number) : text_(nlohmann::json(number).dump()) {}

Json::Json(std::string_view text)
    : text_(needs_no_escape(text)
                ? fmt::format("\"{}\"", text)
                : nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)) {}

Json Json::number(std::string digits) {
  Json number;
  number.text_ = std::move(digits);
  return number;
}

Json Json::array(const std::vector<Json>& elements) {
  Json array;
  for (const Json& element : elements) array.text_.append(array.text_.empty() ? "[" : ",").append(element.text_);
  array.text_ += elements.empty() ? "[]" : "]";
  return array;
}

Json Json::object(const std::vector<Field>& fields) {
  Json object;
  for (const auto& [name, value] : fields) {
    object.text_.append(object.text_.empty() ? "{" : ",").append(Json(name).text_).append(":").append(value.text_);
  }
  object.text_ += fields.empty() ? "{}" : "}";
  return object;
}

Json::Field Json::bytes(std::string name, std::string_view content) {
  if (is_utf8(content)) return {std::move(name), content};
  return {name + "_base64", to_base64(content)};
}

Result<std::vector<JsonMember>> parse_json_object(std::string_view text) {
  // The library would take one for the end of the text, and ignore the rest.
  if (text.find('\0') != std::string_view::npos) return invalid("malformed JSON: it holds a zero byte");
  MemberCollector collector;
  collector.whole = text;
  if (!nlohmann::json::sax_parse(text, &collector)) return Error{Cause::kInvalid, collector.problem};
  return std::move(collector.members);
}

Result<std::vector<JsonMember>> parse_json_nested(std::string_view text, std::size_t max_members) {
  MemberCollector collector;
  collector.whole = text;
  collector.is_array = text.starts_with('[');
  collector.max_members = max_members;
  if (!nlohmann::json::sax_parse(text, &collector)) return Error{Cause::kInvalid, collector.problem};
  return std::move(collector.members);
}

std::string to_base64(std::string_view bytes) { return convert(EVP_EncodeBlock, bytes, (bytes.size() / 3 * 4) + 5); }

std::optional<std::string> from_base64(std::string_view text) {
  std::string bytes = convert(EVP_DecodeBlock, text, (text.size() / 4 * 3) + 3);
  // OpenSSL decodes padding as zeros, and accepts it anywhere.
  const std::size_t padding = text.size() - (text.find_last_not_of('=') + 1);
  bytes.resize(bytes.size() - std::min(padding, bytes.size()));
  if (to_base64(bytes) != text) return std::nullopt;
  return bytes;
}

}  // namespace ringkv::kvctl
