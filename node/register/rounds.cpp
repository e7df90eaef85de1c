#include "node/register/rounds.hpp"

#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kResendPause = 10ms;

}  // namespace

Task<Result<Votes>> Rounds::ask(TermPtr term, const Message& request, std::size_t bytes, Until until, Votes votes) {
  const Duration timeout = kRoundTimeout + transfer_time(bytes);
  const Instant deadline = context_.env.loop.now() + timeout;
  Poll poll(context_, term->claim.arc);
  for (const NodeId node : votes.voters) poll.vote(node);
  Inbox<Answer> answers(context_.env.loop);
  for (const NodeId node : poll.electorate()) {
    if (poll.heard(node)) continue;
    context_.peers.call(node, request, timeout, [node, term, send = answers.sender()](Message answer) {
      // Even once the round is over, since a replica that cannot answer is worth a pass.
      if (std::holds_alternative<Error>(answer)) term->lagging = true;
      send({node, std::move(answer)});
    });
  }

  const auto awaited = [&](NodeId node) {
    return until == Until::kAllWhoAreUp && context_.view->up(node) && !poll.heard(node);
  };
  while (!poll.won() || std::ranges::any_of(poll.electorate(), awaited)) {
    std::optional<Answer> answer = co_await answers.next_before(deadline);
    if (!answer) break;
    if (const auto* lost = std::get_if<Preempted>(&answer->message)) co_return terms_.yield(*term, lost->promise);
    if (const auto* refusal = std::get_if<Error>(&answer->message)) {
      if (const std::optional<Error> lost = poll.refuse(answer->node, *refusal)) co_return *lost;
      continue;
    }
    poll.vote(answer->node);
    votes.voters.push_back(answer->node);
    votes.answers.push_back(std::move(answer->message));
  }
  if (!poll.won()) co_return poll.shortfall();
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
  const Proposal proposal{term->claim, std::move(entry)};
  Poll poll(context_, term->claim.arc);
  Status written = co_await writes_.join(term, proposal, bytes, poll);
  if (!written && !term->ended) {
    reached(Path::kWriteResent);
    co_await sleep(context_.env.loop, kResendPause);
    poll.forget_refusals();
    written = co_await writes_.join(term, proposal, bytes, poll);
  }
  if (!written && !term->ended) {
    reached(Path::kWriteAbandoned);
    // The record may be on a minority, where a later read under this ballot could miss it and write a rival.
    term->ended = obeys(Rule::kR5);
  }
  term->note(proposal.entry.record);
  co_return written;
}

Task<Status> Rounds::confirm(TermPtr term) {
  if (!obeys(Rule::kR15)) co_return Status::ok();
  Poll poll(context_, term->claim.arc);
  poll.vote(context_.self);  // The local replica still held to the ballot when the batch began.
  co_return co_await confirms_.join(term, term->claim, sizeof(Claim), poll);
}

}  // namespace ringkv
