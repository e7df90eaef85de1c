#include "node/log/replicator.hpp"

#include "node/base/probes.hpp"

namespace ringkv {
namespace {

// For each peer, so that a frozen one cannot exhaust memory. What it is not sent waits in the log.
constexpr std::size_t kMaxMessagesInFlight = 32;
constexpr std::size_t kMaxBytesInFlight = 8 * kMiB;
constexpr std::size_t kShareOfFrame = 16;  // Runs share a message up to this fraction of the limit.
constexpr Duration kFirstRest = 2ms;
constexpr Duration kLongestRest = 1s;

}  // namespace

void Replicator::mark(Term& term) {
  if (std::exchange(term.marked, true)) return;
  marked_.push_back(term.shared_from_this());
  if (marked_.size() > 1) return;
  context_.env.loop.post([this, alive = std::weak_ptr(alive_)] {
    if (!alive.expired()) flush();
  });
}

void Replicator::flush() {
  for (const TermPtr& term : std::exchange(marked_, {})) {
    term->marked = false;
    if (term->ended()) continue;
    for (Term::Follower& follower : std::span(term->followers).subspan(1)) collect(term, follower);
  }
  for (auto& [node, link] : links_) {
    send(node, link.appends);
    send(node, link.confirms);
  }
}

void Replicator::collect(const TermPtr& term, Term::Follower& follower) {
  Link& link = links_[follower.node];
  const auto has_room = [&link](const auto& outbox) {
    return !link.resting && outbox.messages < kMaxMessagesInFlight &&
           outbox.bytes + outbox.next_bytes < kMaxBytesInFlight;
  };
  if (term->wants_confirm(follower) && has_room(link.confirms)) {
    follower.asked = term->begin_round();
    link.confirms.next.parts.push_back(term->claim);
    link.confirms.in_flight.push_back({term, &follower, follower.asked});
  }
  while (term->has_run_for(follower) && has_room(link.appends)) add_run(term, follower, link);
  if ((term->has_run_for(follower) || term->wants_confirm(follower)) && !std::exchange(follower.parked, true)) {
    link.parked.push_back({term, &follower});
  }
}

void Replicator::add_run(const TermPtr& term, Term::Follower& follower, Link& link) {
  Outbox<Append>& outbox = link.appends;
  Run run = term->next_run(follower);
  const std::size_t bytes = effect_bytes(run.parts);
  // A run may need a whole frame to itself.
  if (outbox.next_bytes + bytes > context_.limits().frame_bytes / kShareOfFrame) send(follower.node, outbox);
  outbox.next_bytes += bytes;
  for (; run.parts.size() > 1 && !obeys(Rule::kL8); run.parts.pop_back()) {
    outbox.next.parts.push_back({run.claim, run.trim, {run.parts.back()}});
    outbox.in_flight.push_back({term, &follower, follower.spell - 1});
    send(follower.node, outbox);
  }
  outbox.next.parts.push_back(std::move(run));
  outbox.in_flight.push_back({term, &follower, follower.spell});
}

template <class Request>
void Replicator::send(NodeId node, Outbox<Request>& outbox) {
  if (outbox.in_flight.empty()) return;
  const std::size_t bytes = std::exchange(outbox.next_bytes, 0);
  ++outbox.messages;
  outbox.bytes += bytes;
  auto on_answer = [this, alive = std::weak_ptr(alive_), node, &outbox, bytes,
                    in_flight = std::exchange(outbox.in_flight, {})](Message answer) {
    if (alive.expired()) return;
    --outbox.messages;
    outbox.bytes -= bytes;
    const auto* acks = std::get_if<Acks>(&answer);
    const bool answered = acks != nullptr && acks->parts.size() == in_flight.size();
    if (!answered) {
      rest(node);
    } else if (Link& link = links_[node]; std::is_same_v<Request, Append>) {
      link.rest = {};
      wake(node);
    } else if (!link.resting) {
      unpark(link);
    }
    for (std::size_t i = 0; i < in_flight.size(); ++i) {
      const auto& [term, follower, tag] = in_flight[i];
      if (term->ended()) continue;
      if (!answered) {
        term->on_failure(*follower, error_of(answer));
      } else if (std::is_same_v<Request, Append>) {
        term->on_ack(*follower, static_cast<std::uint32_t>(tag), acks->parts[i]);
      } else {
        term->on_confirm(*follower, tag, acks->parts[i].promise);
      }
    }
  };
  const Duration timeout = kRoundTimeout + std::max(transfer_time(outbox.bytes), context_.store.congestion());
  context_.peers.call(node, std::exchange(outbox.next, {}), timeout, std::move(on_answer));
}

void Replicator::rest(NodeId node) {
  Link& link = links_[node];
  if (std::exchange(link.resting, true)) return;
  link.rest = std::clamp(2 * link.rest, kFirstRest, kLongestRest);
  context_.env.loop.start_timer(context_.now() + link.rest, [this, alive = std::weak_ptr(alive_), node] {
    if (!alive.expired()) wake(node);
  });
}

void Replicator::wake(NodeId node) {
  Link& link = links_[node];
  link.resting = false;
  unpark(link);
}

void Replicator::unpark(Link& link) {
  for (const InFlight& sent : std::exchange(link.parked, {})) {
    sent.follower->parked = false;
    if (!sent.term->ended()) mark(*sent.term);
  }
}

}  // namespace ringkv
