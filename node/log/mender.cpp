#include "node/log/mender.hpp"

#include "node/log/term.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// A replica has no part in its arc's quorum while it reloads.
constexpr std::size_t kMaxReloadsAtOnce = 2;
// At random, so that two damaged replicas of an arc take turns.
constexpr Duration kFirstReloadPause = 500ms, kLongestReloadPause = 30s;

// The positions whose records the file may hold.
Span span_of(const Damage& damage) {
  if (!is_flushed(damage.first, std::nullopt) || !damage.last.starts_with(damage.first.front())) return Span::all();
  return {position_of_record(damage.first).value, position_of_record(damage.last).value + std::uint64_t{1}};
}

}  // namespace

std::size_t Mender::mend(const std::vector<Damage>& damage) {
  for (const Damage& each : damage) {
    if (std::ranges::count(files_, each.file) > 0) continue;
    files_.push_back(each.file);
    const auto touched = [span = span_of(each)](const Segment& own) { return !(own.span() & span).empty(); };
    for (const auto& [arc, replica] : replicas_) {
      if (std::ranges::any_of(replica.history.segments, touched)) damaged_.try_emplace(arc);
    }
  }
  begin_some();
  return damaged_.size();
}

void Mender::mend_miscounted() {
  for (const auto& [arc, replica] : replicas_) {
    if (replica.history.miscounted()) damaged_.try_emplace(arc);
  }
  if (!damaged_.empty()) begin_some();
}

void Mender::finished(const Replica& replica, bool reloaded) {
  const auto found = damaged_.find(replica.arc());
  if (found == damaged_.end() || !std::exchange(found->second.running, false)) return;
  --running_;
  const Duration pause =
      std::min(kFirstReloadPause * (1 << std::min<std::size_t>(found->second.tries, 8)), kLongestReloadPause);
  found->second.next_try = replica.context.now() + pause / 2 + replica.context.env.random.up_to(pause / 2);
  if (reloaded) damaged_.erase(found);
  begin_some();
}

void Mender::begin_some() {
  if (std::exchange(beginning_, true)) return;  // A reload can fail inside the call that begins it.
  for (auto& [arc, replica] : replicas_) {
    if (running_ >= kMaxReloadsAtOnce) break;
    const Context& context = replica.context;
    const auto damaged = damaged_.find(arc);
    if (damaged == damaged_.end() || context.now() < damaged->second.next_try) continue;
    if (replica.catching_up || replica.taking_over || replica.frozen) continue;
    std::vector<NodeId> sources;
    std::ranges::copy_if(replica.quorum.voters, std::back_inserter(sources),
                         [&](NodeId node) { return node != context.self && context.view->up(node); });
    if (sources.empty()) continue;
    // The coordinator first, since no other is sure to have applied as much. But its copy may be damaged too.
    std::ranges::stable_partition(sources, [&](NodeId node) { return node == replica.promise().node; });
    if (replica.term) TermPtr(replica.term)->end({Cause::kUnfit, "it is replacing its copy"});
    ++running_;
    damaged->second.running = true;
    reload_(replica, sources[damaged->second.tries++ / 2 % sources.size()]);
  }
  beginning_ = false;
}

}  // namespace ringkv
