#include "client/kvctl/formats/json.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <istream>
#include <nlohmann/json.hpp>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/text_input.hpp"
#include "common/base/text.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {
namespace {

// JSON may spell every byte of the largest key and value as \u0000.
constexpr std::size_t kMaxObjectBytes = (6 * (kMaxKeyBytes + kMaxValueBytes)) + kMiB;

bool needs_no_escape(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; });
}

// Takes the parser's events rather than its tree, which would respell numbers: 1.50 must not become 1.5.
class MemberCollector : public nlohmann::json::json_sax_t {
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

  bool parse_error(std::size_t /*byte*/, const std::string& token, const nlohmann::json::exception& error) override {
    // The library's message ends by quoting the token, which may be a whole value.
    std::string_view reason = error.what();
    if (const std::size_t dash = reason.find(" - "); dash != std::string_view::npos) reason.remove_prefix(dash + 3);
    constexpr std::size_t kMaxReasonBytes = 120;
    reason = reason.substr(0, std::min(reason.find("; last read"), kMaxReasonBytes));
    constexpr std::size_t kShownBytes = 24;
    constexpr std::string_view kLineBreak = "<U+000A>";  // As the library spells it.
    std::string_view near = token;
    if (const std::size_t at = near.rfind(kLineBreak); at != std::string_view::npos && !near.ends_with(kLineBreak)) {
      near.remove_prefix(at + kLineBreak.size());
    }
    near.remove_prefix(near.size() - std::min(near.size(), kShownBytes));
    if (token.ends_with('/') || token.ends_with('#')) reason = "JSON allows no comments";
    problem = fmt::format("malformed JSON, at the end of {}: {}", quote(near), reason);
    return false;
  }

  std::vector<JsonMember> members;
  std::string problem = "expected a JSON object";
  bool is_array = false;
  std::size_t max_members = 16'384;

 protected:
  int depth_ = 0;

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
};

// The parser's input and its events, for a stream of objects.
class ObjectStream final : public MemberCollector, private std::streambuf {
 public:
  ObjectStream(TextInput& text, const std::function<Status(const JsonObject&)>& take) : text_(text), take_(take) {}

  Status read() {
    for (std::istream stream(this); !(stream >> std::ws).eof();) {
      object_.index = 0;
      const bool strict = false;  // The parser then stops at the end of one value.
      if (!nlohmann::json::sax_parse(stream, this, nlohmann::json::input_format_t::json, strict)) {
        return status_ ? failure(problem) : status_;
      }
    }
    return status_;
  }

  bool start_array(std::size_t size) override {
    if (depth_ > 0 || in_array_) return MemberCollector::start_array(size);
    in_array_ = true;
    return true;
  }
  bool end_array() override {
    if (depth_ > 0) return MemberCollector::end_array();
    in_array_ = false;
    return true;
  }
  bool start_object(std::size_t size) override {
    if (depth_ == 0) object_.line = catch_up();
    if (depth_ == 0 && in_array_) ++object_.index;
    return MemberCollector::start_object(size);
  }
  bool end_object() override {
    MemberCollector::end_object();
    if (depth_ > 0) return true;
    object_.members = std::exchange(members, {});
    catch_up();
    bytes_ = 0;
    status_ = take_(object_);
    return static_cast<bool>(status_);
  }

 private:
  // Moves the text past what the parser has taken, and returns the line.
  std::uint64_t catch_up() {
    const auto taken = static_cast<std::size_t>(gptr() - eback());
    text_.skip(taken);
    bytes_ += taken;
    setg(gptr(), gptr(), egptr());
    return text_.position().line;
  }

  int underflow() override {
    catch_up();
    if (status_ && bytes_ > kMaxObjectBytes)
      status_ = failure("the object is longer than " + format_bytes(kMaxObjectBytes));
    const Result<std::string_view> piece = status_ ? text_.peek() : status_.error();
    if (!piece) status_ = piece.error();
    if (!piece || piece->empty()) return traits_type::eof();
    char* bytes = const_cast<char*>(piece->data());  // They are only read.
    setg(bytes, bytes, bytes + piece->size());
    return traits_type::to_int_type(*bytes);
  }

  Error failure(const std::string& cause) {
    if (depth_ == 0) return text_.error_at(catch_up(), cause);
    return text_.error_at(object_.line, in_array_ ? fmt::format("row {}: {}", object_.index, cause) : cause);
  }

  TextInput& text_;
  const std::function<Status(const JsonObject&)>& take_;
  std::size_t bytes_ = 0;  // Since the last object ended. The parser may hold them all.
  JsonObject object_;
  bool in_array_ = false;
  Status status_ = Status::ok();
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

Result<std::vector<JsonMember>> parse_json_nested(std::string_view text, std::size_t max_members) {
  MemberCollector collector;
  collector.is_array = text.starts_with('[');
  collector.max_members = max_members;
  if (!nlohmann::json::sax_parse(text, &collector)) return Error{Cause::kInvalid, collector.problem};
  return std::move(collector.members);
}

Status read_json_objects(TextInput& text, const std::function<Status(const JsonObject&)>& take) {
  return ObjectStream(text, take).read();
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
