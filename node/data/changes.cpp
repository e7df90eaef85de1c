#include "node/data/changes.hpp"

#include "common/base/text.hpp"
#include "common/commands/function_records.hpp"
#include "common/commands/table.hpp"
#include "node/data/dump.hpp"
#include "node/data/hash.hpp"
#include "node/data/numbers.hpp"
#include "node/data/sorted_set.hpp"
#include "node/data/string_value.hpp"

namespace ringkv::data {
namespace {

// Their results depend on nothing but their one key.
constexpr std::string_view kItself =
    " append bitfield setbit setrange pfadd pfcount linsert lpush lpushx lrem lset ltrim rpush rpushx sadd srem zadd "
    "zincrby zrem zremrangebylex zremrangebyrank zremrangebyscore geoadd xdel xsetid xgroup|delconsumer xgroup|destroy "
    "function|delete function|flush function|load function|restore ";
constexpr std::string_view kDeadline = " expire expireat getex persist pexpire pexpireat ";
// And every command on hashes.
constexpr std::string_view kSteps =
    " blmove blmpop blpop brpop brpoplpush lmove lmpop lpop rpop rpoplpush smove spop bzmpop bzpopmax bzpopmin zmpop "
    "zpopmax zpopmin xack xadd xautoclaim xclaim xreadgroup xtrim xgroup|create xgroup|createconsumer xgroup|setid "
    "loadkey ";

Recorded look_up_how(const Command& command) {
  const std::string word = ' ' + std::string(command.name) + ' ';
  if (kItself.find(word) != std::string_view::npos) return Recorded::kItself;
  if (kDeadline.find(word) != std::string_view::npos) return Recorded::kDeadline;
  const bool has_steps = command.has(Command::kOnHashes) || kSteps.find(word) != std::string_view::npos;
  return has_steps ? Recorded::kSteps : Recorded::kWhole;
}

void record_deadline(Key& key) {
  if (const Deadline deadline = key.expiry()) return key.record({"PEXPIREAT", key.name(), spell_time(*deadline)});
  key.record({"PERSIST", key.name()});
}

// Until the recording overflows.
void record_each(Key& key, const Tree& tree, const Visit& record) {
  for (Cursor entry = tree.at(0); entry && key.recording().is_on(); entry.next()) {
    key.transaction().tick();
    record(entry);
  }
}

void record_long_bitmap(Key& key) {
  const std::size_t length = strings::length(key);
  key.record({"SETBIT", key.name(), std::to_string(8 * length - 1), "0"});
  strings::for_each_run(key, 0, length, [&key](std::size_t offset, std::string_view run) {
    key.record({"SETRANGE", key.name(), std::to_string(offset), run});
    return key.recording().is_on();
  });
}

void record_hash(Key& key) {
  const Hash hash(key);
  hash.for_each([&](const Cursor& field) {
    if (key.recording().is_on()) hash.record_field(member_name(field), Hash::value_of(field));
  });
}

// Commands cannot make a pending entry that the stream has lost.
void record_stream(Key& key) {
  const std::optional<std::string> payload = dump_value(key, kMaxRecordedBytes);
  if (!payload) return key.give_up_recording();
  key.record({"RESTORE", key.name(), "0", *payload});
}

void record_whole(Key& key) {
  if (key.type() == Type::kString && strings::length(key) <= kMaxValueBytes) {
    const Bytes value = strings::whole(key);
    const Deadline deadline = key.expiry();
    if (deadline) return key.record({"SET", key.name(), *value, "PXAT", spell_time(*deadline)});
    return key.record({"SET", key.name(), *value});
  }
  key.record({"DEL", key.name()});
  switch (key.type()) {
    case Type::kNone: return;
    case Type::kString: record_long_bitmap(key); break;
    case Type::kHash: record_hash(key); break;
    case Type::kStream: record_stream(key); break;
    case Type::kList:
      record_each(key, Tree(key, Type::kList), [&](const Cursor& at) { key.record_elements("RPUSH", {at.value()}); });
      break;
    case Type::kSet:
      record_each(key, Tree(key, Type::kSet),
                  [&](const Cursor& at) { key.record_elements("SADD", {member_name(at)}); });
      break;
    case Type::kSortedSet:
      record_each(key, SortedSet(key).order(), [&](const Cursor& at) {
        key.record_elements("ZADD", {format_double(SortedSet::score_at(at)), SortedSet::member_at(at)});
      });
      break;
  }
  if (key.expiry()) record_deadline(key);
}

}  // namespace

Recorded how_recorded(const Command& command) {
  static const std::vector<Recorded> kByRow = [] {
    std::vector<Recorded> all;
    std::ranges::transform(data_rows(), std::back_inserter(all), look_up_how);
    return all;
  }();
  // A script has a few commands of its own, such as SELECT.
  const std::span<const Command> rows = data_rows();
  if (std::less()(&command, &rows.front()) || std::less()(&rows.back(), &command)) return Recorded::kWhole;
  return kByRow[static_cast<std::size_t>(&command - rows.data())];
}

void record_change(Key& key, Recorded how, const Args& args) {
  if (!key.recording().is_on() || how == Recorded::kSteps) return;
  // Of the cluster's own records, only the libraries of functions mean anything elsewhere.
  if (key.database() >= kDatabases && (key.name() != kCatalogueKey || how != Recorded::kItself)) return;
  if (how == Recorded::kItself) {
    const std::string name = upper_case(args.front());
    std::vector<std::string_view> itself(args.begin(), args.end());
    itself.front() = name;
    return key.record(itself);
  }
  return how == Recorded::kDeadline && key.exists() ? record_deadline(key) : record_whole(key);
}

}  // namespace ringkv::data
