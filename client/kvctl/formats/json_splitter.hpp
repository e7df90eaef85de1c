#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "client/kvctl/formats/line_reader.hpp"

namespace ringkv::kvctl {

// Cuts a JSON array of objects, or objects that span lines, into single objects, holding only one at a time. It finds
// where they end and leaves their syntax to the parser.
class JsonSplitter {
 public:
  explicit JsonSplitter(std::size_t max_object_bytes) : max_object_bytes_(max_object_bytes) {}

  // The next object, numbered by the line on which it begins. Nothing at the end. An error names the input and the
  // line.
  Result<std::optional<Line>> next(LineReader& lines);
  // Of the objects begun so far.
  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  Status skip_between_objects();
  // True once the object is complete.
  bool extend(std::string& object);

  std::size_t max_object_bytes_;
  Line piece_;
  std::size_t used_ = 0;  // Of `piece_`.
  std::size_t depth_ = 0;
  std::uint64_t count_ = 0;
  bool in_array_ = false, in_string_ = false, escaped_ = false;
};

}  // namespace ringkv::kvctl
