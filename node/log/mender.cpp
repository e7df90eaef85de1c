#include "node/log/mender.hpp"

#include "node/log/term.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// A replica has no part in its log's quorum while it reloads.
constexpr std::size_t kMaxReloadsAtOnce = 2, kArcsInOneReload = 8;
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
    const Region touched(span_of(each));
    for (auto& entry : replicas_) {
      entry.second.history.for_each_stretch(
          touched, [&](const Stretch& stretch) { damaged_[entry.first].try_emplace(stretch.span); });
    }
  }
  begin_some();
  std::size_t left = 0;
  for (const auto& [log, arcs] : damaged_) left += arcs.size();
  return left;
}

void Mender::mend_miscounted() {
  for (auto& entry : replicas_) {
    entry.second.history.for_each_stretch(entry.second.region, [&](const Stretch& stretch) {
      if (stretch.miscounted) damaged_[entry.first].try_emplace(stretch.span);
    });
  }
  if (!damaged_.empty()) begin_some();
}

void Mender::finished(const Replica& replica, bool reloaded) {
  const auto found = damaged_.find(replica.log());
  const auto is_running = [](const auto& each) { return each.second.running; };
  if (found == damaged_.end() || std::ranges::none_of(found->second, is_running)) return;
  --running_;
  if (reloaded) std::erase_if(found->second, is_running);
  for (auto& [span, arc] : found->second) {
    if (!std::exchange(arc.running, false)) continue;
    const Duration pause =
        std::min(kFirstReloadPause * (1 << std::min<std::size_t>(arc.tries, 8)), kLongestReloadPause);
    arc.next_try = replica.context.now() + pause / 2 + replica.context.env.random.up_to(pause / 2);
  }
  if (found->second.empty()) damaged_.erase(found);
  begin_some();
}

void Mender::begin_some() {
  if (std::exchange(beginning_, true)) return;  // A reload can fail inside the call that begins it.
  for (auto& [log, replica] : replicas_) {
    const auto arcs = damaged_.find(log);
    if (running_ < kMaxReloadsAtOnce && arcs != damaged_.end()) begin_one(replica, arcs->second);
  }
  beginning_ = false;
}

void Mender::begin_one(Replica& replica, std::map<Span, DamagedArc>& arcs) {
  const Context& context = replica.context;
  if (replica.catching_up || replica.taking_over || replica.frozen) return;
  std::vector<NodeId> sources;
  std::ranges::copy_if(replica.quorum.voters, std::back_inserter(sources),
                       [&](NodeId node) { return node != context.self && context.view->up(node); });
  if (sources.empty()) return;
  // The coordinator first, since no other is sure to have applied as much. But its copy may be damaged too.
  std::ranges::stable_partition(sources, [&](NodeId node) { return node == replica.promise().node; });

  // One that has failed goes alone from then on, since each source may be able to give only some.
  std::vector<Span> spans;
  std::size_t tries = 0;
  for (auto& [span, arc] : arcs) {
    if (context.now() < arc.next_try || (!spans.empty() && arc.tries > 0)) continue;
    spans.push_back(span);
    arc.running = true;
    tries = arc.tries++;
    if (tries > 0 || spans.size() == kArcsInOneReload) break;
  }
  if (spans.empty()) return;
  if (replica.term) TermPtr(replica.term)->end({Cause::kUnfit, "it is replacing its copy"});
  ++running_;
  reload_(replica, sources[tries / 2 % sources.size()], Region(std::move(spans)));
}

}  // namespace ringkv
