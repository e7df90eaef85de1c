#include <array>

#include "node/redis/commands/handlers.hpp"

// SLOWLOG and the other small commands about the server.

namespace ringkv::redis::commands {

void slowlog_get(Session& session, const Args& args) {
  const std::int64_t wanted = args.size() > 2 ? parse_integer(args[2]).value_or(-2) : 10;
  if (args.size() > 3) return session.out.error(kSyntaxError);
  if (wanted < -1) return session.out.error("ERR count should be greater than or equal to -1");
  const std::vector<SlowLog::Row> rows = session.service.all.slow.latest(static_cast<std::size_t>(wanted));
  Writer& out = session.out;
  out.array(rows.size());
  for (const SlowLog::Row& row : rows) {
    out.array(6);
    out.integer(row.id);
    out.integer(std::chrono::floor<std::chrono::seconds>(row.at.time_since_epoch()).count());
    out.integer(row.time.count());
    out.bytes += row.gist;
    out.bulk(row.peer);
    out.bulk(row.client_name);
  }
}

void slowlog_len(Session& session, const Args&) { session.out.integer(std::ssize(session.service.all.slow)); }

void slowlog_reset(Session& session, const Args&) {
  session.service.all.slow.clear();
  session.out.ok();
}

// Every node takes writes, and none has replicas that a client could read from.
void role(Session& session, const Args&) {
  session.out.array(3);
  session.out.field("master", 0);
  session.out.array(0);
}

// As in a Redis whose latency monitor is off.
void latency_latest(Session& session, const Args&) { session.out.array(0); }

void time(Session& session, const Args&) {
  const std::int64_t now_ms = session.service.router.time().time_since_epoch().count();
  session.out.bulks(std::array{std::to_string(now_ms / 1000), std::to_string(now_ms % 1000 * 1000)});
}

// Every acknowledged write is already on a majority: a primary, in Redis's terms, and this many replicas.
void wait(Session& session, const Args& args) {
  const std::optional<std::int64_t> timeout = parse_integer(args[2]);
  if (!parse_integer(args[1])) return session.out.error(kNotAnInteger);
  if (!timeout) return session.out.error("ERR timeout is not an integer or out of range");
  if (*timeout < 0) return session.out.error("ERR timeout is negative");
  const RingPtr& ring = session.service.router.ring();
  session.out.integer(ring ? ring->spec().current.replicas / 2 : 0);
}

}  // namespace ringkv::redis::commands
