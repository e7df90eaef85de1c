#include "tests/sim/fabric.hpp"

#include <fmt/core.h>

#include "tests/sim/describe.hpp"

namespace ringkv::sim {
namespace {

constexpr double kUnluckyDelayChance = 0.4;

Error unreachable(std::string why, bool in_doubt) { return {Cause::kUnreachable, std::move(why), in_doubt}; }

void hide_release(Message& message) {
  GossipState* state = nullptr;
  if (auto* gossip = std::get_if<Gossip>(&message)) state = &gossip->gossip_state;
  if (auto* description = std::get_if<Description>(&message)) state = &description->gossip_state;
  if (state == nullptr) return;
  for (NodeStatus& status : state->statuses) status.threads = 0;
}

}  // namespace

struct Fabric::Call {
  Site& caller;
  FakeLoop& loop;
  Reply reply;
  TimerId timeout;

  void finish(Header header, Message answer) {
    if (!reply) return;
    loop.cancel_timer(timeout);
    std::exchange(reply, nullptr)(header, std::move(answer));
  }
};

Site& Fabric::add_site(std::string name) {
  return sites_.emplace_back(Site{static_cast<std::uint32_t>(sites_.size()), std::move(name)});
}

void Fabric::listen(const std::string& address, Server server) {
  listening_[address] = &listeners_.emplace_back(Listener{std::move(server)});
}

void Fabric::close(const std::string& address, bool reset) {
  const Listener& listener = *listening_.extract(address).mapped();
  for (const std::weak_ptr<Call>& open : listener.calls) {
    const std::shared_ptr<Call> call = open.lock();
    if (reset && call && call->reply) answer(listener.server, call, {}, unreachable("connection reset", true));
  }
}

void Fabric::call(Site& from, FakeLoop& loop, const Destination& to, Header header, const Message& request,
                  Duration timeout, Reply reply) {
  if (loop.thread().ended) return;
  const auto call = std::make_shared<Call>(Call{from, loop, std::move(reply)});
  const auto found = listening_.find(to.address);
  if (found == listening_.end() || (to.node != NodeId::kNone && to.node != found->second->server.id)) {
    if (world_.tracing()) world_.trace(from.name, fmt::format("-> {} (refused) {}", to.address, describe(request)));
    loop.start_timer(loop.now() + std::min(timeout, weather.latency), [call, vacant = found == listening_.end()] {
      call->finish({}, Error{.cause = Cause::kUnreachable, .message = "connection refused", .vacant = vacant});
    });
    return;
  }
  call->timeout = loop.start_timer(loop.now() + timeout, [call] { call->finish({}, unreachable("no answer", true)); });

  auto& [server, calls] = *found->second;
  while (!calls.empty() && calls.front().expired()) calls.pop_front();
  calls.push_back(call);
  const std::size_t lane = from.number % server.loops.size();
  transmit({from, server.site, header, request}, *server.loops[lane],
           [this, at = &server, lane, call, header](Message copy) {
             at->handle(lane, header, std::move(copy), [this, at, lane, call](Header own, Message message) {
               if (!at->loops[lane]->thread().ended) answer(*at, call, own, std::move(message));
             });
           });
}

void Fabric::answer(const Server& server, const std::shared_ptr<Call>& call, Header header, Message message) {
  transmit({server.site, call->caller, header, message}, call->loop,
           [call, header](Message copy) { call->finish(header, std::move(copy)); });
}

template <class Deliver>
void Fabric::transmit(const Envelope& envelope, FakeLoop& receiver, Deliver deliver) {
  ++world_.tally.messages;
  ++envelope.from.messages_sent;
  check_size(envelope);
  const auto trace = [&](std::string_view fate) {
    world_.trace(envelope.from.name, fmt::format("-> {} ({}) e{} {}", envelope.to.name, fate, envelope.header.epoch,
                                                 describe(envelope.message)));
  };
  const auto delivery = [&] {
    return [this, deliver, copy = envelope.message]() mutable {
      if (hides_release) hide_release(copy);
      deliver(std::move(copy));
    };
  };

  if (const Fate fate = fate_of(envelope); fate != Fate::kPass) {
    if (world_.tracing()) trace(fate == Fate::kHold ? "held" : "lost");
    if (fate == Fate::kHold) held_.emplace_back(&receiver, delivery());
    return;
  }
  // TCP never repeats a message. Only those with an id rely on that, when they say that they had a single life.
  const bool twice =
      !is_one_of<Execute, Transact, Flush>(envelope.message) && world_.random.chance(weather.duplication);
  if (twice) ++world_.tally[Fault::kDuplication];
  for (int copies = twice ? 2 : 1; copies > 0; --copies) {
    const Instant due = arrival(envelope);
    if (world_.tracing()) trace(fmt::format("+{}us", (due - world_.now()).count()));
    receiver.start_timer(due, delivery());
  }
}

void Fabric::check_size(const Envelope& envelope) {
  // Most messages are these, which hold nothing of a user's, and at most a few words for each log.
  if (is_one_of<Acks, Confirm, Done, Ping, Gossip, FindLeader, LeaderHint>(envelope.message)) return;
  const std::size_t bytes = encode_frame(0, envelope.header, envelope.message).size();
  if (bytes <= frame_bytes) return;
  world_.fail(fmt::format("{} sent a frame of {} bytes, past the limit of {}: {:.200}", envelope.from.name, bytes,
                          frame_bytes, describe(envelope.message)));
}

Fate Fabric::fate_of(const Envelope& envelope) {
  if (const Fate fate = script ? script(envelope) : Fate::kPass; fate != Fate::kPass) return fate;
  if (link(envelope.from, envelope.to).cut_until > world_.now()) return Fate::kDrop;
  if (!world_.random.chance(weather.loss)) return Fate::kPass;
  ++world_.tally[Fault::kLoss];
  return Fate::kDrop;
}

Instant Fabric::arrival(const Envelope& envelope) {
  Instant due = world_.now() + weather.draw_latency(world_.random);
  if (world_.random.chance(weather.unlucky_kind == envelope.message.index() ? kUnluckyDelayChance : weather.delay)) {
    ++world_.tally[Fault::kDelay];
    due += any_scale(world_.random, weather.worst_delay);
  }
  if (std::exchange(link(envelope.from, envelope.to).last_arrival, due) > due) ++world_.tally[Fault::kReordering];
  return due;
}

void Fabric::cut(const Site& from, const Site& to, Duration duration) {
  link(from, to).cut_until = world_.now() + duration;
}

void Fabric::calm() {
  links_.clear();
  weather = {.latency = weather.latency};
  script = nullptr;
}

void Fabric::release() {
  for (auto& [receiver, delivery] : std::exchange(held_, {})) receiver->post(std::move(delivery));
}

}  // namespace ringkv::sim
