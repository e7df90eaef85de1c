#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

// SLOWLOG and the other small commands about the server.

namespace ringkv::redis::commands {
namespace {

// Every acknowledged write is already on the disks of a majority: a primary, in Redis's terms, and this many replicas.
std::int64_t copies_beyond_first(const Session& session) {
  const RingPtr& ring = session.service.router.ring();
  return ring ? ring->spec().current.replicas / 2 : 0;
}

std::int64_t time_ms(const Session& session) { return session.service.router.time().time_since_epoch().count(); }

// The gist is an array, which gets one more element if the row stands for several commands.
void write_gist(Writer& out, const SlowLog::Row& row) {
  const std::size_t header_end = row.gist.find('\r');
  out.array(*parse_integer(row.gist.substr(1, header_end - 1)) + (row.others > 0 ? 1 : 0));
  out.bytes += row.gist.substr(header_end + 2);
  if (row.others > 0) out.bulk("... (" + std::to_string(row.others) + " more commands)");
}

}  // namespace

Result<Duration> parse_timeout(const Session& session, std::string_view text) {
  constexpr std::chrono::milliseconds kForEver = std::chrono::years(100);
  const std::optional<std::int64_t> timeout = parse_integer(text);
  if (!timeout) return data::refusal("ERR timeout is not an integer or out of range");
  if (*timeout < 0) return data::refusal("ERR timeout is negative");
  if (*timeout > INT64_MAX - time_ms(session)) return data::refusal("ERR timeout is out of range");
  return Duration(std::min(std::chrono::milliseconds(*timeout), kForEver));
}

void slowlog_get(Session& session, const Args& args) {
  const std::int64_t wanted = args.size() > 2 ? parse_integer(args[2]).value_or(-2) : 10;
  if (args.size() > 3) return session.out.error(data::bad_subcommand(args).message);
  if (wanted < -1) return session.out.error("ERR count should be greater than or equal to -1");
  const std::vector<SlowLog::Row> rows = session.service.all.slow.latest(static_cast<std::size_t>(wanted));
  Writer& out = session.out;
  out.array(rows.size());
  for (const SlowLog::Row& row : rows) {
    out.array(6);
    out.integer(row.id);
    out.integer(std::chrono::floor<std::chrono::seconds>(row.at.time_since_epoch()).count());
    out.integer(row.time.count());
    write_gist(out, row);
    out.bulk(row.peer);
    out.bulk(row.client_name);
  }
}

void slowlog_len(Session& session, const Args&) { session.out.integer(std::ssize(session.service.all.slow)); }

void slowlog_reset(Session& session, const Args&) {
  session.service.all.slow.clear();
  session.out.ok();
}

void replicaof(Session& session, const Args& args) {
  if (spells(args[1], "no") && spells(args[2], "one")) return session.out.ok();
  session.out.error("ERR a ringkv node is never a replica of Redis: `kvctl import --follow` copies a live one");
}

// A write is on the disks before it is acknowledged, so all is saved at any time, and these have nothing left to do.
void save(Session& session, const Args&) { session.out.ok(); }

void bgsave(Session& session, const Args& args) {
  if (args.size() > 2 || (args.size() == 2 && !spells(args[1], "schedule"))) return session.out.error(kSyntaxError);
  session.out.status("Background saving started");
}

void lastsave(Session& session, const Args&) { session.out.integer(time_ms(session) / 1000); }

void lolwut(Session& session, const Args& args) {
  if (args.size() > 2 && spells(args[1], "version") && !parse_integer(args[2])) return session.out.error(kNotAnInteger);
  session.out.verbatim("ringkv " + session.service.vitals().version + ", which answers as Redis ver. " +
                       std::string(kRedisVersion) + '\n');
}

void time(Session& session, const Args&) {
  const std::int64_t now_ms = time_ms(session);
  session.out.bulks(std::array{std::to_string(now_ms / 1000), std::to_string(now_ms % 1000 * 1000)});
}

void wait(Session& session, const Args& args) {
  if (!parse_integer(args[1])) return session.out.error(kNotAnInteger);
  const Result<Duration> timeout = parse_timeout(session, args[2]);
  if (!timeout) return session.out.error(timeout.error().message);
  session.out.integer(copies_beyond_first(session));
}

void waitaof(Session& session, const Args& args) {
  OptionCursor options(args, 1);
  const Result<std::int64_t> local = options.integer_in(0, 1);
  if (!local) return session.out.error(local.error().message);
  const Result<std::int64_t> replicas = options.integer_in(0, INT64_MAX, "ERR value is out of range, must be positive");
  if (!replicas) return session.out.error(replicas.error().message);
  const Result<Duration> timeout = parse_timeout(session, args[3]);
  if (!timeout) return session.out.error(timeout.error().message);
  session.out.array(2);
  session.out.integer(1);
  session.out.integer(copies_beyond_first(session));
}

}  // namespace ringkv::redis::commands
