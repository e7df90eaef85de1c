#include "client/kvctl/import/redis_source.hpp"

#include <algorithm>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kMaxClockGap = 1s;
constexpr int kMaxTriesForTime = 10;

WallTime local_time() { return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now()); }

// From the reply to TIME.
std::optional<WallTime> time_in(const CommandReply& reply) {
  if (reply.elements.size() != 2) return std::nullopt;
  const Result<std::int64_t> seconds = parse_integer(reply.elements[0].text);
  const Result<std::int64_t> micros = parse_integer(reply.elements[1].text);
  if (!seconds || !micros || *seconds < 0 || *seconds > UINT32_MAX) return std::nullopt;
  return WallTime(std::chrono::milliseconds((*seconds * 1000) + (*micros / 1000)));
}

}  // namespace

// The server may be old or behind a proxy, and the user may be allowed to read keys and nothing else.
Status RedisSource::probe() {
  const Result<RedisState> state = RedisState::read(redis_);
  if (!state) return state.error();
  if (const std::optional<std::string> why = state->why_unfit()) return invalid("{} {}", redis_.name(), *why);
  first_state_ = *state;
  state_ = *state;

  const Result<std::vector<CommandReply>> replies = redis_.pipeline(
      {{"PEXPIRETIME", ""}, {"TIME"}, {"HPTTL", "", "FIELDS", "1", ""}, {"WATCH", ""}, {"MULTI"}, {"EXEC"}});
  const auto works = [](const CommandReply& reply) { return reply.ok() || reply.text.starts_with("MOVED"); };
  if (!replies) return replies.error();
  const CommandReply &deadline = (*replies)[0], &time = (*replies)[1], &field = (*replies)[2], &watch = (*replies)[3];
  // A deadline is copied exactly, unless the clocks differ so much that the time left is the better guide.
  has_deadlines_ = works(deadline) && time_in(time) && std::chrono::abs(*time_in(time) - local_time()) < kMaxClockGap;
  has_field_deadlines_ = works(field) || field.text.starts_with("NOPERM");
  has_transactions_ = works(watch) && replies->back().ok();
  if (!has_transactions_)
    warnings_.push_back(redis_.name() + " refuses WATCH or MULTI, so a key that changes meanwhile goes unnoticed");
  return find_databases();
}

Status RedisSource::find_databases() {
  databases_ = state_.databases();
  if (options_.database) {
    if (options_.into == 0 && *options_.database != 0) {
      warnings_.push_back(fmt::format("database {} goes to database 0; --db names another", *options_.database));
    }
    for (const std::int64_t other : std::exchange(databases_, {*options_.database})) {
      if (other != *options_.database)
        warnings_.push_back(fmt::format("database {} has keys too, which were not asked for", other));
    }
  } else if (!state_.lists_databases()) {
    databases_ = {0};
    while (databases_.size() < kDatabases && select(std::ssize(databases_))) databases_.push_back(selected_);
    warnings_.push_back(
        fmt::format("{} does not list its databases, so none past {} was looked at", redis_.name(), selected_));
  }
  for (const std::int64_t database : databases_) {
    if (options_.into || std::cmp_less(database, kDatabases)) continue;
    return invalid(
        "{} has a database {}, and ringkv has only 0 to {}; import each by itself, as in redis://HOST/{} --db N",
        redis_.name(), database, kDatabases - 1, database);
  }
  return Status::ok();
}

Status RedisSource::check_state() {
  Result<RedisState> state = RedisState::read(redis_);
  if (!state) return state.error();
  state_ = std::move(*state);
  if (const std::optional<std::string> what = state_.upheaval_since(first_state_)) {
    return Error{Cause::kUnavailable, fmt::format("{} {} during the import", redis_.name(), *what)};
  }
  if (const std::optional<std::string> why = state_.why_unfit()) {
    return Error{Cause::kUnavailable, fmt::format("{} {}", redis_.name(), *why)};
  }
  return Status::ok();
}

Status RedisSource::select(std::int64_t database) {
  if (database == selected_) return Status::ok();
  const Result<CommandReply> reply = redis_.call({"SELECT", std::to_string(database)});
  if (!reply) return reply.error();
  selected_ = database;
  return Status::ok();
}

