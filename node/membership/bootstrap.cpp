#include "node/membership/bootstrap.hpp"

#include <fmt/core.h>

#include <set>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr Duration kSurveyPause = 250ms;
constexpr Duration kFounderTimeout = 2s;
// A member calls its seeds once it has missed another, and this leaves it time for several calls.
constexpr Duration kTimeToBeCalled = MemberTable::kDownAfter + 2s;

// The founding that has come furthest, which no rival can stop.
RingPtr leading_reservation(const Founders& nodes) {
  const auto rank = [](const Founder& node) { return node.description.reservation ? node.id() : NodeId::kNone; };
  return std::ranges::max_element(nodes, {}, rank)->description.reservation;
}

// Whether a founder of that ring has lost its disk, and all the others are here to show that they never installed it.
bool is_hopeless(const Ring& ring, const Founders& nodes) {
  bool lost = false;
  for (const Member& member : ring.members()) {
    const auto name_of = [](const Founder& node) { return node.description.self.name; };
    const auto namesake = std::ranges::find(nodes, member.name, name_of);
    if (namesake == nodes.end()) return false;
    lost |= std::ranges::count(nodes, member.id, &Founder::id) == 0;
  }
  return lost;
}

Status check_uncalled(const Description& node, const Ring& founding) {
  if (node.heard_of == ClusterId::kNone || node.heard_of == founding.spec().cluster) return Status::ok();
  return invalid(fmt::format(
      "a member of cluster {} has called {}. To join that cluster, give one of its members as a seed; to found another "
      "all the same, run `kvctl cluster init`",
      to_string(node.heard_of), node.self.name));
}

}  // namespace

Bootstrap::Bootstrap(Standing& standing, const NodeOptions& options, Worker& planner, Hooks hooks)
    : standing_(standing),
      planner_(planner),
      hooks_(std::move(hooks)),
      needed_(options.founders),
      own_address_(options.address),
      addresses_(options.seeds) {
  if (std::ranges::count(addresses_, own_address_) == 0) addresses_.push_back(own_address_);
}

Task<void> Bootstrap::run() {
  for (std::string excuse; hooks_.is_empty();) {
    const Status stepped = co_await step();
    if (!stepped && hooks_.is_empty() && std::exchange(excuse, stepped.error().message) != stepped.error().message)
      standing_.log(Severity::kInfo, "not founding a cluster yet: " + printable(excuse));
    co_await sleep(standing_.env.loop, kSurveyPause);
  }
}

Task<Status> Bootstrap::step() {
  Result<Founders> nodes = co_await survey();
  const Instant now = standing_.env.loop.now();
  std::vector<NodeId> present;
  if (nodes) std::ranges::transform(*nodes, std::back_inserter(present), &Founder::id);
  if (std::exchange(present_, present) != present) present_since_ = now;
  if (!nodes) co_return nodes.error();
  if (now < present_since_ + kTimeToBeCalled) co_return invalid("its seeds are empty, but a member may yet call them");

  const auto self = std::ranges::find(*nodes, standing_.self.id, &Founder::id);
  if (self == nodes->end()) co_return invalid("another node answers at its address, " + own_address_);
  if (const RingPtr& own = self->description.reservation; own && is_hopeless(*own, *nodes)) {
    co_await hooks_.start_over();
    co_return Status::ok();
  }
  Result<RingPtr> ring = leading_reservation(*nodes);
  if (!*ring) ring = co_await plan(*nodes);
  if (!ring) co_return ring.error();
  co_return co_await finish(std::move(*nodes), *ring);
}

Task<Result<Founders>> Bootstrap::survey() {
  std::vector<Task<Message>> calls;
  for (const std::string& address : addresses_) calls.push_back(ask(address, Describe{}));
  std::vector<Message> answers = co_await gather(std::move(calls));
  Founders nodes;
  std::set<NodeId> required;
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const bool is_required = i < needed_ || addresses_[i] == own_address_;
    const Result<Description> node = expect<Description>(std::move(answers[i]));
    if (!node && !is_required && node.error().vacant) continue;
    if (!node) co_return node.error().during("waiting for a seed");
    if (node->ring) co_return invalid(node->self.name + " is in one");
    if (is_required) required.insert(node->self.id);
    if (std::ranges::count(nodes, node->self.id, &Founder::id) == 0) nodes.push_back({addresses_[i], *node});
  }
  if (required.size() < needed_)
    co_return invalid(fmt::format("its first {} seeds are only {}", needed_, count_of(required.size(), "node")));
  co_return nodes;
}

Task<Result<RingPtr>> Bootstrap::plan(Founders nodes) {
  auto job = [nodes = std::move(nodes), replicas = std::min(needed_, kUsualReplicas),
              cluster = ClusterId{standing_.env.random.id()}] {
    return founding_ring(nodes, Placement{}, replicas, cluster);
  };
  co_return co_await offload(standing_.env.loop, planner_, std::move(job));
}

Task<Status> Bootstrap::finish(Founders nodes, RingPtr ring) {
  for (const Founder& node : nodes) {
    if (const Status uncalled = check_uncalled(node.description, *ring); !uncalled) co_return uncalled;
  }
  for (const Member& member : ring->members()) {
    if (std::ranges::count(nodes, member.id, &Founder::id) == 0)
      co_return invalid(fmt::format("a founding has begun with {}, which is not among those that answer", member.name));
  }
  std::erase_if(nodes, [&ring](const Founder& node) { return ring->find(node.id()) == nullptr; });
  std::ranges::sort(nodes, {}, &Founder::id);
  const Message reserve = Reserve{ring};
  for (const Founder& founder : nodes) {
    Message answer = co_await ask(founder.address, reserve);
    const Result<Description> node = expect<Description>(std::move(answer));
    if (!node) co_return node.error().during("reserving " + founder.description.self.name);
    if (!is_reserved_for(*node, *ring)) co_return Status::ok();  // The next survey finds the rival's.
    if (const Status uncalled = check_uncalled(*node, *ring); !uncalled) co_return uncalled;
  }
  // One that misses this has the ring from the others.
  const Message news = founding_news(nodes, ring);
  std::vector<Task<Message>> calls;
  for (const Founder& founder : nodes) calls.push_back(ask(founder.address, news));
  co_await gather(std::move(calls));
  co_return Status::ok();
}

Task<Message> Bootstrap::ask(std::string address, Message request) {
  Inbox<Message> answers(standing_.env.loop);
  standing_.env.network.call({.address = std::move(address)}, {}, request, kFounderTimeout,
                             [send = answers.sender()](Header, Message answer) { send(std::move(answer)); });
  co_return co_await answers.next();
}

}  // namespace ringkv
