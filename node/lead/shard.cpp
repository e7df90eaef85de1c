#include "node/lead/shard.hpp"

#include "common/wire/long_reads.hpp"
#include "node/activity/profile.hpp"
#include "node/base/probes.hpp"
#include "node/cache/heads.hpp"
#include "node/cache/scan.hpp"
#include "node/data/hash.hpp"
#include "node/data/string_value.hpp"
#include "node/log/digest.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

using Role = LeaderHint::Role;

constexpr Duration kSettlingTime = 10ms;  // For the other members to adopt the ring.
constexpr Duration kForwardTimeout = 2s;
constexpr Duration kLeadLife = 500ms;
constexpr Duration kForwardsInFlight = 20ms;  // How long after a term is lost requests may still be on their way to it.
constexpr Duration kDuelWindow = 2s;          // Losing a log twice within it means that a rival wants the log too.
constexpr Duration kFirstDuelPause = 4ms;
constexpr Duration kLongestDuelPause = 800ms;
constexpr Duration kRestAfterLoss = 1s;
constexpr Duration kLongestDutyPause = 2s;
constexpr std::size_t kTicksToEvictAll = 64;
constexpr std::size_t kMaxRouting = 8192;

bool calls_for_takeover(const Error& error) {
  return error.cause == Cause::kUnreachable || error.cause == Cause::kUnfit || error.cause == Cause::kNoQuorum ||
         error.cause == Cause::kForeign || error.cause == Cause::kDenied;
}

// So that the sender goes there itself the next time.
void name_coordinator(Message& answer, NodeId node) {
  if (auto* transacted = std::get_if<Transacted>(&answer)) transacted->coordinator = node;
  if (auto* executed = std::get_if<Executed>(&answer)) executed->coordinator = node;
}

Error not_held() { return {Cause::kWrongRing, "it does not hold that log"}; }
Error standing_aside() { return {Cause::kUnfit, "it coordinates nothing while its data is damaged"}; }

}  // namespace

Shard::Shard(Context context, Router& router, ThreadScripts& scripts, Headroom& headroom, Pins& pins,
             Interests& interests, Holdings holdings)
    : context_(std::move(context)),
      logs_(context_, std::move(holdings)),
      shared_{{router, scripts, headroom, Budget(context_.env.loop, context_.limits().budget_bytes)},
              pins,
              interests,
              upgrade_,
              Sealer(context_.env.loop)} {
  for (auto& [log, replica] : logs_.replicas()) {
    Seat& seat = seats_.try_emplace(log, replica, context_.env.loop).first->second;
    if (replica.quorum.votes(context_.self)) seat_of_[log] = &seat;
    const auto is_up = [this](NodeId node) { return context_.view->up(node); };
    const auto first_up = std::ranges::find_if(replica.quorum.voters, is_up);
    const bool is_first = first_up != replica.quorum.voters.end() && *first_up == context_.self;
    if (!is_first && replica.quorum.voters.front() != context_.self) seat.duty_at = context_.now() + kRestAfterLoss;
  }
  scope_->spawn(upgrade_.erase_old_records());
  scope_->spawn(keep_ticking());
}

void Shard::close(std::function<void(Holdings)> done) {
  scope_.reset();
  attended_.clear();
  seat_of_.clear();
  seats_.clear();
  logs_.close(std::move(done));
}

void Shard::handle(Message&& request, Reply reply) {
  const Header header = context_.peers.header();
  const Runs runs = routing_of(request).runs;
  if (runs == Runs::kAtReplica) {
    Logs::Respond respond = std::bind_front(std::move(reply), header);
    if (const auto* old = std::get_if<ReadOld>(&request)) return upgrade_.serve(*old, std::move(respond));
    return logs_.handle(std::move(request), std::move(respond));
  }
  Responder responder(header, std::move(reply));
  if (runs == Runs::kAtCoordinator) return coordinate(std::move(request), std::move(responder));
  dispatch<Runs::kOnOwnCopy>(std::move(request),
                             [&](auto body) { scope_->spawn(serve(std::move(body), std::move(responder))); });
}

std::vector<LogWeight> Shard::weigh(const Weigh& request) {
  std::vector<LogWeight> weights;
  for (auto& [log, seat] : seats_) {
    if (Executor* executor = executor_of(seat)) {
      weights.push_back(executor->weigh());
    } else if (request.all && seat.replica.quorum.votes(context_.self) && !seat.replica.frozen) {
      weights.push_back(weigh_at_head(seat.replica));
    }
  }
  return weights;
}

