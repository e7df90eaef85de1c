#include "node/register/rounds.hpp"

#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kRoundTimeout = 1500ms;
constexpr Duration kResendPause = 10ms;

// A peer that is changing epoch or is busy is no reason for clients to pass this coordinator over.
Cause blame(Cause so_far, const Message& refusal) {
  const Cause cause = error_of(refusal).cause;
  return cause == Cause::kWrongRing || cause == Cause::kOverloaded ? cause : so_far;
}

std::vector<NodeId> all_but(std::span<const NodeId> nodes, std::span<const NodeId> excluded) {
  std::vector<NodeId> rest;
  std::ranges::copy_if(nodes, std::back_inserter(rest), [&](NodeId node) { return !contains(excluded, node); });
  return rest;
}

}  // namespace

bool is_quorum(const Replicas& replicas, std::span<const NodeId> voters) {
  return replicas.current_majority(voters) && (!replicas.moves || replicas.next_majority(voters) || !obeys(Rule::kR10));
}

Error Rounds::no_quorum(const Replicas& replicas, std::span<const NodeId> voters, Cause cause) const {
  return {cause, "it has no quorum without " + context_.ring->names_of(all_but(replicas.all, voters))};
}

Task<Status> Rounds::collect(TermPtr term, const Message& request, std::size_t bytes, Until until, Votes& votes) {
  const Replicas replicas = context_.ring->replicas(term->claim.arc);
  const Duration timeout = kRoundTimeout + transfer_time(bytes);
  const Instant deadline = context_.env.loop.now() + timeout;
  Inbox<Answer> answers(context_.env.loop);
  for (const NodeId node : replicas.all) {
    if (contains(votes.voters, node)) continue;
    context_.peers.call(node, request, timeout, [node, term, send = answers.sender()](Message answer) {
      // Also when the round is long over, since that is how a replica comes to miss a write.
      if (std::holds_alternative<Error>(answer)) term->lagging = true;
      send({node, std::move(answer)});
    });
  }

  std::vector<NodeId> failed;
  const auto enough = [&] { return contains(votes.voters, context_.self) && is_quorum(replicas, votes.voters); };
  const auto awaited = [&](NodeId node) {
    return until == Until::kAllWhoAreUp && context_.view->up(node) && !contains(votes.voters, node) &&
           !contains(failed, node);
  };
  Cause cause = Cause::kNoQuorum;
  while (!enough() || std::ranges::any_of(replicas.all, awaited)) {
    std::optional<Answer> answer = co_await answers.next_before(deadline);
    if (!answer) break;
    if (const auto* lost = std::get_if<Preempted>(&answer->message)) co_return terms_.yield(*term, lost->promise);
    if (!std::holds_alternative<Error>(answer->message)) {
      votes.voters.push_back(answer->node);
      votes.answers.push_back(std::move(answer->message));
      continue;
    }
    if (answer->node == context_.self) co_return error_of(answer->message);
    failed.push_back(answer->node);
    cause = blame(cause, answer->message);
    if (const std::vector<NodeId> rest = all_but(replicas.all, failed); !is_quorum(replicas, rest)) {
      co_return no_quorum(replicas, rest, cause);
    }
  }
  co_return enough() ? Status::ok() : no_quorum(replicas, votes.voters, cause);
}

Task<Result<Votes>> Rounds::ask(TermPtr term, const Message& request, std::size_t bytes, Until until, Votes votes) {
  const Status collected = co_await collect(std::move(term), request, bytes, until, votes);
  if (!collected) co_return collected.error();
  co_return votes;
}

Task<Result<Message>> Rounds::ask_one(TermPtr term, NodeId node, Message request, std::size_t bytes) {
  const Duration timeout = kRoundTimeout + transfer_time(bytes);
  Inbox<Message> inbox(context_.env.loop);
  context_.peers.call(node, request, timeout, inbox.sender());
  std::optional<Message> answer = co_await inbox.next_before(context_.env.loop.now() + timeout);
  if (!answer) co_return Error{Cause::kNoQuorum, context_.ring->name_of(node) + " did not answer"};
  if (const auto* lost = std::get_if<Preempted>(&*answer)) co_return terms_.yield(*term, lost->promise);
  if (const auto* error = std::get_if<Error>(&*answer)) co_return *error;
  co_return std::move(*answer);
}

