#include "node/data/recording.hpp"

#include "common/wire/changes.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kJoinedBytes = 32 * kKiB;  // So that a reader can replay a large key in steps.
constexpr std::size_t kLengthBytes = 4;          // Enough for that of any word.

}  // namespace

std::string_view Recording::commands() const {
  if (!is_wanted_) return {};
  if (has_overflowed_) return kTooManyCommands;
  return commands_.empty() ? kNoCommands : commands_;
}

void Recording::add(std::span<const std::string_view> command) {
  std::size_t most = commands_.size() + kLengthBytes;
  for (const std::string_view word : command) most += kLengthBytes + word.size();
  commands_.reserve(most);
  append_command(commands_, command);
  joinable_at_ = std::string::npos;
}

bool Recording::can_join(std::string_view verb) const {
  if (joinable_at_ == std::string::npos) return false;
  std::string_view last = std::string_view(commands_).substr(joinable_at_);
  take_varint(last);
  const std::string_view last_verb = take_bytes(last, take_varint(last));
  take_bytes(last, take_varint(last));  // The key, which may be long by itself.
  return last_verb == verb && last.size() < kJoinedBytes;
}

void Recording::add_elements(std::string_view verb, std::string_view key,
                             std::initializer_list<std::string_view> words) {
  if (!can_join(verb)) {
    joinable_at_ = commands_.size();
    append_command(commands_, {verb, key});
  }
  std::string_view after_count = std::string_view(commands_).substr(joinable_at_);
  std::string count;
  append_varint(count, take_varint(after_count) + words.size());
  commands_.replace(joinable_at_, commands_.size() - joinable_at_ - after_count.size(), count);
  for (const std::string_view word : words) append_word(commands_, word);
}

void Recording::restart() {
  std::string().swap(commands_);  // It may have been large.
  joinable_at_ = std::string::npos;
}

void Recording::overflow() {
  restart();
  has_overflowed_ = true;
}

}  // namespace ringkv::data
