#include "node/data/strings.hpp"

#include <algorithm>
#include <limits>

#include "node/data/numbers.hpp"

namespace ringkv::data::strings {

void replace(Key& key, std::string_view value, Deadline deadline) {
  if (key.type() != Type::kString) key.erase();
  assign(key, value);
  key.set_expiry(deadline);
}

// A value that was given a deadline in the past is gone at once. In Redis it expires a moment later.
void notify_if_expired(Key& key) {
  if (key.exists()) return;
  key.erase_for_good();
  key.notify(Event::kExpired, "expired");
}

void put(Key& key, std::string_view value, Deadline deadline, bool keeps_deadline) {
  replace(key, value, keeps_deadline ? key.expiry() : deadline);
  key.notify(Event::kString, "set");
  if (!deadline || keeps_deadline) return;
  key.notify(Event::kGeneric, "expire");
  notify_if_expired(key);
}

void change_deadline(Key& key, Deadline deadline) {
  const bool had_one = key.expiry().has_value();
  key.set_expiry(deadline);
  page_if_long(key);
  if (deadline || had_one) key.notify_stored(Event::kGeneric, deadline ? "expire" : "persist");
}

bool remove(Key& key) {
  if (!key.exists()) return false;
  key.erase();
  key.notify(Event::kGeneric, "del");
  return true;
}

// No number is as long as a paged string.
std::string_view numeral(const Key& key) {
  if (!key.exists()) return "0";
  return is_paged(key.head()) ? std::string_view() : key.bytes();
}

Outcome increment(Key& key, std::int64_t by) {
  Outcome sum = add_integer(numeral(key), by);
  if (!sum.ok()) return sum;
  key.write(Type::kString, std::to_string(sum.number));
  key.notify(Event::kString, "incrby");
  return sum;
}

Outcome increment_float(Key& key, std::string_view by) {
  Outcome sum = add_float(numeral(key), by);
  if (!sum.value) return sum;
  key.write(Type::kString, *sum.value);
  key.notify(Event::kString, "incrbyfloat");
  return sum;
}

Outcome write_part(Key& key, std::size_t offset, std::string_view part, std::string_view event) {
  if (offset > kMaxValueBytes || offset + part.size() > kMaxValueBytes) return {.verdict = Outcome::Verdict::kTooLarge};
  write_at(key, offset, part);
  key.notify(Event::kString, event);
  return {.number = static_cast<std::int64_t>(length(key))};
}

Outcome overwrite(Key& key, std::size_t offset, std::string_view part) {
  return write_part(key, offset, part, "setrange");
}
Outcome extend(Key& key, std::string_view part) { return write_part(key, length(key), part, "append"); }

Result<Key*> open(Call& call) { return call.key(1, Type::kString); }

Status reply_range(Call& call, Key& key, std::size_t offset, std::size_t count) {
  call.out.expect_bytes(count);
  call.out.bulk(count, [&](std::string& out) { append_range(out, key, offset, count); });
  return Status::ok();
}

Status reply_value(Call& call, Key& key) {
  return key.type() == Type::kString ? reply_range(call, key, 0, length(key)) : call.reply_null();
}

Status reply_number(Call& call, const Outcome& outcome) {
  switch (outcome.verdict) {
    case Outcome::Verdict::kNotAnInteger: return refusal(kNotAnInteger);
    case Outcome::Verdict::kOverflow: return refusal("ERR increment or decrement would overflow");
    case Outcome::Verdict::kTooLarge: return refusal(kTooLarge);
    default: return call.reply_integer(outcome.number);
  }
}

// The options of SET and GETEX. One may be repeated, but not joined by another of its group.
struct SetOptions {
  std::string_view condition, expiry;
  const TimeUnit* unit = nullptr;
  std::size_t time_at = 0;
  std::optional<std::string_view> expected;
  bool get = false;
};

// `untimed` is the one expiry option that takes no time.
Result<SetOptions> parse_options(OptionCursor options, std::string_view untimed) {
  SetOptions parsed;
  while (options.more()) {
    if (options.take("get")) parsed.get = true;
    options.choose(parsed.condition, "nx");
    options.choose(parsed.condition, "xx");
    if (options.choose(parsed.condition, "ifeq", 1)) parsed.expected = options.next();
    options.choose(parsed.expiry, untimed);
    for (const TimeUnit* unit : {&kSeconds, &kMilliseconds, &kUnixSeconds, &kUnixMilliseconds}) {
      if (!options.choose(parsed.expiry, unit->option, 1)) continue;
      parsed.unit = unit;
      parsed.time_at = options.index();
      options.skip(1);
    }
  }
  TRY(options.finish());
  return parsed;
}

// No unit means no deadline.
Result<Deadline> parse_deadline(Call& call, const TimeUnit* unit, std::size_t index) {
  if (unit == nullptr) return Deadline();
  const std::int64_t count = TRY(call.integer(index));
  const Deadline deadline = unit->deadline(count, call.transaction);
  if (count <= 0 || !deadline) return invalid_expiry(call);
  return deadline;
}

// The offset and the count of the bytes. Both ends are included, and a negative one counts from the end.
std::pair<std::size_t, std::size_t> slice(std::size_t size, std::int64_t first, std::int64_t last) {
  if (last < 0 && first < 0 && first > last) return {0, 0};
  const auto from_start = [&](std::int64_t index) {
    if (index < 0) index = std::max<std::int64_t>(index + static_cast<std::int64_t>(size), 0);
    return static_cast<std::size_t>(index);
  };
  const std::size_t end = std::min(from_start(last) + 1, size), begin = std::min(from_start(first), end);
  return {begin, end - begin};
}

Status get(Call& call) {
  call.first_source = 1;
  return reply_value(call, *TRY(open(call)));
}

Status strlen(Call& call) { return call.reply_integer(static_cast<std::int64_t>(length(*TRY(open(call))))); }

Status getrange(Call& call) {
  const std::int64_t first = TRY(call.integer(2));
  const std::int64_t last = TRY(call.integer(3));
  Key& key = *TRY(open(call));
  const auto [offset, count] = slice(length(key), first, last);
  return reply_range(call, key, offset, count);
}

Status mget(Call& call) {
  call.out.array(call.args.size() - 1);
  for (std::size_t i = 1; i < call.args.size(); ++i) {
    TRY(reply_value(call, call.key(i)));
    call.out.check_size();
  }
  return Status::ok();
}

Status set(Call& call) {
  const SetOptions options = TRY(parse_options(call.from(3), "keepttl"));
  const Deadline deadline = TRY(parse_deadline(call, options.unit, options.time_at));
  if (options.get) call.first_source = 1;
  Key& key = options.get || options.expected ? *TRY(open(call)) : call.key(1);
  const bool allowed = options.expected ? key.exists() && equals(key, *options.expected)
                                        : options.condition.empty() || key.exists() == (options.condition == "xx");
  Status replied = options.get ? reply_value(call, key) : allowed ? call.reply_ok() : call.reply_null();
  if (allowed) put(key, call.args[2], deadline, options.expiry == "keepttl");
  return replied;
}

Status set_expiring(Call& call, const TimeUnit& unit) {
  const Deadline deadline = TRY(parse_deadline(call, &unit, 2));
  put(call.key(1), call.args[3], deadline);
  return call.reply_ok();
}

Status psetex(Call& call) { return set_expiring(call, kMilliseconds); }
Status setex(Call& call) { return set_expiring(call, kSeconds); }

void put_pairs(Call& call) {
  for (std::size_t i = 1; i < call.args.size(); i += 2) put(call.key(i), call.args[i + 1]);
}

Status mset(Call& call) {
  if (call.args.size() % 2 == 0) return wrong_arity("mset");
  put_pairs(call);
  return call.reply_ok();
}

Status msetnx(Call& call) {
  if (call.args.size() % 2 == 0) return wrong_arity("msetnx");
  for (std::size_t i = 1; i < call.args.size(); i += 2) {
    if (call.key(i).exists()) return call.reply_integer(0);
  }
  put_pairs(call);
  return call.reply_integer(1);
}

Status msetex(Call& call) {
  OptionCursor words = call.from(1);
  const std::size_t end = 2 + 2 * TRY(words.integer_in(1, INT32_MAX, "ERR invalid numkeys value"));
  if (end > call.args.size()) return refusal("ERR wrong number of key-value pairs");
  const SetOptions options = TRY(parse_options(call.from(end), "keepttl"));
  if (options.get || options.expected) return refusal(kSyntaxError);
  const Deadline deadline = TRY(parse_deadline(call, options.unit, options.time_at));
  for (std::size_t i = 2; i < end && !options.condition.empty(); i += 2) {
    if (call.key(i).exists() != (options.condition == "xx")) return call.reply_integer(0);
  }
  for (std::size_t i = 2; i < end; i += 2) {
    Key& key = call.key(i);
    replace(key, call.args[i + 1], options.expiry == "keepttl" ? key.expiry() : deadline);
    if (deadline) key.notify(Event::kGeneric, "expire");  // Redis has it first here, unlike in SET.
    key.notify(Event::kString, "set");
    notify_if_expired(key);
  }
  return call.reply_integer(1);
}

Status getset(Call& call) {
  TRY(get(call));
  put(call.key(1), call.args[2]);
  return Status::ok();
}

Status getdel(Call& call) {
  TRY(get(call));
  remove(call.key(1));
  return Status::ok();
}

Status getex(Call& call) {
  const SetOptions options = TRY(parse_options(call.from(2), "persist"));
  if (options.get || !options.condition.empty()) return refusal(kSyntaxError);
  TRY(get(call));
  Key& key = call.key(1);
  if (!key.exists() || options.expiry.empty()) return Status::ok();
  const Deadline deadline = TRY(parse_deadline(call, options.unit, options.time_at));
  if (deadline || key.expiry()) change_deadline(key, deadline);
  return Status::ok();
}

Status delifeq(Call& call) {
  Key& key = *TRY(open(call));
  const bool equal = key.exists() && equals(key, call.args[2]);
  if (equal) remove(key);
  return call.reply_integer(equal ? 1 : 0);
}

Status append(Call& call) { return reply_number(call, extend(*TRY(open(call)), call.args[2])); }

Status setrange(Call& call) {
  const std::int64_t offset = TRY(call.integer(2));
  if (offset < 0) return refusal("ERR offset is out of range");
  if (call.args[3].empty()) return strlen(call);
  return reply_number(call, overwrite(*TRY(open(call)), offset, call.args[3]));
}

Status add(Call& call, std::int64_t by) { return reply_number(call, increment(*TRY(open(call)), by)); }
Status incr(Call& call) { return add(call, 1); }
Status decr(Call& call) { return add(call, -1); }
Status incrby(Call& call) { return add(call, TRY(call.integer(2))); }

Status decrby(Call& call) {
  const std::int64_t by = TRY(call.integer(2));
  if (by == std::numeric_limits<std::int64_t>::min()) return refusal("ERR decrement would overflow");
  return add(call, -by);
}

Status incrbyfloat(Call& call) {
  const Outcome sum = increment_float(*TRY(open(call)), call.args[2]);
  if (sum.value) return call.reply_bulk(*sum.value);
  return refusal(sum.verdict == Outcome::Verdict::kNotAFloat ? kNotAFloat
                                                             : "ERR increment would produce NaN or Infinity");
}

}  // namespace ringkv::data::strings
