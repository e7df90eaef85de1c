#include "client/kvctl/formats/command_log.hpp"

#include <algorithm>

#include "common/commands/table.hpp"
#include "common/rdb/payload.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kMaxLineBytes = kKiB, kMaxCommandBytes = 128 * kMiB;

bool is_among(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [name](std::string_view each) { return data::spells(name, each); });
}

Replay needing_copy(const std::string& name) { return {.words = {name}, .needs_copy = true}; }

// Takes out the options of XADD and XTRIM that no longer matter. Redis passes an approximate trim on as an exact one,
// and leaves in a LIMIT that only its replicas accept. It passes on no repeat that IDMP has caught, and KEEPREF is the
// default.
Status drop_stream_options(CommandWords& words) {
  for (std::size_t i = 2; i < words.size();) {
    const std::string option = lower_case(words[i]);
    const std::size_t spent = option == "idmp"                            ? 3
                              : option == "limit" || option == "idmpauto" ? 2
                              : option == "keepref"                       ? 1
                                                                          : 0;
    if (spent > 0) {
      const auto at = words.begin() + static_cast<std::ptrdiff_t>(i);
      words.erase(at, at + static_cast<std::ptrdiff_t>(std::min(spent, words.size() - i)));
    } else if (option == "maxlen" || option == "minid") {
      i += i + 1 < words.size() && is_among(words[i + 1], {"=", "~"}) ? 3 : 2;
    } else if (option == "nomkstream") {
      ++i;
    } else if (option == "acked" || option == "delref") {
      return invalid("ringkv cannot run {} with {} on {}", quote(words[0]), quote(words[i]), quote(words[1]));
    } else {
      break;
    }
  }
  return Status::ok();
}

}  // namespace

void allow_for_repeats(Replay& replay) {
  CommandWords& words = replay.words;
  if (words.size() == 3 && data::spells(words[1], "load")) words.insert(words.begin() + 2, "REPLACE");
  if (data::spells(words[1], "restore") && (words.size() == 3 || data::spells(words.back(), "append"))) {
    words = {words[0], words[1], words[2], "REPLACE"};
  }
  replay.may_fail = data::spells(words[1], "delete");
}

Result<std::optional<Replay>> CommandLog::next() {
  std::uint64_t start = in_.offset();
  const auto here = [&start](const Error& error) { return error.during(fmt::format("offset {}", start)); };
  try {
    for (; in_.peek(1) == "#"; start = in_.offset()) in_.line(kMaxLineBytes);  // Such as the time.
    if (in_.at_end() && !is_inside_) return std::optional<Replay>();
    Result<Replay> replay = translate(read_words());
    if (!replay) return here(replay.error());
    replay->is_inside = is_inside_;
    replay->end = in_.offset();
    replay->selected = options_.selected;
    return std::optional(std::move(*replay));
  } catch (const rdb::Stopped& stopped) {
    return stopped.malformed ? here(stopped.error) : stopped.error;
  }
}

std::uint64_t CommandLog::read_count(char mark) {
  const std::string_view line = in_.line(kMaxLineBytes);
  std::uint64_t count = 0;
  if (!line.starts_with(mark) || !parse_number(line.substr(1), count)) rdb::malformed("there is no command here");
  return count;
}

CommandWords CommandLog::read_words() {
  CommandWords words;
  std::size_t bytes = 0;
  for (std::uint64_t left = read_count('*'); left > 0; --left) {
    const std::uint64_t size = read_count('$');
    bytes += sizeof(std::string) + std::min(size, kMaxCommandBytes);
    if (size > kMaxValueBytes || bytes > kMaxCommandBytes) {
      rdb::malformed(fmt::format("the command{} is over the limits of size",
                                 words.size() < 2 ? "" : " on key " + quote(words[1])));
    }
    words.emplace_back(in_.take(size));
    if (in_.take(2) != "\r\n") rdb::malformed("an argument is not as long as it says");
  }
  if (words.empty()) rdb::malformed("there is no command here");
  return words;
}

