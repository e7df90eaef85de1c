#include "node/log/asking.hpp"

namespace ringkv {
namespace {

void note_rival(Replica& replica, const Message& answer) {
  const auto* lost = std::get_if<Preempted>(&answer);
  if (lost != nullptr && lost->promise.epoch == replica.promise().epoch) replica.admit(lost->promise);
}

}  // namespace

Task<Message> ask(Replica& replica, NodeId node, Message request, std::size_t bytes) {
  const Context& context = replica.context;
  const Duration timeout = kRoundTimeout + transfer_time(bytes);
  Inbox<Message> inbox(context.env.loop);
  context.peers.call(node, request, timeout, inbox.sender());
  std::optional<Message> answer = co_await inbox.next_before(context.now() + timeout);
  if (!answer) co_return Error{Cause::kUnreachable, context.ring->name_of(node) + " did not answer"};
  note_rival(replica, *answer);
  co_return std::move(*answer);
}

Task<Result<std::vector<Answer>>> ask_majority(Replica& replica, Message request, std::size_t bytes,
                                               std::function<bool(const Answer&)> counts) {
  const Context& context = replica.context;
  const Quorum& quorum = replica.quorum;
  const Duration timeout = kRoundTimeout + transfer_time(bytes);
  const Instant deadline = context.now() + timeout;
  Inbox<Answer> inbox(context.env.loop);
  for (const NodeId node : quorum.voters) {
    context.peers.call(node, request, timeout,
                       [node, send = inbox.sender()](Message answer) { send({node, std::move(answer)}); });
  }
  std::vector<Answer> answers;
  std::vector<NodeId> failed;
  Cause cause = Cause::kNoQuorum;
  const auto answered = [&](NodeId node) { return std::ranges::count(answers, node, &Answer::node) > 0; };
  while (!answered(context.self) || !quorum.majority(answered)) {
    std::optional<Answer> answer = co_await inbox.next_before(deadline);
    if (!answer) {
      std::ranges::copy_if(quorum.voters, std::back_inserter(failed),
                           [&](NodeId node) { return !answered(node) && !contains(failed, node); });
      co_return no_majority(replica, failed, cause);
    }
    note_rival(replica, answer->message);
    if (counts && !counts(*answer)) answer->message = Error{Cause::kUnfit, "its answer is of no use"};
    if (!is_one_of<Error, Preempted>(answer->message)) {
      answers.push_back(std::move(*answer));
      continue;
    }
    const Error error = error_of(answer->message);
    if (answer->node == context.self || error.cause == Cause::kPreempted) co_return error;
    if (error.cause == Cause::kWrongRing || error.cause == Cause::kOverloaded) cause = error.cause;
    failed.push_back(answer->node);
    if (!quorum.majority([&](NodeId node) { return !contains(failed, node); }))
      co_return no_majority(replica, failed, cause);
  }
  co_return answers;
}

Error no_majority(const Replica& replica, const std::vector<NodeId>& missing, Cause cause) {
  return {cause, "it has no quorum without " + replica.context.ring->names_of(missing)};
}

}  // namespace ringkv
