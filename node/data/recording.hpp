#pragma once

#include <initializer_list>
#include <span>
#include <string>
#include <string_view>

namespace ringkv::data {

// What a transaction has done to one key, for the history: commands of Redis's that name only that key, and have the
// same result anywhere. They are kept in the form in which they are stored.
class Recording {
 public:
  explicit Recording(bool is_wanted) : is_wanted_(is_wanted) {}

  [[nodiscard]] bool is_wanted() const { return is_wanted_; }
  [[nodiscard]] bool is_on() const { return is_wanted_ && !has_overflowed_; }
  [[nodiscard]] std::size_t bytes() const { return commands_.size(); }
  // As KeyWrite::commands has them.
  [[nodiscard]] std::string_view commands() const;

  void add(std::span<const std::string_view> command);
  // For a command that takes any number of elements. They join the last command if that is the same, and short.
  void add_elements(std::string_view verb, std::string_view key, std::initializer_list<std::string_view> words);
  // Drops the commands so far.
  void restart();
  // For good, so that the log's readers are told of a gap.
  void overflow();

 private:
  [[nodiscard]] bool can_join(std::string_view verb) const;

  std::string commands_;
  std::size_t joinable_at_ = std::string::npos;  // Where the last command begins, if it takes more elements.
  bool is_wanted_, has_overflowed_ = false;
};

}  // namespace ringkv::data
