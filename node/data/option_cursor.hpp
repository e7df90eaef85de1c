#pragma once

#include <algorithm>
#include <span>

#include "node/data/errors.hpp"

namespace ringkv::data {

// Reads a command's arguments from left to right. Options that may come in any order take a line each:
//
//   OptionCursor options = call.from(3);
//   while (options.more()) {
//     if (options.take("replace")) replace = true;
//     if (options.take("count", 1)) count = TRY(options.integer());
//   }
//   TRY(options.finish());
//
// So the first bad argument decides the error, as in Redis. The arguments must outlive the cursor.
class OptionCursor {
 public:
  OptionCursor(const Args& args, std::size_t first) : args_(args), at_(std::min(first, args.size())) {}

  // False at the end, and if nothing was taken since the last call: the next argument is then no option.
  [[nodiscard]] bool more() { return left() > 0 && std::exchange(asked_at_, at_) != at_; }
  // A syntax error if any argument is left.
  [[nodiscard]] Status finish() const { return left() == 0 ? Status::ok() : refusal(kSyntaxError); }

  // Steps over the next argument, if it spells `word` and at least that many values follow it.
  bool take(std::string_view word, std::size_t values = 0);
  // The same for a word that excludes the others of a group, though it may be repeated. It sets `chosen` to the word.
  bool choose(std::string_view& chosen, std::string_view word, std::size_t values = 0);
  void skip(std::size_t count) { at_ += std::min(count, left()); }

  // ---- Each of these takes one value, which must be there.

  const std::string& next();
  Result<std::int64_t> integer(const char* complaint = kNotAnInteger);
  // A complaint takes the place of both of Redis's usual ones: for what is no integer, and for one out of range.
  Result<std::int64_t> integer_in(std::int64_t least, std::int64_t most, const char* complaint = nullptr);
  // Here the complaint is only for an integer that is too small.
  Result<std::int64_t> at_least(std::int64_t least, const char* complaint);
  Result<double> real(const char* complaint = kNotAFloat);
  // What goes with the word that it spells.
  template <class T>
  Result<T> one_of(std::initializer_list<std::pair<std::string_view, T>> words, const char* complaint = kSyntaxError) {
    for (const auto& [word, meaning] : words) {
      if (take(word)) return meaning;
    }
    return refusal(complaint);
  }

  // Of the next argument.
  [[nodiscard]] std::size_t index() const { return at_; }
  [[nodiscard]] std::size_t left() const { return args_.size() - at_; }
  [[nodiscard]] std::span<const std::string> rest() const { return std::span(args_).subspan(at_); }

 private:
  const Args& args_;
  std::size_t at_, asked_at_ = SIZE_MAX;
};

}  // namespace ringkv::data