Task<Status> Rounds::write(TermPtr term, Entry entry) {
  const std::size_t bytes = bytes_of(entry);
  term->note(entry.record);
  Message request = Write{.claim = term->claim};
  std::get<Write>(request).entries.push_back(std::move(entry));
  Votes votes;
  Status written = co_await collect(term, request, bytes, Until::kQuorum, votes);
  if (!written && !term->ended) {
    reached(Path::kWriteResent);
    co_await sleep(context_.env.loop, kResendPause);
    written = co_await collect(term, request, bytes, Until::kQuorum, votes);
  }
  if (!written && !term->ended) {
    reached(Path::kWriteAbandoned);
    // The record may be on a minority, where a later read under this ballot could miss it and write a rival.
    term->ended = obeys(Rule::kR5);
  }
  co_return written;
}

Task<Status> Rounds::confirm(TermPtr term) {
  // The local replica still held to the ballot when the batch began.
  const std::span<const NodeId> self(&context_.self, 1);
  if (!obeys(Rule::kR15) || is_quorum(context_.ring->replicas(term->claim.arc), self)) co_return Status::ok();
  Inbox<Status> confirmed(context_.env.loop);
  const bool first = unconfirmed_.empty();
  Confirmation& confirmation = unconfirmed_[{term->claim.arc, term->claim.ballot}];
  confirmation.term = std::move(term);
  confirmation.waiters.push_back(confirmed.sender());
  if (first) scope_.spawn(confirm_waiting());
  co_return co_await confirmed.next();
}

Task<void> Rounds::confirm_waiting() {
  Inbox<Answer> answers(context_.env.loop);
  context_.env.loop.post([send = answers.sender()] { send({}); });
  co_await answers.next();  // Lets the other gets of this turn join in.

  auto confirmations = std::exchange(unconfirmed_, {});
  std::map<NodeId, std::vector<Confirmation*>> asked;
  for (auto& [claim, confirmation] : confirmations) {
    confirmation.voters = {context_.self};
    for (const NodeId node : context_.ring->replicas(claim.first).all) {
      if (node != context_.self) asked[node].push_back(&confirmation);
    }
  }
  for (const auto& [peer, about] : asked) {
    Confirm request;
    for (const Confirmation* confirmation : about) request.claims.push_back(confirmation->term->claim);
    context_.peers.call(peer, std::move(request), kRoundTimeout,
                        [node = peer, send = answers.sender()](Message answer) { send({node, std::move(answer)}); });
  }

  Cause cause = Cause::kNoQuorum;
  const auto open = [](const auto& entry) { return !entry.second.waiters.empty(); };
  while (std::ranges::any_of(confirmations, open)) {
    const Answer answer = co_await answers.next();
    const std::vector<Confirmation*>& about = asked[answer.node];
    const auto* promises = std::get_if<Promises>(&answer.message);
    const bool valid = promises != nullptr && promises->ballots.size() == about.size();
    if (!valid) cause = blame(cause, answer.message);
    for (std::size_t i = 0; i < about.size(); ++i) {
      count(*about[i], answer.node, valid ? &promises->ballots[i] : nullptr, cause);
    }
  }
}

void Rounds::count(Confirmation& confirmation, NodeId node, const Ballot* promise, Cause cause) {
  const auto decide = [&](const Status& status) {
    for (const auto& waiter : std::exchange(confirmation.waiters, {})) waiter(status);
  };
  Term& term = *confirmation.term;
  const Replicas replicas = context_.ring->replicas(term.claim.arc);
  if (promise == nullptr) {
    confirmation.failed.push_back(node);
    const std::vector<NodeId> rest = all_but(replicas.all, confirmation.failed);
    if (!is_quorum(replicas, rest)) decide(no_quorum(replicas, rest, cause));
  } else if (*promise != term.claim.ballot) {
    decide(terms_.yield(term, *promise));
  } else {
    confirmation.voters.push_back(node);
    if (is_quorum(replicas, confirmation.voters)) decide(Status::ok());
  }
}

}  // namespace ringkv