// A flush or a failover would end a scan as if it had seen all, so the server's state is checked at each step.
Status RedisSource::scan(const TakeNames& take) {
  for (const std::int64_t database : databases_) {
    if (Status selected = select(database); !selected) return selected;
    std::string cursor = "0";
    do {
      if (Status sound = check_state(); !sound) return sound;
      Result<CommandReply> page = redis_.call({"SCAN", cursor, "COUNT", "1000"});
      if (!page) return page.error();
      if (page->elements.size() != 2 || page->elements[0].text.empty())
        return invalid("{}: the answer to SCAN is malformed", redis_.name());
      cursor = page->elements[0].text;
      if (Status taken = take(std::move(page->elements[1].elements)); !taken) return taken;
    } while (cursor != "0");
  }
  return check_state();
}

Status RedisSource::list_all(const TakeKeys& take) {
  remarks_ = {};
  return scan([&](std::vector<CommandReply> names) -> Status {
    Result<std::vector<ListedKey>> keys = list(std::move(names));
    if (!keys) return keys.error();
    remarks_.listed += keys->size();
    return take(std::move(*keys));
  });
}

// It learns how large each key is before any memory is spent on it.
Result<std::vector<ListedKey>> RedisSource::list(std::vector<CommandReply> names) {
  const Database database = options_.into.value_or(static_cast<Database>(selected_));
  std::vector<CommandWords> commands;
  for (const CommandReply& name : names) commands.push_back({"STRLEN", name.text});
  const Result<std::vector<CommandReply>> lengths = redis_.pipeline(commands);
  if (!lengths) return lengths.error();
  commands.clear();
  for (std::size_t i = 0; i < names.size(); ++i) {
    if ((*lengths)[i].ok()) continue;
    if (!(*lengths)[i].text.starts_with("WRONGTYPE")) return redis_.refusal((*lengths)[i]);
    commands.insert(commands.end(), {{"TYPE", names[i].text}, {"MEMORY", "USAGE", names[i].text}});
  }
  const Result<std::vector<CommandReply>> details = redis_.pipeline(commands);
  if (!details) return details.error();

  std::vector<ListedKey> keys;
  for (std::size_t i = 0, detail = 0; i < names.size(); ++i) {
    ListedKey key{.row = {.key = std::move(names[i].text), .database = database}};
    const auto length = static_cast<std::size_t>((*lengths)[i].integer);
    key.bytes = length;
    if (!(*lengths)[i].ok()) {
      const CommandReply &name = (*details)[detail], &usage = (*details)[detail + 1];
      detail += 2;
      if (!name.ok()) return redis_.refusal(name);
      const std::optional<ValueType> type = parse_type(name.text);
      if (!type && name.text != "none") {
        if (remarks_.other_types == 0) remarks_.first_other_type = quote(key.row.key) + ", a " + quote(name.text);
        ++remarks_.other_types;
      }
      if (!type) continue;
      key.row.type = *type;
      key.bytes = !usage.ok() ? SIZE_MAX : static_cast<std::size_t>(usage.integer);
    }
    if (const Status fits = check_limits(key.row.key.size(), length); fits) {
      keys.push_back(std::move(key));
    } else if (const Status skipped = skip_oversized(key.row.key, fits.error()); !skipped) {
      return skipped.error();
    }
  }
  return keys;
}

Status RedisSource::skip_oversized(const std::string& key, const Error& why) {
  ++remarks_.oversized;
  if (options_.skip_oversized) return Status::ok();
  return invalid("{}, key {}: {}; --skip-oversized leaves such keys out", redis_.name(), quote(key), why.message);
}

Result<std::uint64_t> RedisSource::survey() {
  Status status = probe();
  if (status) status = list_all([](const std::vector<ListedKey>& /*keys*/) { return Status::ok(); });
  if (!status) return status.error();
  surveyed_ = remarks_.listed;
  return surveyed_;
}

std::optional<double> RedisSource::fraction_read() const {
  return static_cast<double>(remarks_.listed) / static_cast<double>(std::max(surveyed_, remarks_.listed) + 1);
}

// A server may be too old to have any, or may not let this user see them.
Status RedisSource::read_libraries(const TakeRow& take) {
  const Result<std::vector<CommandReply>> replies = redis_.pipeline({{"FUNCTION", "LIST", "WITHCODE"}});
  if (!replies) return replies.error();
  const CommandReply& list = replies->front();
  if (!list.ok() && state_.functions() > 0) {
    warnings_.push_back(fmt::format("{} has {}, which it does not show: {}", redis_.name(),
                                    count_of(state_.functions(), "function"), printable(list.text)));
  }
  for (const CommandReply& library : list.elements) {
    const std::string name = field_of(library, "library_name");
    if (Status taken = take(Row::library(name, field_of(library, "library_code"))); !taken) return taken;
    warnings_.push_back("copied the library of functions " + quote(name));
  }
  return Status::ok();
}

