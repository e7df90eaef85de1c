#include "client/kvctl/formats/json_splitter.hpp"

#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Result<std::optional<Line>> JsonSplitter::next(LineReader& lines) {
  std::optional<Line> object;
  while (true) {
    if (!object) {
      if (const Status skipped = skip_between_objects(); !skipped) {
        return lines.error_at(piece_.number, skipped.error().message);
      }
      if (used_ < piece_.text.size()) {
        object = Line{.number = piece_.number};
        ++count_;
      }
    }
    if (object) {
      if (extend(object->text)) return object;
      if (object->text.size() > max_object_bytes_) {
        return lines.error_at(object->number, "the object is longer than " + format_bytes(max_object_bytes_));
      }
      object->text += piece_.ending;
      if (in_string_ && !piece_.ending.empty()) return object;  // No string spans lines, as the parser will say.
    }
    Result<std::optional<Line>> piece = lines.next_piece();
    if (!piece) return piece.error();
    if (!*piece && (object || !in_array_)) return object;
    if (!*piece) return lines.error_at(piece_.number, "the array is never closed; is the file cut short?");
    piece_ = std::move(**piece);
    used_ = 0;
  }
}

Status JsonSplitter::skip_between_objects() {
  for (; used_ < piece_.text.size() && piece_.text[used_] != '{'; ++used_) {
    const char c = piece_.text[used_];
    if (c == (in_array_ ? ']' : '[')) {
      in_array_ = !in_array_;
    } else if (c == '/' || c == '#' || c == '`') {
      return invalid("JSON allows no comments or Markdown fences; delete {}", quote(piece_.text.substr(used_)));
    } else if (c != ' ' && c != '\t' && (c != ',' || !in_array_)) {
      return invalid("expected a JSON object with a key and a value, not {}", quote(piece_.text.substr(used_)));
    }
  }
  return Status::ok();
}

bool JsonSplitter::extend(std::string& object) {
  const std::size_t from = used_;
  bool complete = false;
  while (!complete && used_ < piece_.text.size()) {
    const char c = piece_.text[used_++];
    if (std::exchange(escaped_, false)) continue;
    if (c == '"') {
      in_string_ = !in_string_;
    } else if (in_string_) {
      escaped_ = c == '\\';
    } else if (c == '{' || c == '[') {
      ++depth_;
    } else if (c == '}' || c == ']') {
      complete = --depth_ == 0;
    }
  }
  object.append(piece_.text, from, used_ - from);
  return complete;
}

}  // namespace ringkv::kvctl
