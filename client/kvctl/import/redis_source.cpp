#include "client/kvctl/import/redis_source.hpp"

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"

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

Result<std::vector<CommandReply>> RedisSource::pipeline(const std::vector<CommandWords>& commands) {
  if (const Status going = check_interrupt(); !going) return going.error();
  for (const CommandWords& command : commands) redis_.send(command);
  std::vector<CommandReply> replies;
  while (replies.size() < commands.size()) {
    Result<CommandReply> reply = redis_.receive();
    if (!reply) return reply.error();
    replies.push_back(std::move(*reply));
  }
  return replies;
}

// The server may be old or behind a proxy, and the user may be allowed to read keys and nothing else.
Status RedisSource::probe() {
  const Result<std::vector<CommandReply>> replies =
      pipeline({{"INFO"}, {"PEXPIRETIME", ""}, {"TIME"}, {"WATCH", ""}, {"MULTI"}, {"EXEC"}});
  const auto works = [](const CommandReply& reply) { return reply.ok() || reply.text.starts_with("MOVED"); };
  if (!replies) return replies.error();
  const CommandReply &info = (*replies)[0], &deadline = (*replies)[1], &time = (*replies)[2], &watch = (*replies)[3];
  if (!info.ok() && info.text.starts_with("NOAUTH")) return redis_.refusal(info);
  // A deadline is copied exactly, unless the clocks differ so much that the time left is the better guide.
  has_deadlines_ = works(deadline) && time_in(time) && std::chrono::abs(*time_in(time) - local_time()) < kMaxClockGap;
  has_transactions_ = works(watch) && replies->back().ok();
  if (!has_transactions_)
    warnings_.push_back(redis_.name() + " refuses WATCH or MULTI, so a key that changes meanwhile goes unnoticed");
  const std::string text = !info.ok() ? "" : info.text;
  if (text.find("\ncluster_enabled:1") != std::string::npos) {
    warnings_.push_back(redis_.name() + " is one node of a Redis Cluster; import from each primary");
  }
  return find_databases(text);
}