Status RedisSource::read(const TakeRow& take) {
  if (Status copied = read_libraries(take); !copied) return copied;
  bool skipping = false;
  const TakeRow check = [&](Row row) {
    if (skipping && row.part > 1) return Status::ok();
    const Status fits = check_row(row);
    skipping = !fits;
    if (fits) return take(std::move(row));
    const Status skipped = skip_oversized(row.key, fits.error());
    return skipped && row.part > 1 ? take(Row::absence(row.database, row.key)) : skipped;
  };
  const auto note_restless = [this](const std::string& key) {
    if (remarks_.restless++ == 0) remarks_.first_restless = key;
  };
  Origin origin{std::bind_front(&RedisSource::ask, this), has_deadlines_ ? "PEXPIRETIME" : "PTTL", has_transactions_,
                note_restless};
  return list_all([&](std::vector<ListedKey> keys) {
    origin.has_field_deadlines = has_field_deadlines_ && state_.may_have_field_deadlines(selected_);
    return read_keys(origin, std::move(keys), check);
  });
}

bool RedisSource::covers(Database database) const {
  if (options_.into) return database == *options_.into;
  return first_state_.lists_databases() || database < databases_.size();
}

Result<std::vector<std::string>> RedisSource::lacking(Database database, const std::vector<std::string>& keys) {
  const std::int64_t origin = options_.database.value_or(database);
  if (std::ranges::count(databases_, origin) == 0) return keys;
  if (const Status selected = select(origin); !selected) return selected.error();
  std::vector<CommandWords> commands;
  for (const std::string& key : keys) commands.push_back({"TYPE", key});
  const Result<std::vector<CommandReply>> types = redis_.pipeline(commands);
  if (!types) return types.error();
  std::vector<std::string> absent;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const CommandReply& type = (*types)[i];
    if (type.ok() ? type.text == "none" : !type.text.starts_with("MOVED")) absent.push_back(keys[i]);
  }
  return absent;
}

// DBSIZE would count keys that have expired and are not yet erased.
Result<std::uint64_t> RedisSource::count_keys() {
  if (!options_.database && state_.lists_databases()) databases_ = state_.databases();
  std::uint64_t count = 0;
  const Status scanned = scan([&count](const std::vector<CommandReply>& names) {
    count += names.size();
    return Status::ok();
  });
  if (!scanned) return scanned.error();
  return count;
}

Result<Answers> RedisSource::ask(const std::vector<CommandWords>& commands) {
  const CommandWords& first = commands[0];
  if (first[0] != "XPENDING" && !(first[0] == "XINFO" && first[1] == "CONSUMERS")) {
    Result<std::vector<CommandReply>> replies = redis_.pipeline(commands);
    if (!replies) return replies.error();
    return Answers{std::move(*replies)};
  }
  // Idle times give the exact moment only if the clock did not tick while they were told.
  for (int tries = 1;; ++tries) {
    Result<std::vector<CommandReply>> replies = redis_.pipeline({{"TIME"}, first, {"TIME"}});
    if (!replies) return replies.error();
    const std::optional<WallTime> time = time_in(replies->front());
    if (time != time_in(replies->back()) && tries < kMaxTriesForTime) continue;
    return Answers{{std::move((*replies)[1])}, time.value_or(local_time())};
  }
}

std::vector<std::string> RedisSource::notes() const {
  std::vector<std::string> notes = warnings_;
  for (const std::string& caveat : state_.caveats_since(first_state_)) notes.push_back(redis_.name() + ' ' + caveat);
  if (remarks_.listed < surveyed_) {
    notes.push_back(count_of(surveyed_ - remarks_.listed, "key") + " expired or went from the source before the copy");
  }
  if (remarks_.other_types > 0) {
    notes.push_back(fmt::format("skipped {} of modules' types, such as {}", count_of(remarks_.other_types, "key"),
                                remarks_.first_other_type));
  }
  if (remarks_.oversized > 0)
    notes.push_back("skipped " + count_of(remarks_.oversized, "key") + " over the size limits");
  if (remarks_.restless > 0) {
    notes.push_back(fmt::format(
        "{} kept changing, such as {}, and the copy may mix several states; stop the writers and import again",
        count_of(remarks_.restless, "key"), quote(remarks_.first_restless)));
  }
  return notes;
}

}  // namespace ringkv::kvctl
