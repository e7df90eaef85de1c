#include <utility>

#include "node/data/hash.hpp"

// The commands that name a hash's fields after the word FIELDS, and mostly deal with their deadlines.

namespace ringkv::data::hashes {

using Words = std::span<const std::string>;

constexpr WallTime kLatestDeadline{WallTime::duration((std::int64_t{1} << 46) - 1)};  // As in Redis.
constexpr const char* kCountNotPositive = "ERR Number of fields must be a positive integer";

// What is answered for a field.
constexpr std::int64_t kNoField = -2, kNoDeadline = -1, kLeftAlone = 0, kChanged = 1, kErased = 2;

// Collects what a command does to fields, to raise one event for each kind of change.
class Changes {
 public:
  explicit Changes(const Hash& hash) : hash_(hash) {}

  // These three take a field that is there.
  std::int64_t set_deadline(std::string_view name, WallTime deadline) {
    const bool stays = hash_.set_deadline(name, deadline);
    (stays ? timed_ : erased_) = true;
    return stays ? kChanged : kErased;
  }
  std::int64_t persist(const Cursor& field) {
    if (!hash_.deadline_of(field)) return kNoDeadline;
    hash_.set_deadline(member_name(field), std::nullopt);
    persisted_ = true;
    return kChanged;
  }
  void erase(std::string_view name) { erased_ |= hash_.erase(name); }

  void notify() const {
    if (timed_) hash_.key().notify(Event::kHash, "hexpire");
    if (persisted_) hash_.key().notify(Event::kHash, "hpersist");
    if (erased_) hash_.key().notify_removed(Event::kHash, "hdel");
  }

 private:
  Hash hash_;
  bool timed_ = false, persisted_ = false, erased_ = false;
};

Result<WallTime> parse_deadline(const Call& call, OptionCursor& options, const TimeUnit& unit) {
  const std::int64_t count = TRY(options.at_least(0, "ERR invalid expire time, must be >= 0"));
  const Deadline deadline = count == 0 ? WallTime() : unit.deadline(count, call.transaction);
  if (!deadline || *deadline > kLatestDeadline) return invalid_expiry(call);
  return *deadline;
}

// FIELDS count field...
Result<Words> parse_names(OptionCursor options, const char* bad_count = kCountNotPositive) {
  if (!options.take("fields")) return refusal("ERR Mandatory argument FIELDS is missing or not at the right position");
  const std::int64_t count = TRY(options.integer_in(1, INT64_MAX, bad_count));
  if (std::cmp_not_equal(count, options.left())) {
    return refusal("ERR The `numfields` parameter must match the number of arguments");
  }
  return options.rest();
}

bool allows(std::string_view condition, const Deadline& current, WallTime next) {
  if (condition == "nx") return !current;
  if (condition == "xx") return current.has_value();
  if (condition == "gt") return is_sooner(current, next);
  return condition != "lt" || is_sooner(next, current);
}

Status set_deadlines(Call& call, const TimeUnit& unit) {
  const Hash hash = TRY(Hash::open(call));
  OptionCursor options = call.from(2);
  const WallTime deadline = TRY(parse_deadline(call, options, unit));
  std::string_view condition;
  for (const std::string_view word : {"nx", "xx", "gt", "lt"}) options.choose(condition, word);
  const Words names = TRY(parse_names(options, "ERR Parameter `numFields` should be greater than 0"));
  TRY(Hash::allow_deadlines(call.transaction));
  Changes changes(hash);
  call.out.array(names.size());
  for (const std::string& name : names) {
    const Cursor field = hash.find(name);
    if (field && allows(condition, hash.deadline_of(field), deadline)) {
      call.out.integer(changes.set_deadline(name, deadline));
    } else {
      call.out.integer(field ? kLeftAlone : kNoField);
    }
  }
  changes.notify();
  return Status::ok();
}

Status hexpire(Call& call) { return set_deadlines(call, kSeconds); }
Status hexpireat(Call& call) { return set_deadlines(call, kUnixSeconds); }
Status hpexpire(Call& call) { return set_deadlines(call, kMilliseconds); }
Status hpexpireat(Call& call) { return set_deadlines(call, kUnixMilliseconds); }

// Seconds are rounded up, where those of TTL go to the nearest.
Status tell_deadlines(Call& call, const TimeUnit& unit) {
  const Hash hash = TRY(Hash::open(call));
  const Words names = TRY(parse_names(call.from(2)));
  call.out.array(names.size());
  for (const std::string& name : names) {
    const Cursor field = hash.find(name);
    if (const Deadline deadline = field ? hash.deadline_of(field) : std::nullopt) {
      const std::int64_t time =
          (unit.absolute ? deadline->time_since_epoch() : call.transaction.time_until(*deadline)).count();
      call.out.integer((time - 1) / unit.milliseconds + 1);
    } else {
      call.out.integer(field ? kNoDeadline : kNoField);
    }
  }
  return Status::ok();
}

Status hexpiretime(Call& call) { return tell_deadlines(call, kUnixSeconds); }
Status hpexpiretime(Call& call) { return tell_deadlines(call, kUnixMilliseconds); }
Status hpttl(Call& call) { return tell_deadlines(call, kMilliseconds); }
Status httl(Call& call) { return tell_deadlines(call, kSeconds); }

Status hpersist(Call& call) {
  const Hash hash = TRY(Hash::open(call));
  const Words names = TRY(parse_names(call.from(2)));
  Changes changes(hash);
  call.out.array(names.size());
  for (const std::string& name : names) {
    const Cursor field = hash.find(name);
    call.out.integer(field ? changes.persist(field) : kNoField);
  }
  changes.notify();
  return Status::ok();
}

// Answers with the values, and hands each field that is there to `then`.
void write_values(Writer& out, const Hash& hash, Words names, const Visit& then) {
  out.array(names.size());
  for (const std::string& name : names) {
    if (const Cursor field = hash.find(name)) {
      out.bulk(Hash::value_of(field));
      out.check_size();
      then(field);
    } else {
      out.null();
    }
  }
}

Status hgetdel(Call& call) {
  const Hash hash = TRY(Hash::open(call));
  const Words names = TRY(parse_names(call.from(2)));
  Changes changes(hash);
  write_values(call.out, hash, names, [&](const Cursor& field) { changes.erase(member_name(field)); });
  changes.notify();
  return Status::ok();
}

// The arguments of HGETEX and HSETEX, which may come in any order.
class Arguments {
 public:
  enum class Of : std::uint8_t { kGet, kSet };

