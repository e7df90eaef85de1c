#include "client/kvctl/import/field_deadlines.hpp"

#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kCursorWord = 2;      // Of HSCAN KEY CURSOR.
constexpr std::size_t kFirstFieldWord = 4;  // Of HPTTL KEY FIELDS COUNT FIELD...

CommandWords times_left_command(const std::string& hash, const std::vector<CommandReply>& fields) {
  CommandWords command{"HPTTL", hash, "FIELDS", std::to_string(fields.size())};
  for (const CommandReply& field : fields) command.push_back(field.text);
  return command;
}

Status check_times_left(RedisConnection& redis, const std::vector<CommandWords>& commands) {
  const Result<std::vector<CommandReply>> replies = redis.pipeline(commands);
  if (!replies) return replies.error();
  for (auto reply = replies->begin(); const CommandWords& command : commands) {
    if (!reply->ok()) return redis.refusal(*reply).during("cannot tell whether the fields of a hash expire");
    for (std::size_t i = 0; i < reply->elements.size() && kFirstFieldWord + i < command.size(); ++i) {
      if (reply->elements[i].integer < 0) continue;
      return invalid("{}, key {}: the hash field {} has an expiry (HEXPIRE), and ringkv keeps no deadlines for fields",
                     redis.name(), quote(command[1]), quote(command[kFirstFieldWord + i]));
    }
    ++reply;
  }
  return Status::ok();
}

}  // namespace

// All the hashes are walked side by side, so that they share round trips.
Status refuse_field_deadlines(RedisConnection& redis, const std::vector<ListedKey>& keys) {
  std::vector<CommandWords> scans;
  for (const ListedKey& key : keys) {
    if (key.row.type == ValueType::kHash) scans.push_back({"HSCAN", key.row.key, "0", "COUNT", "128", "NOVALUES"});
  }
  while (!scans.empty()) {
    const Result<std::vector<CommandReply>> pages = redis.pipeline(scans);
    if (!pages) return pages.error();
    std::vector<CommandWords> questions, unfinished;
    for (std::size_t i = 0; i < scans.size(); ++i) {
      const CommandReply& page = (*pages)[i];
      if (!page.ok() && page.text.starts_with("WRONGTYPE")) continue;  // It was replaced meanwhile.
      if (page.elements.size() != 2) return redis.refusal(page);
      const std::vector<CommandReply>& fields = page.elements[1].elements;
      if (!fields.empty()) questions.push_back(times_left_command(scans[i][1], fields));
      scans[i][kCursorWord] = page.elements[0].text;
      if (scans[i][kCursorWord] != "0") unfinished.push_back(std::move(scans[i]));
    }
    if (Status lasting = check_times_left(redis, questions); !lasting) return lasting;
    scans = std::move(unfinished);
  }
  return Status::ok();
}

}  // namespace ringkv::kvctl
