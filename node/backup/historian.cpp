#include "node/backup/historian.hpp"

#include "client/router/pinned_instant.hpp"
#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kCutInterval = 1s;  // Each holds up all writes for two round trips.
// Looking for what is old costs a seek for each bucket, so it is done this many times in the life of a change.
constexpr int kAgeingsPerLife = 16;
constexpr Duration kShortestAgeingInterval = 1s, kLongestAgeingInterval = 1min;
constexpr std::uint64_t kLongestLifeMs = std::uint64_t{1} << 40;  // So that times do not overflow.

Error history_is_gone() {
  return {
      Cause::kHistoryGone,
      "some changes since the cursor are gone: it is older than `history`, or that was off meanwhile, or a node "
      "was removed by force, or a change was too large to record, or a flush in cluster mode emptied only some slots"};
}

Result<ChangesRead> read_page(Engine& engine, const ReadChanges& request, const Limits& limits) {
  ChangesRead page{request.spans};
  std::size_t bytes = 0;
  const auto visit = [&](std::string_view key, std::string_view value) {
    if (!page.keys.empty() && bytes + key.size() + value.size() > limits.chunk_bytes) {
      page.resume = key;
      return false;
    }
    bytes += key.size() + value.size();
    page.keys.emplace_back(changes_of_record(key)).commands = value;
    return true;
  };
  const Status scanned =
      scan_changes(engine, Region(request.spans), request.since, request.before, request.resume, visit);
  if (!scanned) return scanned.error();
  return page;
}

}  // namespace

Task<void> Historian::serve(MakeCut request, Responder responder) {
  if (request.at != Position{0}) co_return responder(invalid("cuts are made at position 0"));
  if (!state_.context().ring->is_past_gate())
    co_return responder(invalid("there is no history until every node is upgraded"));
  waiting_for_cut_.push_back(std::move(responder));
  if (!std::exchange(is_cutting_, true)) scope_.spawn(make_cuts());
}

Task<void> Historian::make_cuts() {
  const Context& context = state_.context();
  while (!waiting_for_cut_.empty()) {
    co_await sleep(context.env.loop, std::max(next_cut_ - context.now(), Duration::zero()));
    next_cut_ = context.now() + kCutInterval;
    std::vector<Responder> askers = std::exchange(waiting_for_cut_, {});
    const Result<PinnedInstant> instant = co_await PinnedInstant::take(router_, Pinning::kNothing);
    Message answer = invalid("no history is kept; turn it on with `kvctl cluster set history 1h`");
    if (!instant) answer = Error{Cause::kOverloaded, instant.error().message};
    if (instant && instant->cut() != 0) {
      reached(Path::kCutMade);
      answer = Cut{instant->cut()};
    }
    for (Responder& asker : askers) asker(Message(answer));
  }
  is_cutting_ = false;
}

Task<void> Historian::serve(ReadChanges request, Responder responder) {
  Task<Result<ChangesRead>> reading = read(std::move(request));
  Result<ChangesRead> page = co_await reading;
  responder(to_message(std::move(page)));
}

// What lies between two cuts never changes, so any term that has committed the later one may answer.
Task<Result<ChangesRead>> Historian::read(ReadChanges request) {
  const Recorder& recorder = state_.recorder();
  request.spans = (Region(std::move(request.spans)) & state_.term().replica.region).list();
  const Status settled = co_await settle_before(request.before);
  if (!settled) co_return settled.error();
  Result<ChangesRead> page = ChangesRead{request.spans};
  if (request.since > recorder.gone() && recorder.may_have_changes_since(request.since)) {
    auto look = [request, limits = state_.context().limits()](Engine& engine) {
      return read_page(engine, request, limits);
    };
    page = co_await state_.context().store.read(std::move(look));
  }
  if (state_.ended()) co_return state_.status().error();
  // H3. Only now, since they may have been erased meanwhile.
  if (request.since <= recorder.gone() && obeys(Rule::kH3)) co_return history_is_gone();
  if (request.before > settled_before_) co_return invalid("the cursor is ahead of the cluster's history");
  co_return page;
}

Task<Status> Historian::settle_before(CutNumber cut) {
  if (cut <= settled_before_) co_return Status::ok();
  // A later term may have it.
  Status status = Status::ok();
  if (cut > state_.recorder().cut()) status = co_await state_.commit_and_confirm();
  const CutNumber last = state_.recorder().cut();
  if (status) status = co_await state_.settle();
  if (status) settled_before_ = std::max(settled_before_, last);
  co_return status;
}

void Historian::tick() {
  const Context& context = state_.context();
  Recorder& recorder = state_.recorder();
  if (recorder.cut() == 0) return;
  recorder.follow_setting();
  if (const Tunable setting = recorder.setting(); keeps_history(setting) && context.now() >= next_ageing_) {
    const WallTime::duration life(static_cast<std::int64_t>(std::min(setting.value, kLongestLifeMs)));
    next_ageing_ =
        context.now() + std::clamp<Duration>(life / kAgeingsPerLife, kShortestAgeingInterval, kLongestAgeingInterval);
    // The time must say so twice, since this cannot be undone, and after a start it may rest on one wrong clock.
    const CutNumber old = cut_at(context.ring->epoch(), context.wall() - life);
    recorder.give_up(std::min(old, std::exchange(seemed_old_, old)));
    // If the clocks were once ahead, so are the numbers of all cuts since.
    if (context.now() - sampled_.first >= life)
      recorder.give_up(std::exchange(sampled_, {context.now(), recorder.cut()}).second);
  }
  if (erased_before_ <= recorder.gone() && !std::exchange(is_erasing_, true)) scope_.spawn(erase_gone());
}

Task<void> Historian::erase_gone() {
  const CutNumber before = state_.recorder().gone() + 1;
  Status status = co_await state_.settle();
  for (std::string from; status;) {
    auto find = [region = state_.term().replica.region, since = erased_before_, before, from,
                 limits = state_.context().limits()](Engine& engine) -> Result<std::vector<std::string>> {
      std::vector<std::string> records;
      std::size_t bytes = 0;
      const Status scanned = scan_changes(engine, region, since, before, from, [&](std::string_view key, auto) {
        bytes += records.emplace_back(key).size();
        return records.size() < limits.chunk_keys && bytes < limits.chunk_bytes;
      });
      if (!scanned) return scanned.error();
      return records;
    };
    const Result<std::vector<std::string>> records = co_await state_.context().store.read(std::move(find));
    if (!records || state_.ended()) break;
    if (records->empty()) {
      erased_before_ = before;
      break;
    }
    reached(Path::kChangesAged, records->size());
    state_.seal_if_large();
    for (const std::string& record : *records) state_.entry().add({Effect::Kind::kErase, 0, record});
    from = records->back() + '\0';
    status = co_await state_.commit_and_confirm();
  }
  is_erasing_ = false;
}

}  // namespace ringkv
