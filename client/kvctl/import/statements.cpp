#include "client/kvctl/import/statements.hpp"

#include <fmt/core.h>

namespace ringkv::kvctl {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kRevisionWord = 2, kWordsOfString = 6;

class LoadCommands {
 public:
  explicit LoadCommands(const std::string& key) : key_(key) { begin(); }

  // With `joins`, the words go into the step before if that has the same verb.
  void add(std::string_view verb, Element words, bool joins = false) {
    const std::size_t bytes = size_of(words);
    const bool full = commands.back().size() >= kWordsPerRequest || bytes_ + bytes > kBytesPerRequest;
    if (full && bytes_ > 0) begin();
    bytes_ += bytes;
    append(verb, std::move(words), joins);
  }

  // Never begins another command.
  void append(std::string_view verb, Element words, bool joins = false) {
    CommandWords& command = commands.back();
    if (!joins || step_ == 0 || command[step_] != verb) {
      step_ = command.size();
      command.emplace_back(verb);
      command.emplace_back();
    }
    std::ranges::move(words, std::back_inserter(command));
    command[step_ + 1] = std::to_string(command.size() - step_ - 2);
  }

  std::vector<CommandWords> commands;

 private:
  void begin() {
    CommandWords& command = commands.emplace_back();
    command.reserve(kWordsOfString);
    for (const std::string_view word : {"LOADKEY"sv, std::string_view(key_), "0"sv}) command.emplace_back(word);
    step_ = 0;
    bytes_ = 0;
  }

  const std::string& key_;
  std::size_t step_ = 0, bytes_ = 0;
};

void add_element(LoadCommands& load, ValueType type, Element element) {
  switch (type) {
    case ValueType::kString: return;
    case ValueType::kHash:
      if (element.size() > kFieldDeadlineWord) return load.add("field", std::move(element));
      return load.add("hset", std::move(element), true);
    case ValueType::kList: return load.add("rpush", std::move(element), true);
    case ValueType::kSet: return load.add("sadd", std::move(element), true);
    case ValueType::kStream: return load.add("xadd", std::move(element));
    case ValueType::kSortedSet: std::swap(element[0], element[1]); return load.add("zadd", std::move(element), true);
  }
}

void add_consumer(LoadCommands& load, const Element& words) {
  load.add("consumer", {words[0], words[1], words[2]});
  if (words.size() > 3 && !words[3].empty()) load.add("active", {words[0], words[1], words[3]});
}

Element arguments_of_xsetid(const Element& ids) {
  Element words{ids[0]};
  if (!ids[1].empty()) words.insert(words.end(), {"ENTRIESADDED", ids[1]});
  if (!ids[2].empty()) words.insert(words.end(), {"MAXDELETEDID", ids[2]});
  return words;
}

}  // namespace

std::vector<CommandWords> commands_to_load(Row row) {
  LoadCommands load(row.key);
  if (row.type == ValueType::kString && !row.offset) {
    Element value;
    value.push_back(std::move(row.value));
    load.append("set", std::move(value));
  } else if (row.part == 1) {
    load.append("del", {});
    if (row.type == ValueType::kStream) load.append("stream", {});
  }
  if (row.offset) load.append("bits", {std::to_string(*row.offset), std::move(row.value)});
  for (Element& element : row.sections[kElements]) add_element(load, row.type, std::move(element));
  for (const Element& ids : row.sections[kStreamIds]) load.add("xsetid", arguments_of_xsetid(ids));
  for (Element& group : row.sections[kGroups]) load.add("group", std::move(group));
  for (const Element& consumer : row.sections[kConsumers]) add_consumer(load, consumer);
  for (Element& entry : row.sections[kPending]) load.add("pending", std::move(entry));
  if (row.more) return std::move(load.commands);

  // Only now, or the key could expire between its parts.
  if (row.deadline) {
    load.append("deadline", {std::to_string(row.deadline->time_since_epoch().count())});
  } else if (row.ttl) {
    load.append("ttl", {std::to_string(row.ttl->count())});
  }
  load.commands.back()[kRevisionWord] = std::to_string(row.revision);
  return std::move(load.commands);
}

}  // namespace ringkv::kvctl
