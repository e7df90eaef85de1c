#include "node/data/recording.hpp"

#include "common/wire/changes.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kWordOverhead = 4;
constexpr std::size_t kJoinedBytes = 32 * kKiB;  // So that a reader can replay a large key in steps.

}  // namespace

std::string Recording::commands() const {
  if (!is_wanted_) return {};
  if (has_overflowed_) return std::string(kTooManyCommands);
  if (commands_.empty()) return std::string(kNoCommands);
  std::string encoded;
  encoded.reserve(bytes_);
  for (const Args& command : commands_) append_command(encoded, command);
  return encoded;
}

void Recording::add(Args command) {
  for (const std::string& word : command) bytes_ += kWordOverhead + word.size();
  commands_.push_back(std::move(command));
  joinable_bytes_ = 0;
}

void Recording::add_elements(std::string_view verb, std::string_view key,
                             std::initializer_list<std::string_view> words) {
  if (bytes_ >= joinable_bytes_ || commands_.back().front() != verb) {
    add({std::string(verb), std::string(key)});
    joinable_bytes_ = bytes_ + kJoinedBytes;
  }
  for (const std::string_view word : words) bytes_ += kWordOverhead + commands_.back().emplace_back(word).size();
}

void Recording::restart() {
  commands_.clear();
  bytes_ = joinable_bytes_ = 0;
}

void Recording::overflow() {
  restart();
  has_overflowed_ = true;
}

}  // namespace ringkv::data