std::size_t Shard::evict(const std::vector<LogQuota>& quotas, const Job& done) {
  std::size_t started = 0;
  for (const LogQuota& quota : quotas) {
    const auto seat = seat_of_.find(quota.log);
    Executor* const executor = seat != seat_of_.end() ? executor_of(*seat->second) : nullptr;
    if (executor == nullptr) continue;
    executor->evict(quota, done);
    ++started;
  }
  return started;
}

Shard::Seat* Shard::seat_at(Position position) {
  const auto found = seat_of_.find(context_.ring->log_at(position));
  return found != seat_of_.end() ? found->second : nullptr;
}

Ballot Shard::promise_at(Position position) {
  const Seat* seat = seat_at(position);
  return seat != nullptr ? seat->replica.promise() : Ballot{};
}

void Shard::coordinate(Message&& request, Responder responder) {
  const Position position = *position_of(request, *context_.ring);
  Seat* const found = seat_at(position);
  if (found == nullptr) return responder(not_held());
  Seat& seat = *found;
  if (const DiskHealth disk = context_.store.health(); !disk.status) return responder(disk.status.error());
  if (context_.view->stands_aside(context_.self, seat.replica.quorum.voters)) return responder(standing_aside());
  if (Executor* executor = executor_of(seat))
    return executor->handle(position, std::move(request), std::move(responder));
  if (std::holds_alternative<GetWriteStatus>(request))
    return responder(Error{Cause::kPreempted, "it does not coordinate that log"});
  if (routing_ >= kMaxRouting) return responder(Error{Cause::kOverloaded, "its request queue is full"});
  scope_->spawn(route(seat, position, std::move(request), std::move(responder)));
}

// Null unless a term is running. One that has ended is cleared away here, since it may end inside any call.
Executor* Shard::executor_of(Seat& seat) {
  if (seat.executor && seat.executor->ended()) {
    const Instant ended_at = seat.executor->ended_at();
    seat.executor = nullptr;
    seat.losses = ended_at - kDuelWindow < seat.lost_at ? seat.losses + 1 : 0;
    seat.lost_at = ended_at;
    seat.duty_at = ended_at + kRestAfterLoss;
  }
  return seat.executor.get();
}

Task<void> Shard::route(Seat& seat, Position position, Message request, Responder responder) {
  std::optional<Charge> routing(std::in_place, routing_, 1);
  const Detour detour = *detour_of(request);
  const Instant arrived = context_.now();
  const bool just_lost =
      context_.now() - kForwardsInFlight < seat.lost_at && seat.replica.promise().node != context_.self;
  if (detour.forwarded && just_lost) co_return responder(Error{Cause::kPreempted, "another node took over the log"});

  if (!detour.forwarded && !seat.takeover.running()) {
    Result<Lead> lead = seat.lead;
    if (context_.now() >= seat.lead_until || seat.lead_promise != seat.replica.promise()) {
      lead = co_await seat.find_leader.join(find_lead(seat));
    }
    if (!lead) co_return responder(lead.error());
    if (lead->role != Role::kNone && !(lead->role == Role::kRelays && detour.relayed) && executor_of(seat) == nullptr) {
      if (std::holds_alternative<Await>(request)) routing.reset();
      std::optional<Message> answer = co_await forward(seat, *lead, request, responder);
      if (!answer || std::holds_alternative<Error>(*answer)) seat.lead_until = {};
      if (answer) co_return responder(std::move(*answer));
    }
  }
  const Status led = co_await seat.takeover.join(take_over(seat));
  context_.profile->note_takeover(request, arrived);
  if (!led) co_return responder(led.error());
  if (Executor* executor = executor_of(seat))
    co_return executor->handle(position, std::move(request), std::move(responder));
  responder(Error{Cause::kPreempted, "another node took over the log"});
}

