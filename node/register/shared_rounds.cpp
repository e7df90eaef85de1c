#include "node/register/shared_rounds.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxSharedBytes = 256 * kKiB;  // A larger part goes alone.

}  // namespace

template <class Request>
void SharedRounds<Request>::Rider::decide(const Status& status) {
  if (waiter) (*std::exchange(waiter, std::nullopt))(status);
}

template <class Request>
Task<Status> SharedRounds<Request>::join(TermPtr term, const Part& part, std::size_t bytes, Poll& poll) {
  if (poll.won()) co_return Status::ok();
  if (boarding_ == nullptr || boarding_->bytes + bytes > kMaxSharedBytes) scope_.spawn(run());
  Inbox<Status> decided(context_.env.loop);
  boarding_->bytes += bytes;
  boarding_->riders.push_back({std::move(term), decided.sender(), &part, &poll});
  co_return co_await decided.next();
}

template <class Request>
Task<void> SharedRounds<Request>::run() {
  Loop& loop = context_.env.loop;
  Round round;
  boarding_ = &round;
  Inbox<Answer> answers(loop);
  loop.post([wake = answers.sender()] { wake({}); });
  co_await answers.next();  // Lets the other parts of this turn join in.
  if (boarding_ == &round) boarding_ = nullptr;

  const Duration timeout = kRoundTimeout + transfer_time(round.bytes);
  const Instant deadline = loop.now() + timeout;
  // It listens on after every part is decided, since that is how a replica comes to miss a write.
  std::map<NodeId, Riders> asked = send(round, timeout, answers);
  while (!asked.empty()) {
    const std::optional<Answer> answer = co_await answers.next_before(deadline);
    if (!answer) break;
    count(*answer, asked.extract(answer->node).mapped());
  }
  for (const auto& [silent, riders] : asked) {
    for (Rider* rider : riders) {
      rider->term->lagging |= kWrites;
      if (rider->waiter) rider->decide(rider->poll->shortfall());
    }
  }
}

template <class Request>
auto SharedRounds<Request>::send(Round& round, Duration timeout, const Inbox<Answer>& answers)
    -> std::map<NodeId, Riders> {
  std::map<NodeId, Riders> asked;
  for (Rider& rider : round.riders) {
    for (const NodeId node : rider.poll->electorate()) {
      if (!rider.poll->heard(node)) asked[node].push_back(&rider);
    }
  }
  Message request;
  const Riders* built_for = nullptr;  // Replicas of the same parts share one copy of them.
  for (const auto& [peer, riders] : asked) {
    if (built_for == nullptr || *built_for != riders) {
      std::vector<Part>& parts = request.emplace<Request>().parts;
      parts.reserve(riders.size());
      for (const Rider* rider : riders) parts.push_back(*rider->part);
      built_for = &riders;
    }
    context_.peers.call(peer, request, timeout,
                        [node = peer, to = answers.sender()](Message answer) { to({node, std::move(answer)}); });
  }
  return asked;
}

template <class Request>
void SharedRounds<Request>::count(const Answer& answer, const Riders& riders) {
  const auto* promises = std::get_if<Promises>(&answer.message);
  if (promises == nullptr || promises->ballots.size() != riders.size()) {
    const Error refusal = error_of(answer.message);
    for (Rider* rider : riders) {
      rider->term->lagging |= kWrites;
      if (!rider->waiter) continue;
      if (const std::optional<Error> lost = rider->poll->refuse(answer.node, refusal)) rider->decide(*lost);
    }
    return;
  }
  for (std::size_t i = 0; i < riders.size(); ++i) {
    Rider& rider = *riders[i];
    if (promises->ballots[i] != rider.term->claim.ballot) rider.decide(terms_.yield(*rider.term, promises->ballots[i]));
    if (!rider.waiter) continue;
    rider.poll->vote(answer.node);
    if (rider.poll->won()) rider.decide(Status::ok());
  }
}

template class SharedRounds<Write>;
template class SharedRounds<Confirm>;

}  // namespace ringkv
