#include "client/library/command_keys.hpp"

#include "common/commands/table.hpp"

namespace ringkv {

const std::string* first_key(const CommandWords& words) {
  const data::Command* row = data::data_table().match(words);
  if (row == nullptr) return words.size() > 1 ? &words[1] : nullptr;
  if (!row->accepts(words.size())) return nullptr;
  const std::vector<std::size_t> keys = row->key_indexes(words);
  return keys.empty() ? nullptr : &words[keys.front()];
}

bool only_reads(const CommandWords& words) {
  const data::Command* row = data::data_table().match(words);
  return row != nullptr && !row->writes();
}

bool runs_script(const CommandWords& words) {
  const data::Command* row = data::data_table().match(words);
  return row != nullptr && row->has(data::Command::kEval);
}

}  // namespace ringkv