// Nothing if the coordinator has failed, so that this node should take over. Silence alone does not show that, since a
// request may wait for a lock or run a script, so then it asks again who coordinates.
Task<std::optional<Message>> Shard::forward(Seat& seat, Lead lead, Message request, Responder& responder) {
  const bool relayed = detour_of(request)->relayed;
  const std::size_t bytes = request_bytes(request) + (is_one_of<Scan, Repair>(request) ? kMiB : 0);
  const Duration silence = silence_of(request);
  Inbox<Message> inbox(context_.env.loop);
  std::vector<NodeId> asked;
  for (std::optional<Message> answer;;) {
    if (!contains(asked, lead.node)) {
      reached(lead.role == Role::kRelays     ? Path::kRelayed
              : lead.role == Role::kFarAhead ? Path::kLeftToAnother
                                             : Path::kForwarded);
      *detour_of(request) = {.forwarded = lead.role != Role::kRelays, .relayed = lead.role == Role::kRelays};
      asked.push_back(lead.node);
      responder.add_life();
      context_.peers.call(lead.node, request, silence + kForwardTimeout + transfer_time(bytes), inbox.sender());
    }
    for (const Instant since = context_.now() + silence;
         !answer && context_.now() < context_.peers.patience_ends(lead.node, since, bytes);) {
      answer = co_await inbox.next_before(context_.peers.patience_ends(lead.node, since, bytes));
    }
    const Error* error = answer ? std::get_if<Error>(&*answer) : nullptr;
    if (error != nullptr && !error->in_doubt) responder.refund_life();
    if (answer && lead.role != Role::kRelays) name_coordinator(*answer, lead.node);
    if (answer && (error == nullptr || !calls_for_takeover(*error))) co_return answer;
    if (error != nullptr && error->cause != Cause::kUnreachable) break;

    const Result<Lead> now = co_await seat.find_leader.join(find_lead(seat));
    if (!now || now->role == Role::kNone || (now->role == Role::kRelays && relayed)) break;
    if (error != nullptr && contains(asked, now->node))
      co_return Error{Cause::kOverloaded, "its coordinator has not answered yet"};
    answer.reset();
    lead = *now;
  }
  // Whatever this node now makes of the request, a forward may have taken effect too.
  if (responder.has_lived()) responder.add_life();
  co_return std::nullopt;
}

Task<Result<Lead>> Shard::find_lead(Seat& seat) {
  const Result<Lead> lead = co_await find_leader(seat.replica);
  if (lead && lead->role != Role::kNone) {
    seat.lead = *lead;
    seat.lead_promise = seat.replica.promise();
    seat.lead_until = context_.now() + kLeadLife;
  }
  co_return lead;
}

Task<Status> Shard::take_over(Seat& seat) {
  if (executor_of(seat) != nullptr) co_return Status::ok();
  if (seat.losses > 0) {
    // Rivals that retry in step would pre-empt each other for ever.
    const Duration pause = std::min(kFirstDuelPause * (1 << std::min(seat.losses - 1, 10)), kLongestDuelPause);
    if (context_.now() < seat.lost_at + pause) co_await sleep(context_.env.loop, context_.env.random.up_to(pause));
  }
  if (seat.replica.quorum.voters.front() != context_.self) reached(Path::kTookOver);
  const Result<TermPtr> term = co_await logs_.take_over(seat.replica);
  if (!term) co_return term.error();
  seat.executor = std::make_unique<Executor>(*term, shared_);
  attended_in_ = nullptr;
  co_return Status::ok();
}

Task<void> Shard::serve(StaleGet request, Responder responder) {
  const Position position = context_.ring->spec().placement.position(request.key);
  Seat* const seat = seat_at(position);
  if (seat == nullptr) co_return responder(not_held());
  responder.show_to(context_.profile->note_stale_get(request));
  Replica& replica = seat->replica;
  const auto is_whole = [span = Span{position.value, position.value + std::uint64_t{1}}](const Segment& each) {
    const auto is_founded = [&](const Summary& summary) {
      return std::ranges::all_of(summary.stretches_in(span), &Stretch::founded);
    };
    return is_founded(each.summary) || is_founded(each.at_head());
  };
  if (replica.frozen || !std::ranges::all_of(replica.history.segments, is_whole)) {
    co_return responder(Error{Cause::kWrongRing, "it has no copy of that log yet"});
  }
  const Result<Engine::Value> stored =
      co_await replica.read_latest(record_key(values_of(request.database), position.value, request.key));
  if (!stored) co_return responder(stored.error());
  data::Head head = decode_head(stored->value_or(""));
  if (data::strings::is_paged(head)) {
    // Its record and its pages must be of one instant, which only the engine can give.
    replica.apply();
    const std::shared_ptr<Reader> pinned = co_await context_.store.pin();
    auto read = [pinned, database = request.database, place = Place{position.value, request.key}](Engine&) {
      return read_whole_record(*pinned, database, place);
    };
    const Result<data::Head> whole = co_await context_.store.read(std::move(read));
    if (!whole) co_return responder(whole.error());
    head = *whole;
  }
  const WallTime now = context_.wall();
  if (head.type == data::Type::kNone || data::end_of(head).value_or(WallTime::max()) <= now)
    co_return responder(Executed{{Outcome::Verdict::kNotFound}});
  if (head.type != data::Type::kString) co_return responder(Error{Cause::kInvalid, "the key does not hold a string"});
  Outcome found{.revision = head.revision, .value = *head.bytes, .deadline = head.expiry};
  if (head.expiry) found.ttl = *head.expiry - now;
  responder(Executed{std::move(found)});
}