  static Result<Arguments> parse(const Call& call, Of command) {
    Arguments arguments(command);
    for (OptionCursor options = call.from(2); options.left() > 0;) TRY(arguments.take_next(call, options));
    if (arguments.words.empty()) return refusal("ERR missing FIELDS argument");
    return arguments;
  }

  Words words;  // Names, or names and values.
  Deadline deadline;
  bool has_flag = false;       // PERSIST or KEEPTTL.
  std::optional<bool> exists;  // FXX or FNX.

 private:
  explicit Arguments(Of command) : sets_(command == Of::kSet) {}

  Status take_next(const Call& call, OptionCursor& options) {
    if (options.take("fields")) return take_words(options);
    if (options.take(sets_ ? "keepttl" : "persist")) {
      TRY(check_first_expiry());
      has_flag = true;
      return Status::ok();
    }
    for (const TimeUnit& unit : {kSeconds, kMilliseconds, kUnixSeconds, kUnixMilliseconds}) {
      if (!options.take(unit.option)) continue;
      TRY(check_first_expiry());
      if (options.left() == 0) return refusal("ERR missing expire time");
      deadline = TRY(parse_deadline(call, options, unit));
      return Status::ok();
    }
    for (const bool wanted : {true, false}) {
      if (!sets_ || !options.take(wanted ? "fxx" : "fnx")) continue;
      if (std::exchange(exists, wanted)) return refusal("ERR Only one of FXX or FNX arguments can be specified");
      return Status::ok();
    }
    return refusal("ERR unknown argument: " + excerpt(options.next()));
  }

  Status take_words(OptionCursor& options) {
    if (!words.empty()) return refusal("ERR FIELDS keyword specified multiple times");
    if (options.left() == 0) return wrong_arity(sets_ ? "hsetex" : "hgetex");
    const auto count = static_cast<std::size_t>(TRY(options.integer_in(1, INT32_MAX, "ERR invalid number of fields")));
    const std::size_t length = sets_ ? 2 * count : count;
    if (length > options.left()) return refusal("ERR wrong number of arguments");
    words = options.rest().first(length);
    options.skip(length);
    return Status::ok();
  }

  [[nodiscard]] Status check_first_expiry() const {
    if (!deadline && !has_flag) return Status::ok();
    return refusal(std::string("ERR Only one of EX, PX, EXAT, PXAT or ") + (sets_ ? "KEEPTTL" : "PERSIST") +
                   " arguments can be specified");
  }

  bool sets_;
};

Status hgetex(Call& call) {
  const Hash hash = TRY(Hash::open(call));
  const Arguments arguments = TRY(Arguments::parse(call, Arguments::Of::kGet));
  if (arguments.deadline) TRY(Hash::allow_deadlines(call.transaction));
  Changes changes(hash);
  write_values(call.out, hash, arguments.words, [&](const Cursor& field) {
    if (arguments.deadline) changes.set_deadline(member_name(field), *arguments.deadline);
    if (arguments.has_flag) changes.persist(field);
  });
  changes.notify();
  return Status::ok();
}

Status hsetex(Call& call) {
  const Arguments arguments = TRY(Arguments::parse(call, Arguments::Of::kSet));
  const Words words = arguments.words;
  Hash hash = TRY(Hash::open(call));
  if (arguments.deadline) TRY(Hash::allow_deadlines(call.transaction));
  for (std::size_t i = 0; arguments.exists && i < words.size(); i += 2) {
    if (static_cast<bool>(hash.find(words[i])) != *arguments.exists) return call.reply_integer(0);
  }
  for (std::size_t i = 0; i < words.size(); i += 2) {
    if (arguments.has_flag || arguments.deadline) {
      hash.update(words[i], words[i + 1]);
    } else {
      hash.put(words[i], words[i + 1]);
    }
  }
  hash.key().notify(Event::kHash, "hset");
  Changes changes(hash);
  for (std::size_t i = 0; arguments.deadline && i < words.size(); i += 2)
    changes.set_deadline(words[i], *arguments.deadline);
  changes.notify();
  return call.reply_integer(1);
}

// SWEEPKEY key
//
// How a log's sweep expires a key or its fields. Opening the key does that, and this also erases a slice of the fields.
// The reply is how many more there are to erase.
Status sweepkey(Call& call) {
  Key& key = call.transaction.open(call.database, call.args[1]);
  if (key.type() != Type::kHash) return call.reply_integer(0);
  Hash hash(key);
  hash.sweep();
  return call.reply_integer(hash.expired());
}

}  // namespace ringkv::data::hashes
