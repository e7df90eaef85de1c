#include "client/router/pinned_instant.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/wire/changes.hpp"

namespace ringkv {
namespace {

constexpr int kFreezesAtUsualPause = 6;
constexpr int kMaxFreezes = 12;
constexpr Duration kRestBetweenFreezes = 200ms;  // And up to as much again, so that two backups fall out of step.
constexpr Duration kRenewalInterval = kPinLife / 6;
constexpr Duration kUnpinTimeout = 500ms;
constexpr Duration kKeeperGrace = 1s;  // For a broken connection to come back.
constexpr Duration kKeeperPoll = 100ms;

Position position_in(const Ring& ring, LogId log) { return ring.arc(ring.arcs_of(log).front()).to; }

// Has every log open a term, and the router find the way there, so that no write waits for a failover.
Task<Status> rouse_logs(Router& router, RingPtr ring) {
  std::vector<Task<Result<Counted>>> asks;
  for (const LogId log : ring->logs()) {
    const std::uint64_t at = position_in(*ring, log).value;
    asks.push_back(router.count({at, at}));
  }
  const std::vector<Result<Counted>> answers = co_await gather(std::move(asks));
  for (const Result<Counted>& answer : answers) {
    if (!answer) co_return answer.error();
  }
  co_return Status::ok();
}

// H1: with a cut above that of every log, if all stand still and a history is kept.
Thaw thaw_after(const std::vector<Result<Frozen>>& frozen, const Ring& ring) {
  Thaw thaw;
  for (const Result<Frozen>& each : frozen) {
    if (!each) return {};
    thaw.cut = std::max({thaw.cut, each->cut + 1, cut_at(ring.epoch(), each->time)});
    thaw.history = std::max(thaw.history, each->history);
  }
  return ring.is_past_gate() && keeps_history(thaw.history) ? thaw : Thaw{};
}

}  // namespace

PinnedInstant::PinnedInstant(Router& router, Duration pause)
    : router_(&router),
      ring_(router.ring()),
      id_(router.env().random.id()),
      pause_(pause),
      keepers_(ring_->logs().back() + 1),
      renewed_(router.env().loop.now()) {
  for (const Member& member : ring_->members()) nodes_.push_back(member.id);
}

PinnedInstant::PinnedInstant(Router& router, const Scanned& page)
    : router_(&router),
      ring_(router.ring()),
      id_(page.pin),
      keepers_{{page.keeper, page.time}},
      nodes_{page.keeper},
      renewed_(router.env().loop.now()) {}

PinnedInstant::PinnedInstant(PinnedInstant&& other) noexcept { *this = std::move(other); }

PinnedInstant& PinnedInstant::operator=(PinnedInstant&& other) noexcept {
  std::swap(router_, other.router_);
  std::swap(ring_, other.ring_);
  std::swap(id_, other.id_);
  std::swap(pause_, other.pause_);
  std::swap(cut_, other.cut_);
  std::swap(keepers_, other.keepers_);
  std::swap(nodes_, other.nodes_);
  std::swap(renewed_, other.renewed_);
  return *this;
}

PinnedInstant::~PinnedInstant() { unpin_after(Duration::zero()); }

Task<Result<PinnedInstant>> PinnedInstant::take(Router& router, Pinning pinning) {
  Duration pause = kUsualPause;
  for (int freezes = 1;; ++freezes) {
    Status status = co_await router.refresh();
    if (status) status = co_await rouse_logs(router, router.ring());
    if (!status) co_return status.error();

    PinnedInstant snapshot(router, pause);
    if (pinning == Pinning::kNothing) snapshot.nodes_.clear();
    status = co_await snapshot.hold_still(pinning);
    if (status) co_return std::move(snapshot);
    if (status.error().cause == Cause::kDenied) co_return status.error();
    if (freezes == kMaxFreezes) {
      co_return Error{Cause::kUnavailable, fmt::format("the cluster would not stand still for {}: {}",
                                                       format_duration(pause), status.error().message)};
    }
    co_await snapshot.release();
    if (freezes >= kFreezesAtUsualPause) pause = std::min(2 * pause, kLongestFreeze);
    co_await sleep(router.env().loop, kRestBetweenFreezes + router.env().random.up_to(kRestBetweenFreezes));
  }
}

// No thaw is sent until every freeze is granted, and each thaw says that its freeze lasted. So there was an instant at
// which all logs held what they have now pinned.
Task<Status> PinnedInstant::hold_still(Pinning pinning) {
  const std::vector<LogId>& logs = ring_->logs();
  std::vector<Task<Result<Frozen>>> freezes;
  for (const LogId log : logs) {
    freezes.push_back(router_->ask_for<Frozen>(Freeze{position_in(*ring_, log), ring_->epoch(), id_, pause_}, pause_));
  }
  const std::vector<Result<Frozen>> frozen = co_await gather(std::move(freezes));

  // After a failure too, so that the other logs do not wait for their limit.
  Status status = Status::ok();
  std::vector<Task<Result<Thawed>>> thaws;
  Thaw thaw = thaw_after(frozen, *ring_);
  thaw.pinning = pinning;
  cut_ = thaw.cut;
  for (std::size_t i = 0; i < logs.size(); ++i) {
    if (!frozen[i]) {
      status = frozen[i].error();
      continue;
    }
    thaw.at = position_in(*ring_, logs[i]);
    thaw.grant = frozen[i]->grant;
    thaws.push_back(router_->ask_for<Thawed>(thaw, router_->options().timeout));
  }
  const std::vector<Result<Thawed>> thawed = co_await gather(std::move(thaws));
  for (std::size_t i = 0; status && i < logs.size(); ++i) {
    if (!thawed[i]) co_return thawed[i].error();
    keepers_[logs[i]] = {thawed[i]->node, frozen[i]->time};
  }
  co_return status;
}

const PinnedInstant::Keeper& PinnedInstant::keeper_at(Position position) const {
  return keepers_[keepers_.size() == 1 ? 0 : ring_->log_at(position)];
}

WallTime PinnedInstant::time_at(const std::string& key) const {
  return keeper_at(ring_->spec().placement.position(key)).time;
}

Task<Message> PinnedInstant::ask(Position position, Message request) {
  Loop& loop = router_->env().loop;
  const NodeId node = keeper_at(position).node;
  for (Instant give_up = Instant::max();; co_await sleep(loop, kKeeperPoll)) {
    renew();
    Message answer =
        co_await router_->peers().ask(node, request, router_->options().timeout + transfer_time(kMaxValueBytes));
    const auto* error = std::get_if<Error>(&answer);
    if (error == nullptr) co_return answer;
    give_up = std::min(give_up, loop.now() + kKeeperGrace);
    if (error->cause == Cause::kUnreachable && loop.now() < give_up) continue;
    const bool refused = error->cause == Cause::kInvalid || error->cause == Cause::kDenied;
    co_return Error{refused ? error->cause : Cause::kUnavailable,
                    ring_->name_of(node) + ": " + printable(error->message)};
  }
}

Task<Result<Scanned>> PinnedInstant::scan(Scan request) {
  if (request.from >= Place::end()) co_return Scanned{.next = Place::end()};
  request.backup = id_;
  const Position position = request.from.position();
  Message message = std::move(request);
  co_return expect<Scanned>(co_await ask(position, std::move(message)));
}

Task<Result<Transacted>> PinnedInstant::read(Transact request) {
  request.backup = id_;
  request.read_only = request.divisible = true;
  const Position position = ring_->spec().placement.position(request.home);
  Message message = std::move(request);
  co_return expect<Transacted>(co_await ask(position, std::move(message)));
}

void PinnedInstant::renew() {
  const Instant now = router_->env().loop.now();
  if (now - renewed_ < kRenewalInterval) return;
  renewed_ = now;
  unpin_after(kPinLife);
}

void PinnedInstant::unpin_after(Duration after) {
  if (id_ == 0) return;
  for (const NodeId node : nodes_)
    router_->peers().call(node, Unpin{id_, after}, kRenewalInterval, [](const Message&) {});
}

Task<bool> PinnedInstant::release() {
  std::vector<Task<Message>> asks;
  for (const NodeId node : nodes_) asks.push_back(router_->peers().ask(node, Unpin{id_}, kUnpinTimeout));
  id_ = 0;
  const std::vector<Message> answers = co_await gather(std::move(asks));
  co_return std::ranges::all_of(answers, is_one_of<Done>);
}

}  // namespace ringkv
