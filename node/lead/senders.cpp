#include "node/lead/senders.hpp"

#include <algorithm>

namespace ringkv {
namespace {

// A change empties the cache and makes requests in flight go again, so two windows in a row must call for it.
constexpr Duration kWindow = 500ms;
constexpr std::size_t kFewRequests = 10;
// Apart, so that two senders of about one size do not pass the log to and fro.
constexpr std::size_t kPercentToTake = 65, kPercentToKeep = 35;

}  // namespace

NodeId Senders::choose() const {
  const Replica& replica = term_.replica;
  std::size_t total = 0;
  for (const auto& [sender, count] : requests_) total += count;
  const auto share = [&](NodeId node) { return requests_.contains(node) ? 100 * requests_.at(node) / total : 0; };
  if (total < kFewRequests || share(replica.context.self) >= kPercentToKeep) return replica.context.self;
  const auto most = std::ranges::max_element(replica.quorum.voters, {}, share);
  if (share(*most) >= kPercentToTake) return *most;
  return share(*most) >= kPercentToKeep ? replica.context.self : replica.quorum.voters.front();
}

std::optional<NodeId> Senders::successor() {
  const Context& context = term_.replica.context;
  if (context.now() < window_ends_) return std::nullopt;
  window_ends_ = context.now() + kWindow;
  const NodeId choice = choose();
  requests_.clear();
  if (std::exchange(last_choice_, choice) != choice || choice == context.self) return std::nullopt;

  const View& view = *context.view;
  const Term::Follower& follower = *std::ranges::find(term_.followers, choice, &Term::Follower::node);
  const bool is_fit = view.up(choice) && !view.full(choice) && !view.nodes.at(choice).mending &&
                      follower.state == Term::Follower::State::kInStep && !term_.lags(follower);
  // A learner would have to begin its snapshot again.
  if (!is_fit || term_.replica.quorum.changes) return std::nullopt;
  last_choice_ = NodeId::kNone;
  return choice;
}

}  // namespace ringkv
