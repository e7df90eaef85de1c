#include <algorithm>
#include <array>

#include "common/wire/replay.hpp"
#include "common/wire/transactions.hpp"
#include "node/data/changes.hpp"
#include "node/data/consumer_group.hpp"
#include "node/data/hash.hpp"
#include "node/data/string_value.hpp"

// LOADKEY key revision [verb count word...]...
//
// How `kvctl import` and `restore` write a key, or one part of a large one. Its steps are one change, which raises the
// revision by one or else to that given, and if one fails none has happened. The reply is whether the key then exists.
// Its events are those of RESTORE. A verb is an ordinary command without its key, or one of those below, which set what
// no command of Redis's can.

namespace ringkv::data::load {

using Words = std::span<const std::string>;

constexpr std::array<std::string_view, 8> kOrdinaryVerbs{"del",  "set",  "hset", "rpush",
                                                         "sadd", "zadd", "xadd", "xsetid"};

Result<std::int64_t> natural(const std::string& word) {
  const std::int64_t number = parse_integer(word).value_or(-1);
  if (number < 0) return refusal(kNotAnInteger);
  return number;
}

// milliseconds since 1970
Status deadline(Call& call, Words words) {
  const std::optional<std::int64_t> time = parse_integer(words[0]);
  if (!time) return refusal(kNotAnInteger);
  call.key(1).set_expiry(WallTime(WallTime::duration(*time)));
  return Status::ok();
}

// milliseconds from now
Status ttl(Call& call, Words words) {
  const WallTime start = call.transaction.ttl_start();
  call.key(1).set_expiry(start + std::min(WallTime::duration(TRY(natural(words[0]))), WallTime::max() - start));
  return Status::ok();
}

// name, value, milliseconds since 1970
Status field(Call& call, Words words) {
  const WallTime time{WallTime::duration(TRY(natural(words[2])))};
  Hash hash = TRY(Hash::open(call));
  TRY(Hash::allow_deadlines(call.transaction));
  hash.update(words[0], words[1]);
  hash.set_deadline(words[0], time);
  return Status::ok();
}

// Creates an empty one.
Status stream(Call& call, Words /*words*/) {
  Stream created = TRY(Stream::open(call, 1));
  created.set_notes(created.notes());
  return Status::ok();
}

// name, last id, entries read or nothing
Status group(Call& call, Words words) {
  GroupPosition position{TRY(StreamId::parse(words[1]))};
  if (!words[2].empty()) position.read = TRY(natural(words[2]));
  if (ConsumerGroup::create(TRY(Stream::open(call, 1)), words[0], position)) return Status::ok();
  return refusal("BUSYGROUP Consumer Group name already exists");
}

// group, name, time last seen
Status consumer(Call& call, Words words) {
  const Stream opened = TRY(Stream::open(call, 1));
  ConsumerGroup found = TRY(ConsumerGroup::open(opened, words[0]));
  const std::int64_t seen_at = TRY(natural(words[2]));
  found.meet(words[1], seen_at, seen_at);
  return Status::ok();
}

// group, consumer, time last active or 0 for never
Status active(Call& call, Words words) {
  const Stream opened = TRY(Stream::open(call, 1));
  ConsumerGroup found = TRY(ConsumerGroup::open(opened, words[0]));
  const std::optional<Consumer> known = found.consumer(words[1]);
  const std::int64_t time = TRY(natural(words[2]));
  if (!known) return refusal(kSyntaxError);
  found.meet(words[1], known->seen_at, time == 0 ? Consumer::kNever : time);
  return Status::ok();
}

// offset, bytes. Unlike SETRANGE, it reaches as far as SETBIT does.
Status bits(Call& call, Words words) {
  const auto offset = static_cast<std::size_t>(TRY(natural(words[0])));
  Key& key = *TRY(call.key(1, Type::kString));
  if (offset + words[1].size() > kMaxBitmapBytes) return refusal(kTooLarge);
  TRY(strings::allow_length(key, offset + words[1].size()));
  strings::write_at(key, offset, words[1]);
  if (key.records_steps()) key.record({"SETRANGE", key.name(), words[0], words[1]});
  return Status::ok();
}

// group, id, consumer, time delivered, deliveries. Unlike XCLAIM, it does not need the stream to have the entry still.
Status pending(Call& call, Words words) {
  const Stream opened = TRY(Stream::open(call, 1));
  ConsumerGroup found = TRY(ConsumerGroup::open(opened, words[0]));
  const StreamId id = TRY(StreamId::parse(words[1]));
  Pending entry = found.pending(id).value_or(Pending{id});
  entry.delivered_at = TRY(natural(words[3]));
  entry.deliveries = TRY(natural(words[4]));
  const std::optional<Consumer> known = found.consumer(words[2]);
  // The history's XCLAIM does.
  if (!opened.find(id)) call.transaction.set_records_steps(false);
  found.assign(entry, known ? *known : found.meet(words[2]));
  return Status::ok();
}

struct Verb {
  std::string_view name;
  std::size_t words = 0;
  Status (*run)(Call&, Words) = nullptr;
  Recorded recorded = Recorded::kSteps;
};
constexpr std::array kVerbs{Verb{"deadline", 1, deadline, Recorded::kDeadline},
                            Verb{"ttl", 1, ttl, Recorded::kDeadline},
                            Verb{"stream", 0, stream, Recorded::kWhole},
                            Verb{"group", 3, group},
                            Verb{"consumer", 3, consumer},
                            Verb{"pending", 5, pending},
                            Verb{"field", 3, field},
                            Verb{"active", 3, active},
                            Verb{"bits", 2, bits}};

// Once it has stopped telling its steps, the key is recorded whole at the end.
void record_step(Call& call, Recorded how, const Args& args) {
  if (how == Recorded::kWhole) call.transaction.set_records_steps(false);
  if (call.key(1).records_steps()) record_change(call.key(1), how, args);
}

Status run_step(Call& call, const std::string& name, Words words) {
  if (const auto* verb = std::ranges::find(kVerbs, name, &Verb::name); verb != kVerbs.end()) {
    TRY(words.size() == verb->words ? verb->run(call, words) : refusal(kSyntaxError));
    record_step(call, verb->recorded, {});
    return Status::ok();
  }
  const bool is_ordinary = std::ranges::find(kOrdinaryVerbs, name) != kOrdinaryVerbs.end();
  if (!is_ordinary || (name == "del" && !words.empty())) return refusal(kSyntaxError);
  Args args{name, call.args[1]};
  args.insert(args.end(), words.begin(), words.end());
  Writer unread;
  Call step{call.transaction, call.database, args, unread};
  const Command& command = *TRY(look_up(args));
  TRY(handler_of(command)(step));
  record_step(call, how_recorded(command), args);
  return Status::ok();
}

Status run_steps(Call& call) {
  const HeldEvents dropped(call.key(1));
  for (Words rest = Words(call.args).subspan(3); !rest.empty();) {
    if (rest.size() < 2) return refusal(kSyntaxError);
    const auto count = static_cast<std::size_t>(TRY(natural(rest[1])));
    if (count > rest.size() - 2) return refusal(kSyntaxError);
    TRY(run_step(call, rest[0], rest.subspan(2, count)));
    rest = rest.subspan(2 + count);
    call.transaction.tick();
  }
  return Status::ok();
}

Status loadkey(Call& call) {
  const auto revision = static_cast<Revision>(TRY(natural(call.args[2])));
  Key& key = call.key(1);
  const Key before = key;
  if (const Status ran = run_steps(call); !ran) {
    key.revert_to(before);
    return ran.error();
  }
  if (!key.records_steps() && key.changed()) record_change(key, Recorded::kWhole);
  key.mark_imported();
  if (key.exists() && revision > key.revision()) key.raise_revision(revision);
  if (key.exists() && !before.exists()) key.notify(Event::kNew, "new");
  if (key.exists() || before.exists()) key.notify_stored(Event::kGeneric, "restore");
  return call.reply_integer(key.exists() ? 1 : 0);
}

// BOOKMARK expected new
//
// How `kvctl import --follow` notes how far it has come. Unless the record is as expected, no command of the request
// takes effect.
Status bookmark(Call& call) {
  if (!call.transaction.is_past_gate()) throw Interrupted{refusal("not every node is upgraded")};
  if (call.args[2].size() > kMiB) throw Interrupted{refusal("the bookmark is too long")};
  Key& record = call.transaction.open(kScriptDatabase, kBookmarkKey);
  if (record.bytes() != call.args[1]) throw Interrupted{refusal("the bookmark has moved")};
  record.write(Type::kString, call.args[2]);
  return call.reply_ok();
}

}  // namespace ringkv::data::load
