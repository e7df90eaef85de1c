#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// A JSON value, held as its text on one line: Json::object({{"name", "node1"}, {"up", true}}).
class Json {
 public:
  struct Field;

  Json(std::nullptr_t) : text_("null") {}
  Json(bool truth) : text_(truth ? "true" : "false") {}
  template <std::integral Integer>
  Json(Integer number) : text_(std::to_string(number)) {}
  Json(double number);
  // Bytes that are not UTF-8 are replaced. For keys and values see bytes().
  Json(std::string_view text);
  Json(const std::string& text) : Json(std::string_view(text)) {}
  Json(const char* text) : Json(std::string_view(text)) {}

  // Spelt as JSON spells one.
  static Json number(std::string digits);
  static Json array(const std::vector<Json>& elements);
  static Json object(const std::vector<Field>& fields);
  // The field NAME if `content` is UTF-8, or else NAME_base64.
  static Field bytes(std::string name, std::string_view content);

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  Json() = default;
  std::string text_;
};

struct Json::Field {
  std::string name;
  Json value;
};

struct JsonMember {
  enum class Kind : std::uint8_t { kText, kNumber, kNull, kNested };
  std::string name;
  Kind kind = Kind::kText;
  // A string's content, or else the JSON without spaces and with each number as it was spelt. Empty for null.
  std::string text;
};

// The members of an object or an array, in order. Those of an array have no names.
Result<std::vector<JsonMember>> parse_json_nested(std::string_view text, std::size_t max_members);

struct JsonObject {
  std::vector<JsonMember> members;
  std::uint64_t line = 0;   // Where it begins.
  std::uint64_t index = 0;  // From 1 in an array, which may be all on one line. Otherwise 0.
};

class TextInput;
// Hands over the objects of JSON Lines, or of arrays of objects, however they are laid out. It holds one at a time.
Status read_json_objects(TextInput& text, const std::function<Status(const JsonObject&)>& take);

[[nodiscard]] std::string to_base64(std::string_view bytes);
[[nodiscard]] std::optional<std::string> from_base64(std::string_view text);

}  // namespace ringkv::kvctl
