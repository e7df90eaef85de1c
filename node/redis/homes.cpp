#include "node/redis/homes.hpp"

#include <algorithm>

#include "common/commands/table.hpp"

namespace ringkv::redis {
namespace {

constexpr Duration kPauseBetweenDraws = 100ms;

bool has_majority(const Replicas& replicas, const GossipState& gossip_state) {
  const auto is_down = [&](const NodeStatus& status) { return !status.up && contains(replicas.current, status.id); };
  return replicas.current.size() - std::ranges::count_if(gossip_state.statuses, is_down) >= replicas.current_needed;
}

}  // namespace

LogId Homes::log_of(const std::string& key) const {
  return router_.ring()->log_at(router_.ring()->spec().placement.position(key));
}

// A key in a log that this node coordinates.
std::optional<std::string> Homes::draw_own() {
  if (!router_.ring()) return std::nullopt;
  const std::size_t draws = std::min(8 * router_.ring()->members().size(), 4 * router_.ring()->logs().size());
  for (std::size_t drawn = 0; drawn < draws; ++drawn) {
    std::string key = std::to_string(router_.env().random.next());
    if (router_.coordinator_of(log_of(key)) == self_) return key;
  }
  return std::nullopt;
}

std::string Homes::any() { return draw_own().value_or(std::to_string(router_.env().random.next())); }

void Homes::pool_if_crossing(Transact& request, const GossipState& gossip_state) {
  const RingPtr& ring = router_.ring();
  if (!ring || !ring->is_past_gate() || ring->logs().size() == 1) return;
  std::vector<LogId> logs;
  const auto note = [&](const std::string& key) {
    if (const LogId log = log_of(key); std::ranges::count(logs, log) == 0) logs.push_back(log);
  };
  for (const Watched& watched : request.watched) note(watched.key.name);
  for (const Statement& statement : request.statements) {
    const Result<const data::Command*> command = data::look_up(statement.args);
    if (!command) continue;
    if ((*command)->has(data::Command::kWholeDatabase)) return;  // The pool would wait for every log.
    for (const std::size_t index : (*command)->key_indexes(statement.args)) note(statement.args[index]);
  }
  if (logs.size() < 2 || request_bytes(request) >= kLargeBytes) return;
  const auto is_served = [&](LogId log) { return has_majority(ring->replicas_of(log), gossip_state); };
  if (!std::ranges::all_of(logs, is_served)) return;

  if (pool_ && router_.coordinator_of(log_of(*pool_)) != self_) pool_.reset();
  if (const Instant now = router_.env().loop.now(); !pool_ && now >= next_draw_) {
    pool_ = draw_own();
    next_draw_ = now + kPauseBetweenDraws;
  }
  if (!pool_ || !is_served(log_of(*pool_))) return;
  request.home = *pool_;
  request.pooled = true;
}

}  // namespace ringkv::redis
