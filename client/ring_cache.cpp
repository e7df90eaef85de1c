#include "client/ring_cache.hpp"

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr Duration kDescribeTimeout = 2s;
constexpr Duration kBackgroundInterval = 100ms;
constexpr std::size_t kMembersAsked = 2;

}  // namespace

RingCache::RingCache(Env env, Peers& peers, std::vector<std::string> seeds, NodeId local_node, Duration timeout)
    : env_(env), peers_(peers), seeds_(std::move(seeds)), local_node_(local_node), timeout_(timeout) {
  peers_.on_other_epoch([this](NodeId node, Epoch epoch) {
    if (epoch <= ring_->epoch()) return;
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
  const Status status = co_await ask_around();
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

Task<Status> RingCache::ask_around() {
  const Duration timeout = std::min(timeout_ / 2, kDescribeTimeout);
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

  std::string reasons;
  bool answered = false, all_foreign = true, denied = false, welcome = false;
  for (std::size_t i = 0; i < members.size() + seeds_.size(); ++i) {
    const Message answer = co_await answers.next();
    const auto* description = std::get_if<Description>(&answer);
    answered |= description != nullptr && ring_;
    if (answered && !behind()) co_return Status::ok();
    const Error error =
        description == nullptr
            ? error_of(answer)
            : Error{Cause::kUnavailable, printable(description->self.name) + " is waiting for `kvctl cluster init`"};
    denied |= error.cause == Cause::kDenied;
    welcome |= description != nullptr;
    all_foreign &= error.cause == Cause::kForeign;
    if (reasons.find(error.message) == std::string::npos) reasons += (reasons.empty() ? "" : "; ") + error.message;
  }
  if (ring_) newest_epoch_ = ring_->epoch();  // Whoever knew of a later one has gone.
  if (answered) co_return Status::ok();
  if (denied && !welcome) co_return Error{Cause::kDenied, reasons};
  co_return Error{all_foreign ? Cause::kForeign : Cause::kUnavailable, "cannot reach the cluster: " + reasons};
}

void RingCache::learn(const Description& description) {
  if (const RingPtr& offered = description.ring) {
    if (ring_ && offered->spec().cluster != ring_->spec().cluster) return;
    if (!ring_ || offered->epoch() > ring_->epoch()) ring_ = offered;
    peers_.set_header({ring_->spec().cluster, ring_->epoch()});
  }
  if (!ring_) return;
  for (const Card& card : description.bulletin.cards) {
    std::uint64_t& life = lives_[card.id];
    if (card.life < life) continue;
    life = card.life;
    peers_.set_address(card.id, card.address);
    if (!card.up) peers_.suspect(card.id);
  }
  if (ring_->find(description.self.id) != nullptr || bulletin_.cards.empty()) bulletin_ = description.bulletin;
  time_told_ = description.time;
  told_at_ = env_.loop.now();
}

WallTime RingCache::time() const {
  return time_told_ + std::chrono::duration_cast<WallTime::duration>(env_.loop.now() - told_at_);
}

}  // namespace ringkv