Task<void> Shard::serve(Inspect request, Responder responder) {
  auto read = [request, limits = context_.limits()](Engine& engine) {
    return list_keys(engine, {request.from, request.to}, limits);
  };
  Result<Listing> listing = co_await context_.store.read(std::move(read));
  responder(to_message(std::move(listing)));
}

void Shard::choose_attended() {
  if (std::exchange(attended_in_, context_.view) == context_.view) return;
  attended_.clear();
  for (auto& [log, seat] : seats_) {
    if (seat.executor || has_duty(seat)) attended_.push_back(&seat);
  }
}

Task<void> Shard::keep_ticking() {
  co_await sleep(context_.env.loop, kSettlingTime);
  for (;;) {
    logs_.tick();
    shared_.pins.expire(context_.now());
    choose_attended();
    // A busy log makes room in its own part of the cache. The idle ones give up theirs bit by bit.
    const bool evicts = shared_.load.cache_bytes > context_.limits().cache_bytes / 8 * 7;
    // A few large writes can fill it many times over before then.
    const bool all_evict = shared_.load.cache_bytes > context_.limits().cache_bytes / 2 * 3;
    const Instant now = context_.now();
    std::size_t coordinated = 0, in_transactions = 0;
    std::int64_t used_bytes = 0;
    for (Seat* each : attended_) {
      Seat& seat = *each;
      if (seat.replica.term && context_.view->stands_aside(context_.self, seat.replica.quorum.voters)) {
        TermPtr(seat.replica.term)->end(standing_aside());
      }
      Executor* executor = executor_of(seat);
      if (executor != nullptr) ++coordinated;
      if (executor != nullptr && !executor->at_rest()) in_transactions += seat.replica.quorum.arcs.size();
      if (executor != nullptr) executor->tick();
      if (executor != nullptr) used_bytes += executor->used_bytes();
      if (executor != nullptr && evicts) executor->trim_cache(all_evict ? 1 : kTicksToEvictAll);
      if (executor == nullptr && !seat.on_duty && now >= seat.duty_at && has_duty(seat)) scope_->spawn(do_duty(seat));
    }
    context_.counters[gauge("arcs_in_transactions")] = in_transactions;
    context_.counters[gauge("coordinated_logs")] = coordinated;
    context_.counters[gauge("used_bytes")] = used_bytes;
    co_await sleep(context_.env.loop, kShardTick);
  }
}

// A log needs a term even if nobody asks for it: to catch its replicas up, to expire keys and to move. That is the
// duty of the first voter that is up. In a move the others look in too, since that one may be cut off from them.
bool Shard::has_duty(const Seat& seat) const {
  const Quorum& quorum = seat.replica.quorum;
  const View& view = *context_.view;
  const auto is_up = [&view](NodeId node) { return view.up(node); };
  const auto may_lead = [&](NodeId node) { return view.up(node) && !view.stands_aside(node, quorum.voters); };
  if (!view.proven || !quorum.votes(context_.self) || !may_lead(context_.self) || !quorum.majority(is_up)) return false;
  return *std::ranges::find_if(quorum.voters, may_lead) == context_.self ||
         (quorum.changes && !view.is_filled(context_.ring->epoch(), quorum.arcs.front()));
}

Task<void> Shard::do_duty(Seat& seat) {
  seat.on_duty = true;
  const Quorum& quorum = seat.replica.quorum;
  const bool owns = quorum.voters.front() == context_.self;
  const Result<Lead> lead = co_await seat.find_leader.join(find_lead(seat));
  const bool takes_back = lead && lead->role == Role::kLeads && owns && !context_.ring->is_gathered() &&
                          !lead->far_ahead && !seat.replica.catching_up && !context_.store.space().full;
  if (takes_back) reached(Path::kHandedBack);
  const bool leaves_it =
      lead && lead->role == Role::kFarAhead && !context_.view->stands_aside(lead->node, quorum.voters);
  const bool vacant = lead && !leaves_it && (lead->role == Role::kNone || lead->role == Role::kFarAhead);
  if (takes_back || vacant) std::ignore = co_await seat.takeover.join(take_over(seat));
  if (leaves_it) {
    // It then catches this one up.
    reached(Path::kLeftToAnother);
    ask_to_take_over(seat.replica, lead->node);
  }
  seat.failed_duties = executor_of(seat) != nullptr ? 0 : std::min(seat.failed_duties + 1, 10);
  const Duration pause = lead && !owns ? kLongestDutyPause : kShardTick / 4 * (1 << seat.failed_duties);
  seat.duty_at = std::max(seat.duty_at, context_.now() + std::min(pause, kLongestDutyPause));
  seat.on_duty = false;
}

}  // namespace ringkv
