#include "client/rows/field_deadlines.hpp"

#include "client/rows/errors.hpp"

namespace ringkv::rows {
namespace {

constexpr std::int64_t kNoDeadline = -1;

// As for a key, the time left is the better guide if the origin's clock is off.
bool goes_by_time_left(const Origin& origin) { return origin.expiry_command == "PTTL"; }

}  // namespace

CommandWords ask_field_deadlines(const Origin& origin, const Row& row, const CommandReply& chunk) {
  if (!origin.has_field_deadlines || row.type != ValueType::kHash || chunk.elements.empty()) return {};
  const std::vector<CommandReply>& words = chunk.elements.back().elements;
  if (words.empty()) return {};
  CommandWords command{goes_by_time_left(origin) ? "HPTTL" : "HPEXPIRETIME", row.key, "FIELDS",
                       std::to_string(words.size() / 2)};
  for (std::size_t i = 0; i < words.size(); i += 2) command.push_back(words[i].text);
  return command;
}

Status add_field_deadlines(const Origin& origin, const CommandReply& reply, std::vector<Element>& fields) {
  if (reply.elements.size() != fields.size()) return invalid("the answer about its fields' deadlines is malformed");
  const std::int64_t start = goes_by_time_left(origin) ? std::chrono::system_clock::now().time_since_epoch() / 1ms : 0;
  for (std::size_t i = 0; i < fields.size(); ++i) {
    const std::int64_t time = reply.elements[i].integer;
    if (time < kNoDeadline) fields[i].clear();
    if (time > kNoDeadline) fields[i].push_back(std::to_string(start + std::min(time, INT64_MAX - start)));
  }
  std::erase(fields, Element());
  return Status::ok();
}

}  // namespace ringkv::rows
