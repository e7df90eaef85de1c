#include <algorithm>
#include <array>
#include <limits>

#include "node/data/collections.hpp"
#include "node/data/hash.hpp"
#include "node/data/strings.hpp"

// Commands on a key of any type.

namespace ringkv::data::keys {

constexpr const char* kSameObject = "ERR source and destination objects are the same";
constexpr PageId kMinSampledPages = 64;

Status del(Call& call) {
  std::int64_t count = 0;
  for (std::size_t i = 1; i < call.args.size(); ++i) {
    count += strings::remove(call.key(i)) ? 1 : 0;
  }
  return call.reply_integer(count);
}

Status exists(Call& call) {
  std::int64_t count = 0;
  for (std::size_t i = 1; i < call.args.size(); ++i) count += call.key(i).exists() ? 1 : 0;
  return call.reply_integer(count);
}

Status type(Call& call) {
  static constexpr std::array kNames{"none", "string", "hash", "list", "set", "zset", "stream"};
  call.out.status(kNames.at(static_cast<std::size_t>(call.key(1).type())));
  return Status::ok();
}

struct ExpireOptions {
  bool nx = false, xx = false, gt = false, lt = false;

  [[nodiscard]] bool allow(const Deadline& current, const Deadline& next) const {
    return !(nx && current) && !(xx && !current) && !(gt && !is_sooner(current, next)) &&
           !(lt && !is_sooner(next, current));
  }
};

Result<ExpireOptions> parse_expire_options(OptionCursor words) {
  ExpireOptions options;
  while (words.more()) {
    if (words.take("nx")) options.nx = true;
    if (words.take("xx")) options.xx = true;
    if (words.take("gt")) options.gt = true;
    if (words.take("lt")) options.lt = true;
  }
  if (words.left() > 0) return refusal("ERR Unsupported option " + excerpt(words.next()));
  if (options.nx && (options.xx || options.gt || options.lt)) {
    return refusal("ERR NX and XX, GT or LT options at the same time are not compatible");
  }
  if (options.gt && options.lt) return refusal("ERR GT and LT options at the same time are not compatible");
  return options;
}

Status set_deadline(Call& call, const TimeUnit& unit) {
  const ExpireOptions options = TRY(parse_expire_options(call.from(3)));
  const Deadline deadline = unit.deadline(TRY(call.integer(2)), call.transaction);
  if (!deadline) return invalid_expiry(call);
  Key& key = call.key(1);
  if (!key.exists() || !options.allow(key.expiry(), deadline)) return call.reply_integer(0);
  strings::change_deadline(key, deadline);
  return call.reply_integer(1);
}

Status expire(Call& call) { return set_deadline(call, kSeconds); }
Status expireat(Call& call) { return set_deadline(call, kUnixSeconds); }
Status pexpire(Call& call) { return set_deadline(call, kMilliseconds); }
Status pexpireat(Call& call) { return set_deadline(call, kUnixMilliseconds); }

Status persist(Call& call) {
  Key& key = call.key(1);
  if (!key.expiry()) return call.reply_integer(0);
  strings::change_deadline(key, std::nullopt);
  return call.reply_integer(1);
}

Status tell_deadline(Call& call, const TimeUnit& unit) {
  const Key& key = call.key(1);
  if (!key.expiry()) return call.reply_integer(key.exists() ? -1 : -2);
  const std::int64_t time =
      (unit.absolute ? key.expiry()->time_since_epoch() : call.transaction.time_until(*key.expiry())).count();
  const bool rounds_up = 2 * (time % unit.milliseconds) >= unit.milliseconds;
  return call.reply_integer(time / unit.milliseconds + (rounds_up ? 1 : 0));
}

Status expiretime(Call& call) { return tell_deadline(call, kUnixSeconds); }
Status pexpiretime(Call& call) { return tell_deadline(call, kUnixMilliseconds); }
Status pttl(Call& call) { return tell_deadline(call, kMilliseconds); }
Status ttl(Call& call) { return tell_deadline(call, kSeconds); }

void duplicate(Key& from, Key& to) {
  to.copy_from(from);
  strings::page_if_long(to);
}

// A key's pages live at its position, so a new name costs a copy.
void transfer(Key& from, Key& to) {
  duplicate(from, to);
  from.erase();
  const bool renamed = from.database() == to.database();
  from.notify(Event::kGeneric, renamed ? "rename_from" : "move_from");
  to.notify(Event::kGeneric, renamed ? "rename_to" : "move_to");
}

Status rename(Call& call) {
  Key &from = call.key(1), &to = call.key(2);
  if (!from.exists()) return refusal(kNoSuchKey);
  if (&from != &to) transfer(from, to);
  return call.reply_ok();
}

Status renamenx(Call& call) {
  Key &from = call.key(1), &to = call.key(2);
  if (!from.exists()) return refusal(kNoSuchKey);
  if (to.exists()) return call.reply_integer(0);
  transfer(from, to);
  return call.reply_integer(1);
}

Result<Database> parse_database(OptionCursor& options) {
  using Limits = std::numeric_limits<std::int32_t>;
  const std::int64_t number = TRY(options.integer_in(Limits::min(), Limits::max()));
  if (number < 0 || std::cmp_greater_equal(number, kDatabases)) return refusal("ERR DB index is out of range");
  return static_cast<Database>(number);
}

Status move(Call& call) {
  OptionCursor options = call.from(2);
  const Database database = TRY(parse_database(options));
  if (database == call.database) return refusal(kSameObject);
  Key &from = call.key(1), &to = call.transaction.open(database, call.args[1]);
  if (!from.exists() || to.exists()) return call.reply_integer(0);
  transfer(from, to);
  return call.reply_integer(1);
}

Status copy(Call& call) {
  Database database = call.database;
  bool replace = false;
  OptionCursor options = call.from(3);
  while (options.more()) {
    if (options.take("replace")) replace = true;
    if (options.take("db", 1)) database = TRY(parse_database(options));
  }
  TRY(options.finish());
  if (database == call.database && call.args[1] == call.args[2]) return refusal(kSameObject);
  if (database != call.database && !call.scripted && call.transaction.room_in(database).full)
    return refusal(kOutOfMemory);
  call.first_source = 1;
  Key &from = call.key(1), &to = call.transaction.open(database, call.args[2]);
  if (!from.exists() || (to.exists() && !replace)) return call.reply_integer(0);
  duplicate(from, to);
  to.notify(Event::kGeneric, "copy_to");
  return call.reply_integer(1);
}

// Tools expect one of Redis's names, so this is the one that Redis would choose if it loaded the value.
std::string_view encoding_of(Key& key) {
  constexpr std::size_t kLongestEmbedded = 44;
  switch (key.type()) {
    case Type::kHash: return !is_compact(key) ? "hashtable" : Hash(key).has_deadlines() ? "listpackex" : "listpack";
    case Type::kList: return is_compact(key) ? "listpack" : "quicklist";
    case Type::kSet: return is_integer_set(key) ? "intset" : is_compact(key) ? "listpack" : "hashtable";
    case Type::kSortedSet: return is_compact(key) ? "listpack" : "skiplist";
    case Type::kStream: return "stream";
    default: return strings::length(key) > kLongestEmbedded ? "raw" : parse_integer(key.bytes()) ? "int" : "embstr";
  }
}

Status object_encoding(Call& call) {
  Key& key = call.target(2);
  return key.exists() ? call.reply_bulk(encoding_of(key)) : call.reply_null();
}

Status object_refcount(Call& call) { return call.target(2).exists() ? call.reply_integer(1) : call.reply_null(); }

Result<Usage> usage_of(const Key& key, bool by_frequency) {
  if (key.transaction().evicts_by_frequency(key.database()) != by_frequency) {
    return refusal(std::string("ERR An LFU maxmemory policy is ") +
                   (by_frequency ? "not selected, access frequency" : "selected, idle time") +
                   " not tracked. Please note that when switching between policies at runtime LRU and LFU data will "
                   "take some time to adjust.");
  }
  if (const std::optional<Usage> usage = key.transaction().usage(key)) return *usage;
  return refusal(std::string("ERR the ") + (by_frequency ? "frequency" : "idle time") +
                 " of this key is kept elsewhere: ask outside the transaction or script");
}

Status object_idletime(Call& call) {
  const Key& key = call.target(2);
  if (!key.exists()) return call.reply_null();
  return call.reply_integer(std::chrono::floor<std::chrono::seconds>(TRY(usage_of(key, false)).idle).count());
}

Status object_freq(Call& call) {
  const Key& key = call.target(2);
  if (!key.exists()) return call.reply_null();
  return call.reply_integer(TRY(usage_of(key, true)).frequency);
}

Status object_help(Call& call) {
  return call.reply_help({"OBJECT <subcommand> [<arg> ...]. Subcommands are:", "ENCODING <key>",
                          "    The encoding that Redis would choose for the value.", "FREQ <key>",
                          "    How often the key is used, which only an LFU policy counts.", "IDLETIME <key>",
                          "    The seconds since the key was last used.", "REFCOUNT <key>",
                          "    Always 1, since keys share no values."});
}

Status memory_usage(Call& call) {
  PageId samples = kMinSampledPages;
  OptionCursor options = call.from(3);
  while (options.take("samples", 1)) {
    const std::int64_t count = TRY(options.at_least(0, kSyntaxError));
    samples = count == 0 ? std::numeric_limits<PageId>::max() : std::max<PageId>(count, kMinSampledPages);
  }
  TRY(options.finish());
  Key& key = call.target(2);
  if (!key.exists()) return call.reply_null();
  std::size_t bytes = key.name().size() + key.bytes().size();
  const PageId stride = std::max<PageId>(key.head().pages / samples, 1);
  for (PageId id = stride; id <= key.head().pages; id += stride) {
    call.transaction.tick();
    if (const Bytes page = key.page(id)) bytes += page->size() * stride;
  }
  return call.reply_integer(static_cast<std::int64_t>(bytes));
}

}  // namespace ringkv::data::keys
