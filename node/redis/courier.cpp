#include "node/redis/courier.hpp"

#include <fmt/format.h>

namespace ringkv::redis {
namespace {

// Only a node that is cut off gathers so much, and it hears of no change and runs next to no command.
constexpr std::size_t kMaxBagBytes = 32 * kMiB;
constexpr Duration kPauseWhileCutOff = 200ms;

}  // namespace

void Courier::to_monitors(std::string_view line) {
  const std::int64_t now_ms = post_.router.time().time_since_epoch().count();
  const std::string timed = fmt::format("{}.{:03}000 {}", now_ms / 1000, now_ms % 1000, line);
  if (bags_[NodeId::kNone].letters.size() < kMaxBagBytes) add(NodeId::kNone, {Letter::Kind::kMonitored, "", timed});
}

void Courier::to_client(NodeId node, std::int64_t client, std::string_view keys) {
  Bag& bag = bags_[node];
  bag.clients.insert(client);
  if (bag.letters.size() >= kMaxBagBytes) {
    bag.letters.clear();
    for (const std::int64_t each : bag.clients)
      append_letter(bag.letters, {Letter::Kind::kRedirected, "", "", static_cast<std::uint64_t>(each)});
  }
  add(node, {Letter::Kind::kRedirected, "", keys, static_cast<std::uint64_t>(client)});
}

void Courier::add(NodeId to, const Letter& letter) {
  Bag& bag = bags_[to];
  append_letter(bag.letters, letter);
  if (!std::exchange(bag.on_its_way, true)) scope_.spawn(carry(to));
}

Task<void> Courier::carry(NodeId to) {
  Bag& bag = bags_.at(to);
  Loop& loop = post_.router.env().loop;
  if (bag.publisher == 0) bag.publisher = post_.router.env().random.id();
  co_await sleep(loop, 0s);  // For the rest of this turn's letters.
  while (!bag.letters.empty()) {
    const Parcel parcel{bag.publisher, ++bag.serial,
                        std::make_shared<const std::string>(std::exchange(bag.letters, {}))};
    std::set<std::int64_t> unseen = std::exchange(bag.clients, {});
    for (bool done = false; !done;) {
      const std::vector<NodeId> unreached = co_await hand_over(to, parcel, unseen);
      done = unreached.empty();
      if (!done) done = co_await post_.give_up(unreached, false);
      if (!done) co_await sleep(loop, kPauseWhileCutOff);
    }
    for (const std::int64_t client : unseen) on_gone_(client);
  }
  bag.on_its_way = false;
}

Task<std::vector<NodeId>> Courier::hand_over(NodeId to, Parcel parcel, std::set<std::int64_t>& unseen) {
  Publish request;
  request.parcels.push_back(std::move(parcel));
  if (!post_.router.ring()) std::ignore = co_await post_.router.refresh();
  if (!post_.router.ring()) co_return std::vector<NodeId>();
  if (to == NodeId::kNone) {
    Interests::Receivers monitors =
        post_.interests.receivers_of(*request.parcels.front().letters, *post_.router.ring());
    co_return co_await post_.deliver(std::move(request.parcels), std::move(monitors));
  }
  std::vector<NodeId> one{to};
  const Broadcaster::Round round = co_await post_.router.broadcaster().publish_to(std::move(one), std::move(request));
  const std::vector<std::string> seen = sum_of(round.answers, 0).names;
  std::erase_if(unseen, [&seen](std::int64_t client) { return std::ranges::count(seen, std::to_string(client)) > 0; });
  co_return round.passed_over;
}

}  // namespace ringkv::redis
