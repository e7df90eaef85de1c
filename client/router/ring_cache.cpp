#include "client/router/ring_cache.hpp"

#include <fmt/core.h>

#include <charconv>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr Duration kDescribeTimeout = 2s;
constexpr Duration kBackgroundInterval = 100ms;
constexpr std::size_t kMembersAsked = 2;
// How long the first seed to name a cluster waits for the others to contradict it.
constexpr Duration kBriefHearing = 100ms;
constexpr Duration kFullHearing = 1s;

// Sums up the answers that brought no ring.
class Setbacks {
 public:
  void add(const Message& answer) {
    const auto* description = std::get_if<Description>(&answer);
    const Error error =
        description == nullptr
            ? error_of(answer)
            : Error{Cause::kUnavailable, printable(description->self.name) + " is waiting for `kvctl cluster init`"};
    denied_ |= error.cause == Cause::kDenied;
    welcome_ |= description != nullptr;
    all_foreign_ &= error.cause == Cause::kForeign;
    if (reasons_.find(error.message) == std::string::npos) reasons_ += (reasons_.empty() ? "" : "; ") + error.message;
  }

  [[nodiscard]] Error error() const {
    if (denied_ && !welcome_) return {Cause::kDenied, reasons_};
    return {all_foreign_ ? Cause::kForeign : Cause::kUnavailable, "cannot reach the cluster: " + reasons_};
  }

 private:
  std::string reasons_;
  bool all_foreign_ = true, denied_ = false, welcome_ = false;
};

struct SeedAnswer {
  std::string seed;
  Message message;

  [[nodiscard]] const Description& description() const { return std::get<Description>(message); }
  [[nodiscard]] ClusterId cluster() const {
    const auto* said = std::get_if<Description>(&message);
    return said != nullptr && said->ring ? said->ring->spec().cluster : ClusterId::kNone;
  }
};

Error disagreement(const SeedAnswer& one, const SeedAnswer& other) {
  return {Cause::kForeign,
          fmt::format("the nodes are of different clusters: {} has the cluster id {}, and {} has {}; mend the list, or "
                      "choose one, as with --cluster-id",
                      one.seed, to_string(one.cluster()), other.seed, to_string(other.cluster()))};
}

// A stranger at a dead node's address would not know the other seeds as its own peers.
bool knows_all(const Description& description, const std::vector<std::string>& addresses) {
  const std::vector<NodeStatus>& statuses = description.gossip_state.statuses;
  return std::ranges::all_of(addresses, [&](const std::string& address) {
    return std::ranges::find(statuses, address, &NodeStatus::address) != statuses.end();
  });
}

}  // namespace

Result<ClusterId> parse_cluster_id(std::string_view text) {
  if (text.empty()) return ClusterId::kNone;
  std::uint64_t number = 0;
  std::from_chars(text.begin(), text.end(), number, 16);
  if (number != 0 && to_string(ClusterId{number}) == lower_case(text)) return ClusterId{number};
  return invalid(
      fmt::format("'{}' is not a cluster id, the 16 hexadecimal digits that `kvctl status` shows", printable(text)));
}

RingCache::RingCache(Env env, Peers& peers, std::vector<std::string> seeds, NodeId local_node, Duration timeout,
                     ClusterId cluster)
    : env_(env), peers_(peers), seeds_(std::move(seeds)), local_node_(local_node), timeout_(timeout) {
  peers_.set_header({cluster, 0});  // A node refuses a header that names another cluster.
  peers_.on_other_epoch([this](NodeId node, Epoch epoch) {
    if (!ring_ || epoch <= ring_->epoch()) return;
    newest_epoch_ = std::max(newest_epoch_, epoch);
    newest_node_ = node;
    refresh_soon();
  });
}

Task<Status> RingCache::refresh(Instant deadline) {
  Inbox<Status> done(env_.loop);
  waiters_.push_back(done.sender());
  if (!fetching_) scope_.spawn(fetch());
  std::optional<Status> status = co_await done.next_before(deadline);
  if (!status) co_return Error{Cause::kUnavailable, "no node answered"};
  co_return std::move(*status);
}

void RingCache::refresh_soon() {
  if (!fetching_ && env_.loop.now() >= next_background_fetch_) scope_.spawn(fetch());
}

Task<void> RingCache::fetch() {
  fetching_ = true;
  const bool chosen = local_node_ != NodeId::kNone || peers_.header().cluster != ClusterId::kNone;
  Task<Status> asking = chosen ? ask_around() : meet_seeds();
  const Status status = co_await asking;
  fetching_ = false;
  next_background_fetch_ = env_.loop.now() + kBackgroundInterval;
  for (const auto& waiter : std::exchange(waiters_, {})) waiter(status);
}

