#include "node/log/takeover.hpp"

#include "node/base/probes.hpp"
#include "node/log/asking.hpp"

namespace ringkv {
namespace {

using Role = LeaderHint::Role;

constexpr Duration kRecentlyBusy = 1s;

// When to give up on the holder of the promise. A node that coordinates nothing has no call to it outstanding, and
// would wait all over again after the client has. So if a gathered log has just fallen silent, most of that counts.
Instant holder_is_late(const Replica& replica) {
  const Context& context = replica.context;
  const Instant now = context.now(), usual = context.peers.silence_ends(replica.promise().node);
  if (!context.ring->is_gathered() || usual <= now || replica.heard_at < now - kRecentlyBusy) return usual;
  return usual - std::min(now - replica.heard_at, (usual - now) * 3 / 4);
}

// For each segment, the node with the highest head, if that is not this one. Ties go the same way in every segment.
std::map<NodeId, Region> best_sources(History& history, const std::vector<Answer>& promises) {
  std::vector<std::pair<NodeId, Reach>> offers;
  for (const Answer& answer : promises) {
    for (Reach& theirs : reaches_of(std::get<Promise>(answer.message).progress)) {
      history.cut(theirs.region);
      offers.emplace_back(answer.node, std::move(theirs));
    }
  }
  std::map<NodeId, Region> sources;
  for (const Segment& own : history.segments) {
    std::pair best(own.head, NodeId::kNone);
    for (const auto& [node, theirs] : offers) {
      if (theirs.head > best.first && theirs.region.overlaps(own.region)) best = {theirs.head, node};
    }
    if (best.second != NodeId::kNone) sources[best.second] = sources[best.second] | own.region;
  }
  return sources;
}

Task<Result<TermPtr>> win(Replica& replica, CatchUp& catch_up, Replicator& replicator) {
  const Context& context = replica.context;
  const Claim claim{replica.log(), {context.ring->epoch(), replica.promise().round + 1, context.self}};
  // This node's own promise is among them, so the ballot is saved before any entry bears it.
  const Message prepare = RequestPromise{claim};
  // Any majority will do. One without the entries that block the log shows that they are not committed, and drops them.
  const bool is_blocked = catch_up.is_blocked(replica);
  std::function counts = [&replica, is_blocked](const Answer& answer) {
    return !is_blocked || !std::holds_alternative<Promise>(answer.message) ||
           best_sources(replica.history, {answer}).empty();
  };
  const Result<std::vector<Answer>> promises = co_await ask_majority(replica, prepare, 0, std::move(counts));
  if (!promises) co_return promises.error();
  bool predates_logs = false;
  for (const auto& [node, message] : *promises) {
    if (!std::holds_alternative<Promise>(message)) co_return error_of(message);
    predates_logs |= std::get<Promise>(message).upgraded;
    replicator.wake(node);
  }
  const std::map<NodeId, Region> sources = best_sources(replica.history, *promises);
  for (const auto& [source, own] : sources) {
    if (!obeys(Rule::kL4)) break;
    reached(Path::kPulled);
    const Status pulled = co_await catch_up.run(replica, claim, source, own, CatchUp::Purpose::kTakeOver);
    if (!pulled)
      co_return Error{pulled.error().cause == Cause::kUnreachable ? Cause::kNoQuorum : pulled.error().cause,
                      pulled.error().message};
  }
  if (replica.promise() != claim.ballot || replica.frozen)
    co_return Error{Cause::kPreempted, "another node took over the log"};
  co_return Term::open(replica, replicator, predates_logs);
}

}  // namespace

Task<Result<TermPtr>> take_over(Replica& replica, CatchUp& catch_up, Replicator& replicator) {
  if (replica.reloading) co_return Error{Cause::kUnfit, "it is replacing its copy"};
  replica.taking_over = true;
  Result<TermPtr> term = co_await win(replica, catch_up, replicator);
  replica.taking_over = false;
  co_return term;
}

// Any forwarded request does that.
void ask_to_take_over(const Replica& replica, NodeId node) {
  const std::uint64_t at = replica.region.spans().front().from;
  replica.context.peers.call(node, Count{{at, at}, {.forwarded = true}}, kRoundTimeout, [](const Message&) {});
}

Task<Result<Lead>> find_leader(Replica& replica) {
  const Context& context = replica.context;
  const Quorum& quorum = replica.quorum;
  const Instant deadline = context.now() + kRoundTimeout;
  const Message request = FindLeader{{replica.log(), {.epoch = context.ring->epoch(), .node = context.self}},
                                     replica.history.progress(replica.region)};
  Inbox<Answer> inbox(context.env.loop);
  std::vector<NodeId> silent, failed;
  for (const NodeId node : quorum.voters) {
    if (node == context.self) continue;
    silent.push_back(node);
    context.peers.call(node, request, kRoundTimeout,
                       [node, send = inbox.sender()](Message answer) { send({node, std::move(answer)}); });
  }

  Lead lead;
  Cause cause = Cause::kNoQuorum;
  const auto may_answer = [&](NodeId node) { return !contains(failed, node); };
  const auto has_answered = [&](NodeId node) { return may_answer(node) && !contains(silent, node); };
  while (!silent.empty() && lead.role < Role::kOpens && quorum.majority(may_answer)) {
    // With a majority in, only the holder of the highest ballot is still worth waiting for.
    Instant until = deadline;
    if (const NodeId holder = replica.promise().node; quorum.majority(has_answered)) {
      if (!contains(silent, holder) || context.peers.suspects(holder)) break;
      until = std::min(until, holder_is_late(replica) + context.store.congestion());
    }
    const std::optional<Answer> answer = co_await inbox.next_before(until);
    if (!answer && until < deadline) context.peers.suspect(replica.promise().node);
    if (!answer) break;
    std::erase(silent, answer->node);
    if (const auto* hint = std::get_if<LeaderHint>(&answer->message)) {
      if (hint->promise > replica.promise()) replica.admit(hint->promise);
      if (hint->role > lead.role) lead = {hint->role, answer->node, hint->far_ahead};
      continue;
    }
    failed.push_back(answer->node);
    const Cause theirs = error_of(answer->message).cause;
    if (theirs == Cause::kWrongRing || theirs == Cause::kOverloaded) cause = theirs;
  }
  if (lead.role != Role::kNone || quorum.majority(has_answered)) co_return lead;
  if (quorum.majority(may_answer)) failed.insert(failed.end(), silent.begin(), silent.end());
  co_return no_majority(replica, failed, cause);
}

Task<Message> give_hint(Replica& replica, FindLeader request) {
  const Context& context = replica.context;
  const NodeId holder = replica.promise().node;
  Role role = Role::kNone;
  if (replica.term || replica.taking_over) {
    role = replica.term && replica.term->committed() > 0 && replica.term->founded() ? Role::kLeads : Role::kOpens;
  } else if (!request.direct && holder != NodeId::kNone && holder != context.self &&
             holder != request.claim.ballot.node && !context.peers.suspects(holder)) {
    // The asker may be the only one that cannot reach the coordinator.
    Inbox<Message> inbox(context.env.loop);
    const Message direct = FindLeader{.claim = request.claim, .direct = true};
    context.peers.call(holder, direct, kRoundTimeout, inbox.sender());
    const std::optional<Message> answer = co_await inbox.next_before(holder_is_late(replica));
    if (!answer) context.peers.suspect(holder);
    const LeaderHint* theirs = answer ? std::get_if<LeaderHint>(&*answer) : nullptr;
    if (theirs != nullptr && theirs->role >= Role::kOpens) role = Role::kRelays;
  }
  const Fetched lacking = replica.history.supply(reaches_of(request.progress), context.limits().chunk_bytes);
  const bool far_ahead = !lacking.whole || !lacking.trimmed.empty();
  if (role == Role::kNone && far_ahead) role = Role::kFarAhead;
  co_return LeaderHint{replica.promise(), role, far_ahead};
}

}  // namespace ringkv
