#include <algorithm>
#include <array>

#include "node/redis/commands/handlers.hpp"

// The small commands about the server.

namespace ringkv::redis::commands {
namespace {

// Every acknowledged write is already on the disks of a majority: a primary, in Redis's terms, and this many replicas.
std::int64_t copies_beyond_first(const Session& session) {
  const RingPtr& ring = session.service.router.ring();
  return ring ? ring->spec().current.replicas / 2 : 0;
}

std::int64_t time_ms(const Session& session) { return session.service.router.time().time_since_epoch().count(); }

}  // namespace

Result<Duration> parse_timeout(const Service& service, std::string_view text) {
  constexpr std::chrono::milliseconds kForEver = std::chrono::years(100);
  const std::optional<std::int64_t> timeout = parse_integer(text);
  if (!timeout) return data::refusal("ERR timeout is not an integer or out of range");
  if (*timeout < 0) return data::refusal("ERR timeout is negative");
  if (*timeout > INT64_MAX - service.router.time().time_since_epoch().count())
    return data::refusal("ERR timeout is out of range");
  return Duration(std::min(std::chrono::milliseconds(*timeout), kForEver));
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
  const Result<Duration> timeout = parse_timeout(session.service, args[2]);
  if (!timeout) return session.out.error(timeout.error().message);
  session.out.integer(copies_beyond_first(session));
}

void waitaof(Session& session, const Args& args) {
  OptionCursor options(args, 1);
  const Result<std::int64_t> local = options.integer_in(0, 1);
  if (!local) return session.out.error(local.error().message);
  const Result<std::int64_t> replicas = options.integer_in(0, INT64_MAX, "ERR value is out of range, must be positive");
  if (!replicas) return session.out.error(replicas.error().message);
  const Result<Duration> timeout = parse_timeout(session.service, args[3]);
  if (!timeout) return session.out.error(timeout.error().message);
  session.out.array(2);
  session.out.integer(1);
  session.out.integer(copies_beyond_first(session));
}

}  // namespace ringkv::redis::commands