std::vector<NodeId> RingCache::members_to_ask() {
  std::vector<NodeId> nodes;
  if (!ring_) return nodes;
  if (behind()) nodes.push_back(newest_node_);
  const std::vector<Member>& members = ring_->members();
  const std::size_t first = env_.random.below(members.size());
  for (std::size_t i = 0; i < std::min(kMembersAsked, members.size()); ++i) {
    nodes.push_back(members[(first + i) % members.size()].id);
  }
  return nodes;
}

Duration RingCache::describe_timeout() const { return std::min(timeout_ / 2, kDescribeTimeout); }

// Nothing is learnt until the seeds have had their say, since a request would use the ring at once.
Task<Status> RingCache::meet_seeds() {
  Inbox<SeedAnswer> answers(env_.loop);
  for (const std::string& seed : seeds_) {
    peers_.call_address(seed, Describe{}, describe_timeout(),
                        [this, seed, send = answers.sender()](Header, Message message) {
                          SeedAnswer answer{seed, std::move(message)};
                          if (ring_ && answer.cluster() != ClusterId::kNone) learn(answer.description());
                          send(std::move(answer));
                        });
  }
  std::vector<std::string> silent = seeds_;
  std::vector<SeedAnswer> agreed;
  Setbacks setbacks;
  Instant hearing_ends = env_.loop.now() + timeout_;
  while (!silent.empty()) {
    std::optional<SeedAnswer> answer = co_await answers.next_before(hearing_ends);
    if (!answer) break;
    silent.erase(std::ranges::find(silent, answer->seed));
    if (answer->cluster() == ClusterId::kNone) {
      setbacks.add(answer->message);
      continue;
    }
    if (!agreed.empty() && agreed[0].cluster() != answer->cluster()) co_return disagreement(agreed[0], *answer);
    agreed.push_back(std::move(*answer));
    const bool credible = 2 * agreed.size() > seeds_.size() || knows_all(agreed.back().description(), silent);
    const Duration hearing = std::min(credible ? kBriefHearing : kFullHearing, timeout_ / 4);
    hearing_ends = std::min(hearing_ends, env_.loop.now() + hearing);
  }
  if (agreed.empty()) co_return setbacks.error();
  for (const SeedAnswer& answer : agreed) learn(answer.description());
  co_return Status::ok();
}

Task<Status> RingCache::ask_around() {
  const Duration timeout = describe_timeout();
  if (local_node_ != NodeId::kNone) {
    const Message answer = co_await peers_.ask(local_node_, Describe{}, timeout);
    if (const auto* description = std::get_if<Description>(&answer)) learn(*description);
    if (!behind()) co_return Status::ok();
    if (!ring_) co_return Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  }

  Inbox<Message> answers(env_.loop);
  // Learning in the callback keeps what the slower nodes say, who may know more than the first.
  const auto on_answer = [this, send = answers.sender()](Message answer) {
    if (const auto* description = std::get_if<Description>(&answer)) learn(*description);
    send(std::move(answer));
  };
  const std::vector<NodeId> members = members_to_ask();
  for (const NodeId member : members) peers_.call(member, Describe{}, timeout, on_answer);
  for (const std::string& seed : seeds_) {
    peers_.call_address(seed, Describe{}, timeout, [on_answer](Header, Message m) { on_answer(std::move(m)); });
  }

  Setbacks setbacks;
  bool answered = false;
  for (std::size_t i = 0; i < members.size() + seeds_.size(); ++i) {
    const Message answer = co_await answers.next();
    answered |= std::holds_alternative<Description>(answer) && ring_;
    if (answered && !behind()) co_return Status::ok();
    setbacks.add(answer);
  }
  if (ring_) newest_epoch_ = ring_->epoch();  // Whoever knew of a later one has gone.
  if (answered) co_return Status::ok();
  co_return setbacks.error();
}

void RingCache::learn(const Description& description) {
  if (const RingPtr& offered = description.ring) {
    const ClusterId own = peers_.header().cluster;
    if (own != ClusterId::kNone && offered->spec().cluster != own) return;
    if (!ring_ || offered->epoch() > ring_->epoch()) ring_ = offered;
    peers_.set_header({ring_->spec().cluster, ring_->epoch()});
  }
  if (!ring_) return;
  for (const NodeStatus& node_status : description.gossip_state.statuses) {
    std::uint64_t& life = lives_[node_status.id];
    if (node_status.life < life) continue;
    life = node_status.life;
    peers_.set_address(node_status.id, node_status.address);
    if (!node_status.up) peers_.suspect(node_status.id);
  }
  if (ring_->find(description.self.id) != nullptr || gossip_state_.statuses.empty())
    gossip_state_ = description.gossip_state;
  time_told_ = description.time;
  told_at_ = env_.loop.now();
}

WallTime RingCache::time() const {
  return time_told_ + std::chrono::duration_cast<WallTime::duration>(env_.loop.now() - told_at_);
}

}  // namespace ringkv
