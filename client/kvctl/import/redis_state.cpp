#include "client/kvctl/import/redis_state.hpp"

#include <algorithm>

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

// By default a primary pings every 10 seconds, but its replica calls the link up until it has heard nothing for 60.
constexpr std::int64_t kMaxSilentSeconds = 20;

}  // namespace

Result<RedisState> RedisState::read(RedisConnection& redis) {
  const Result<std::vector<CommandReply>> replies = redis.pipeline({{"INFO"}, {"INFO", "commandstats"}});
  if (!replies) return replies.error();
  const CommandReply& info = replies->front();
  if (!info.ok() && info.text.starts_with("NOAUTH")) return redis.refusal(info);
  RedisState state;
  for (const CommandReply& reply : *replies) {
    if (reply.ok()) state.add_info(reply.text);
  }
  if (info.ok()) return state;
  const Result<std::vector<CommandReply>> hello = redis.pipeline({{"HELLO", "2"}});  // No ACL can forbid it.
  if (!hello) return hello.error();
  const std::vector<CommandReply>& words = hello->front().elements;
  for (std::size_t i = 0; i + 1 < words.size(); i += 2) state.fields_[words[i].text] = words[i + 1].text;
  return state;
}

void RedisState::add_info(const std::string& text) {
  for (std::string& line : split(text, '\n')) {
    if (line.ends_with('\r')) line.pop_back();
    const std::string name = line.substr(0, line.find(':'));
    const std::string value = line.substr(std::min(name.size() + 1, line.size()));
    fields_[name] = value;
    for (const std::string& part : split(value)) {
      const std::size_t equals = part.find('=');
      if (equals != std::string::npos) fields_[name + '.' + part.substr(0, equals)] = part.substr(equals + 1);
    }
  }
}

std::string RedisState::text(const std::string& field) const {
  const auto found = fields_.find(field);
  return found == fields_.end() ? "" : found->second;
}

std::int64_t RedisState::number(const std::string& field) const {
  const Result<std::int64_t> parsed = parse_integer(text(field));
  return parsed ? std::max<std::int64_t>(*parsed, 0) : 0;
}

// Redis's INFO, Valkey's INFO and HELLO each have their own name for it.
bool RedisState::has_mode(std::string_view mode) const {
  return text("redis_mode") == mode || text("server_mode") == mode || text("mode") == mode;
}

std::string RedisState::primary() const { return text("master_host") + ':' + text("master_port"); }

std::optional<std::string> RedisState::why_unfit() const {
  if (has_mode("sentinel")) return "is a Sentinel, which holds no keys; import from the primary that it watches";
  if (number("loading") > 0 || number("async_loading") > 0) {
    return fmt::format("is {}still loading its keys; wait until it has them all", is_replica() ? "a replica, " : "");
  }
  if (!is_replica()) return std::nullopt;
  if (has_mode("cluster")) return "is a replica in a Redis Cluster; import from each primary";
  if (text("master_link_status").empty()) {
    return "is a replica, and without INFO cannot show that it is in sync; allow INFO, or import from its primary";
  }
  const auto stale = [this](std::string_view how) {
    return fmt::format("is a replica {}, so its keys may be stale or missing; import from its primary, {}", how,
                       primary());
  };
  if (number("master_sync_in_progress") > 0) return stale("that has not finished its sync, and whose link is down");
  if (text("master_link_status") != "up") return stale("whose link is down, or that never synced");
  const std::int64_t silence = number("master_last_io_seconds_ago");
  if (silence > kMaxSilentSeconds) return stale(fmt::format("whose link has been silent for {} seconds", silence));
  return std::nullopt;
}

std::optional<std::string> RedisState::upheaval_since(const RedisState& earlier) const {
  const auto changed = [&](const std::string& field) { return text(field) != earlier.text(field); };
  if (changed("run_id")) return "restarted or failed over";
  // A primary changes its replication id for harmless reasons too, as when its first replica comes.
  if (changed("role") || (is_replica() && changed("master_replid"))) return "took part in a failover";
  for (const std::string command : {"flushall", "flushdb", "swapdb"}) {
    const std::string calls = "cmdstat_" + command + ".calls";
    if (number(calls) > earlier.number(calls)) return "ran " + command;
  }
  return std::nullopt;
}

std::vector<std::string> RedisState::caveats_since(const RedisState& earlier) const {
  std::vector<std::string> caveats;
  if (is_in_cluster()) {
    caveats.emplace_back("is one node of a Redis Cluster, and has only its own slots; import from each primary");
  }
  if (is_replica()) caveats.push_back(fmt::format("is a replica of {}, and may lack its latest writes", primary()));
  if (const std::int64_t evicted = number("evicted_keys") - earlier.number("evicted_keys"); evicted > 0) {
    caveats.push_back(fmt::format("evicted {} meanwhile, which the copy may lack", count_of(evicted, "key")));
  }
  return caveats;
}

std::optional<std::uint64_t> RedisState::replication_offset() const {
  if (!fields_.contains("master_repl_offset")) return std::nullopt;
  return static_cast<std::uint64_t>(number("master_repl_offset"));
}

std::vector<std::int64_t> RedisState::databases() const {
  std::vector<std::int64_t> numbers;
  for (const auto& [name, value] : fields_) {
    const Result<std::int64_t> database = parse_integer(name.starts_with("db") ? name.substr(2) : "");
    if (database) numbers.push_back(*database);
  }
  std::ranges::sort(numbers);
  return numbers;
}

bool RedisState::may_have_field_deadlines(std::int64_t database) const {
  const std::string line = fmt::format("db{}.", database);
  return text(line + "subexpiry") != "0" && text(line + "keys_with_volatile_items") != "0";  // Redis's, and Valkey's.
}

}  // namespace ringkv::kvctl
