#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "common/commands/arguments.hpp"

namespace ringkv::data {

// What a transaction has done to one key, for the history: commands of Redis's that name only that key, and have the
// same result anywhere.
class Recording {
 public:
  explicit Recording(bool is_wanted) : is_wanted_(is_wanted) {}

  [[nodiscard]] bool is_wanted() const { return is_wanted_; }
  [[nodiscard]] bool is_on() const { return is_wanted_ && !has_overflowed_; }
  // About what it takes in an entry.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  // As KeyWrite::commands has them.
  [[nodiscard]] std::string commands() const;

  void add(Args command);
  // For a command that takes any number of elements. They join the last command if that is the same, and short.
  void add_elements(std::string_view verb, std::string_view key, std::initializer_list<std::string_view> words);
  // Drops the commands so far.
  void restart();
  // For good, so that the log's readers are told of a gap.
  void overflow();

 private:
  std::vector<Args> commands_;
  std::size_t bytes_ = 0, joinable_bytes_ = 0;
  bool is_wanted_, has_overflowed_ = false;
};

}  // namespace ringkv::data