Result<Replay> CommandLog::translate(CommandWords words) {
  const std::string name = lower_case(words[0]);
  if (name == "multi" || name == "exec") is_inside_ = name == "multi";
  if (name == "select" && !(words.size() == 2 && parse_number(words[1], options_.selected))) {
    return invalid("SELECT names no database");
  }
  if (is_among(name, {"multi", "exec", "select", "ping", "replconf", "publish", "spublish", "script", "xcfgset",
                      "xidmprecord"}))
    return Replay();
  const bool flushes = name == "flushall" || name == "flushdb";
  // The last is a key that moves in from another primary, whose delete may come before it or after.
  if (name == "swapdb" || (options_.is_shard && flushes) || name == "restore-asking") return needing_copy(words[0]);

  const DatabaseMap& databases = options_.databases;
  if (name == "flushall") return Replay{databases.into, {databases.only ? "FLUSHDB" : "FLUSHALL"}};
  const Result<std::optional<Database>> target =
      name == "function" ? std::optional(databases.into) : databases.target(options_.selected);
  if (!target) return target.error();
  Replay replay{target->value_or(0), std::move(words)};
  if (databases.only && (name == "move" || name == "copy")) return between_databases(replay, target->has_value());
  if (!*target) return Replay();

  if (name == "xadd" || name == "xtrim") {
    if (const Status known = drop_stream_options(replay.words); !known) return known.error();
  }
  const Result<const data::Command*> command = data::look_up(replay.words);
  if (!command || (*command)->has(data::Command::kUnlisted) || name == "evalsha") {
    return invalid("ringkv cannot run the command {}{}", quote(replay.words[0]),
                   replay.words.size() > 1 ? " on " + quote(replay.words[1]) : "");
  }
  for (const std::size_t index : (*command)->key_indexes(replay.words)) {
    const std::string& key = replay.words[index];
    if (key.size() > kMaxKeyBytes) return invalid("key {} is over the limit of size", quote(key));
  }
  if (name == "function") allow_for_repeats(replay);
  return replay;
}

// MOVE key database, or COPY from to [DB database] [REPLACE], where only one database is imported.
Result<Replay> CommandLog::between_databases(Replay replay, bool is_imported) const {
  CommandWords& words = replay.words;
  if (words.size() < 3) return invalid("{} lacks an argument", quote(words[0]));
  const bool moves = data::spells(words[0], "move");
  std::uint64_t destination = options_.selected;
  for (std::size_t i = 2; i < words.size(); ++i) {
    const bool names_it = moves || (i > 3 && data::spells(words[i - 1], "db"));
    if (names_it && !parse_number(words[i], destination)) return invalid("{} names no database", quote(words[0]));
  }
  const bool arrives = destination == options_.databases.only;
  if (!is_imported) return arrives ? needing_copy(words[0]) : Replay();
  if (moves) return Replay{replay.database, {"DEL", words[1]}};
  return arrives ? Replay{replay.database, {"COPY", words[1], words[2], "REPLACE"}} : Replay();
}

// Redis and Valkey pass every such deadline on as a time in milliseconds.
WallTime first_field_deadline(const CommandWords& words) {
  if (words.size() < 4) return WallTime::max();
  if (data::spells(words[0], "restore")) return rdb::has_field_deadlines(words[3]) ? WallTime() : WallTime::max();
  auto time = words.end();
  if (data::spells(words[0], "hpexpireat")) time = words.begin() + 2;
  if (is_among(words[0], {"hsetex", "hgetex"})) {
    time = 1 + std::find_if(words.begin() + 2, words.end() - 1,
                            [](const auto& word) { return data::spells(word, "pxat"); });
  }
  std::int64_t milliseconds = 0;
  if (time == words.end() || !parse_number(*time, milliseconds)) return WallTime::max();
  return WallTime(WallTime::duration(milliseconds));
}

}  // namespace ringkv::kvctl
