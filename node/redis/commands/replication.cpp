#include <algorithm>
#include <cctype>

#include "common/base/text.hpp"
#include "common/wire/changes.hpp"
#include "node/redis/commands/handlers.hpp"
#include "node/redis/replicas/replica_link.hpp"

// What a replica sends to its primary, and what a primary tells of its replicas.

namespace ringkv::redis::commands {
namespace {

constexpr std::size_t kMaxHostBytes = 255;
constexpr int kFirstValkeyWithFieldDeadlines = 9;

ReplicaLink& link_of(Session& session) {
  if (!session.link) session.link = std::make_shared<ReplicaLink>(session);
  return *session.link;
}

Result<std::int64_t> number_up_to(std::int64_t most, const std::string& text) {
  const Args alone{text};
  return OptionCursor(alone, 0).integer_in(0, most);
}

// INFO shows it among commas.
Result<std::string> announced_host(const std::string& text) {
  if (text.size() > kMaxHostBytes) {
    return data::refusal(
        "ERR REPLCONF ip-address provided by replica instance is too long: " + std::to_string(text.size()) + " bytes");
  }
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::string_view(".:-_%").find(c) != std::string_view::npos;
  };
  if (!std::ranges::all_of(text, is_plain)) return data::refusal("ERR REPLCONF ip-address is no address or host name");
  return text;
}

Result<Snapshot::Content> filtered_content(const std::string& text) {
  if (text.empty()) return Snapshot::Content::kNothing;
  if (spells(text, "functions")) return Snapshot::Content::kLibraries;
  return data::refusal("ERR Unsupported rdb-filter-only option: " + excerpt(text));
}

Status take_wish(ReplicaLink::Wishes& wishes, const std::string& name, const std::string& value) {
  if (spells(name, "listening-port")) {
    wishes.port = TRY(number_up_to(UINT16_MAX, value));
  } else if (spells(name, "ip-address")) {
    wishes.ip = TRY(announced_host(value));
  } else if (spells(name, "rdb-only")) {
    wishes.snapshot_only = TRY(number_up_to(1, value)) == 1;
  } else if (spells(name, "rdb-filter-only")) {
    wishes.content = TRY(filtered_content(value));
  } else if (spells(name, "capa")) {
    wishes.takes_new_id |= spells(value, "psync2");
    wishes.has_field_deadlines |= spells(value, "rdb-channel-repl");  // Since Redis 8.
  } else if (spells(name, "version")) {                               // Only Valkey says it.
    if (parse_integer(value.substr(0, value.find('.'))).value_or(0) < kFirstValkeyWithFieldDeadlines)
      return Status::ok();
    wishes.has_field_deadlines = true;
    wishes.dialect = rdb::Dialect::kValkey;
  } else {
    return data::refusal("ERR Unrecognized REPLCONF option: " + excerpt(name));
  }
  return Status::ok();
}

Task<void> begin_link(Session& session, ReplicaLink::Request request) {
  if (session.subscriptions.any() || session.subscriptions.monitors || session.tracker)
    co_return session.out.error("ERR a connection that gets messages cannot be a replica's");
  Router& router = session.service.router;
  const Status refreshed = co_await router.refresh();
  if (!refreshed) co_return session.out.error(try_later_reply(refreshed.error()));
  ReplicaLink& link = link_of(session);
  if (!link.wishes.snapshot_only && !keeps_history(router.gossip_state().tunables[cluster_setting("history")])) {
    // A replica falls back on SYNC, but has told its port by then. A tool that only wants a snapshot may not say so.
    if (request.is_psync || link.wishes.port != 0) {
      co_await link.slow_down();
      co_return session.out.error("ERR " + no_history().message);
    }
    link.wishes.snapshot_only = true;
  }
  // So that the offsets of several replicas are near each other, as those who compare them expect.
  const std::vector<ReplicaLink::Report> others = co_await report_replicas(session.service);
  request.first_offset = primary_offset(others);
  link.start(std::move(request));
}

}  // namespace

void replconf(Session& session, const Args& args) {
  if (args.size() % 2 == 0) return session.out.error(kSyntaxError);
  // Neither has a reply.
  if (args.size() > 1 && (spells(args[1], "ack") || spells(args[1], "getack"))) {
    std::uint64_t offset = 0;
    if (session.link && spells(args[1], "ack") && parse_number(args[2], offset))
      session.link->note_acknowledged(offset);
    return;
  }
  if (session.is_replica) return;
  ReplicaLink::Wishes wishes = link_of(session).wishes;
  for (std::size_t i = 1; i < args.size(); i += 2) {
    if (const Status taken = take_wish(wishes, args[i], args[i + 1]); !taken)
      return session.out.error(taken.error().message);
  }
  session.link->wishes = std::move(wishes);
  session.out.ok();
}

Task<void> sync(Session& session, Args) { return begin_link(session, {}); }

Task<void> psync(Session& session, Args args) {
  if (args.size() > 3 && spells(args[3], "failover"))
    co_return session.out.error("ERR PSYNC FAILOVER can't be sent to a master.");
  const std::optional<std::int64_t> next = parse_integer(args[2]);
  if (!next) co_return session.out.error(kNotAnInteger);
  const ReplicaLink::Request request{true, args[1], static_cast<std::uint64_t>(*next) - 1};
  co_await begin_link(session, request);
}

// Every node takes writes.
Task<void> role(Session& session, Args) {
  std::vector<ReplicaLink::Report> replicas = co_await report_replicas(session.service);
  session.out.array(3);
  session.out.field("master", static_cast<std::int64_t>(primary_offset(replicas)));
  std::erase_if(replicas, [](const ReplicaLink::Report& each) { return each.state != "online"; });
  session.out.array(replicas.size());
  for (const ReplicaLink::Report& each : replicas)
    session.out.bulks(Args{each.ip, std::to_string(each.port), std::to_string(each.acknowledged)});
}

}  // namespace ringkv::redis::commands