Status RedisSource::find_databases(const std::string& info) {
  for (const std::string& line : split(info, '\n')) {
    const Result<std::int64_t> number =
        parse_integer(line.starts_with("db") ? line.substr(2, line.find(":keys=") - 2) : "");
    if (number) databases_.push_back(*number);
  }
  if (options_.database) {
    if (options_.into == 0 && *options_.database != 0) {
      warnings_.push_back(fmt::format("database {} goes to database 0; --db names another", *options_.database));
    }
    for (const std::int64_t other : std::exchange(databases_, {*options_.database})) {
      if (other != *options_.database)
        warnings_.push_back(fmt::format("database {} has keys too, which were not asked for", other));
    }
  } else if (info.find("# Keyspace") == std::string::npos) {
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

Status RedisSource::select(std::int64_t database) {
  if (database == selected_) return Status::ok();
  const Result<CommandReply> reply = redis_.call({"SELECT", std::to_string(database)});
  if (!reply) return reply.error();
  selected_ = database;
  return Status::ok();
}

Status RedisSource::for_each_page(const TakePage& take) {
  remarks_ = {};
  for (const std::int64_t database : databases_) {
    if (Status selected = select(database); !selected) return selected;
    std::string cursor = "0";
    do {
      Result<CommandReply> page = redis_.call({"SCAN", cursor, "COUNT", "1000"});
      if (!page) return page.error();
      if (page->elements.size() != 2 || page->elements[0].text.empty())
        return invalid("{}: the answer to SCAN is malformed", redis_.name());
      cursor = page->elements[0].text;
      Result<std::vector<ListedKey>> keys =
          list(std::move(page->elements[1].elements), options_.into.value_or(static_cast<Database>(database)));
      if (!keys) return keys.error();
      if (Status taken = take(std::move(*keys)); !taken) return taken;
    } while (cursor != "0");
  }
  return Status::ok();
}

// It learns how large each key is before any memory is spent on it.
Result<std::vector<ListedKey>> RedisSource::list(std::vector<CommandReply> names, Database database) {
  std::vector<CommandWords> commands;
  for (const CommandReply& name : names) commands.push_back({"STRLEN", name.text});
  const Result<std::vector<CommandReply>> lengths = pipeline(commands);
  if (!lengths) return lengths.error();
  commands.clear();
  for (std::size_t i = 0; i < names.size(); ++i) {
    if ((*lengths)[i].ok()) continue;
    if (!(*lengths)[i].text.starts_with("WRONGTYPE")) return redis_.refusal((*lengths)[i]);
    commands.insert(commands.end(), {{"TYPE", names[i].text}, {"MEMORY", "USAGE", names[i].text}});
  }
  const Result<std::vector<CommandReply>> details = pipeline(commands);
  if (!details) return details.error();

  std::vector<ListedKey> keys;
  for (std::size_t i = 0, detail = 0; i < names.size(); ++i) {
    ListedKey key{.row = {.key = std::move(names[i].text), .database = database}};
    const std::size_t length = key.bytes = static_cast<std::size_t>((*lengths)[i].integer);
    if (!(*lengths)[i].ok()) {
      const CommandReply &name = (*details)[detail], &usage = (*details)[detail + 1];
      detail += 2;
      if (!name.ok()) return redis_.refusal(name);
      const std::optional<ValueType> type = parse_type(name.text);
      remarks_.other_types += type || name.text == "none" ? 0 : 1;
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
  std::uint64_t found = 0;
  Status status = probe();
  if (status) {
    status = for_each_page([&found](const std::vector<ListedKey>& keys) {
      found += keys.size();
      return Status::ok();
    });
  }
  if (!status) return status.error();
  return found;
}

Status RedisSource::copy(const TakeRow& take) {
  bool skipping = false;
  const TakeRow check = [&](Row row) {
    if (skipping && row.part > 1) return Status::ok();
    const Status fits = check_row(row);
    skipping = !fits;
    if (fits) return take(std::move(row));
    const Status skipped = skip_oversized(row.key, fits.error());
    return skipped && row.part > 1 ? take(Row::absence(row.database, row.key)) : skipped;
  };
  return for_each_page([&](std::vector<ListedKey> keys) { return read_keys(*this, std::move(keys), check); });
}

Result<Origin::Answers> RedisSource::ask(std::vector<CommandWords> commands) {
  if (commands[0][0] == "XPENDING" || (commands[0][0] == "XINFO" && commands[0][1] == "CONSUMERS"))
    return ask_with_time(commands[0]);
  if (has_transactions_ && !watching_) return ask_atomically(std::move(commands));
  Result<std::vector<CommandReply>> replies = pipeline(commands);
  if (!replies) return replies.error();
  return Answers{std::move(*replies)};
}

// Idle times give the exact moment only if the clock did not tick while they were told.
Result<Origin::Answers> RedisSource::ask_with_time(const CommandWords& command) {
  for (int tries = 1;; ++tries) {
    Result<std::vector<CommandReply>> replies = pipeline({{"TIME"}, command, {"TIME"}});
    if (!replies) return replies.error();
    const std::optional<WallTime> time = time_in(replies->front());
    if (time != time_in(replies->back()) && tries < kMaxTriesForTime) continue;
    Answers answers{.time = time.value_or(local_time())};
    answers.replies.push_back(std::move((*replies)[1]));
    return answers;
  }
}

// Each key has a MULTI of its own, since a Redis Cluster refuses one on several slots.
Result<Origin::Answers> RedisSource::ask_atomically(std::vector<CommandWords> commands) {
  std::vector<CommandWords> sent;
  for (CommandWords& command : commands) {
    const bool opens_key = command[0] == "TYPE";
    if (opens_key && !sent.empty()) sent.push_back({"EXEC"});
    if (opens_key) sent.push_back({"MULTI"});
    sent.push_back(std::move(command));
  }
  sent.push_back({"EXEC"});
  Result<std::vector<CommandReply>> replies = pipeline(sent);
  if (!replies) return replies.error();

  Answers answers;
  for (CommandReply& reply : *replies) {
    if (!reply.ok()) return redis_.refusal(reply);
    std::ranges::move(reply.elements, std::back_inserter(answers.replies));
  }
  if (answers.replies.size() != commands.size()) return invalid("{}: the answer to EXEC is malformed", redis_.name());
  return answers;
}

Status RedisSource::watch(const std::string& key) {
  watching_ = true;
  const Result<CommandReply> reply = has_transactions_ ? redis_.call({"WATCH", key}) : CommandReply{};
  return reply ? Status::ok() : reply.error();
}

Result<bool> RedisSource::unwatch() {
  watching_ = false;
  if (!has_transactions_) return false;
  const Result<std::vector<CommandReply>> replies = pipeline({{"MULTI"}, {"EXEC"}});
  if (!replies) return replies.error();
  return replies->back().is_null();
}

void RedisSource::note_restless(const std::string& key) {
  if (remarks_.restless++ == 0) first_restless_ = key;
}

std::vector<std::string> RedisSource::notes() const {
  std::vector<std::string> notes = warnings_;
  if (remarks_.other_types > 0)
    notes.push_back("skipped " + count_of(remarks_.other_types, "key") + " of modules' types");
  if (remarks_.oversized > 0)
    notes.push_back("skipped " + count_of(remarks_.oversized, "key") + " over the size limits");
  if (remarks_.restless > 0) {
    notes.push_back(fmt::format(
        "{} kept changing, such as {}, and the copy may mix several states; stop the writers and import again",
        count_of(remarks_.restless, "key"), quote(first_restless_)));
  }
  return notes;
}

}  // namespace ringkv::kvctl
