#include "tests/redis/event_comparison.hpp"

#include <algorithm>
#include <tuple>

namespace ringkv::test {
namespace {

using Event = EventComparison::Event;

bool is_miss(const Event& event) { return event.name == "keymiss"; }

std::string shown(const std::vector<Event>& events, std::size_t from) {
  constexpr std::size_t kShown = 10;
  std::string text;
  for (std::size_t i = from; i < std::min(from + kShown, events.size()); ++i) {
    text += events[i].name + ' ' + events[i].database + ':' + events[i].key.substr(0, 20) + ", ";
  }
  return text;
}

}  // namespace

EventComparison::EventComparison(const std::string& address, const Oracle& oracle, const std::string& protocol,
                                 EventOrder order)
    : oracle_(oracle), ours_(address), theirs_(oracle.address()), order_(order) {
  for (RedisClient* subscriber : {&ours_, &theirs_}) {
    subscriber->call({"HELLO", protocol});
    REQUIRE(subscriber->ask({"CONFIG", "SET", "notify-keyspace-events", "EAmn"}) == "+OK");
    REQUIRE(subscriber->call({"PSUBSCRIBE", "__keyevent@*"}).type == (protocol == "3" ? '>' : '*'));
  }
}

void EventComparison::take(RedisClient& subscriber, std::vector<Event>& events) const {
  for (RedisReply reply = subscriber.call({"PING"}); reply.items.size() == 4; reply = subscriber.read()) {
    const std::string& channel = reply.items[2].text;
    const std::size_t at = channel.find('@') + 1, end = channel.find("__:");
    Event event{channel.substr(end + 3), channel.substr(at, end - at), reply.items[3].text};
    // Redis expires a key with a past deadline only when it comes upon it, and trims with ~ as it likes.
    if (event.name == "expired" || (event.name == "xtrim" && event.key == "loose")) continue;
    if (event.name.ends_with("consumer") && !oracle_.is_at_least(7, 2)) continue;
    events.push_back(std::move(event));
  }
}

void EventComparison::arrange(std::vector<Event>& events) const {
  const auto by_key = [](const Event& a, const Event& b) {
    return std::tuple(is_miss(a), a.database, a.key) < std::tuple(is_miss(b), b.database, b.key);
  };
  if (order_ == EventOrder::kOfEachKey) {
    std::stable_sort(events.begin(), events.end(), by_key);
    // A read leaves no receipt, so one that a regrouping has run again reports its misses again.
    const auto repeats =
        std::ranges::unique(events, [](const Event& a, const Event& b) { return is_miss(a) && a == b; });
    events.erase(repeats.begin(), repeats.end());
    return;
  }
  // SORT looks up the keys of a set's members in the order in which each server keeps them.
  for (auto run = events.begin(); (run = std::find_if(run, events.end(), is_miss)) != events.end();) {
    const auto end = std::find_if_not(run, events.end(), is_miss);
    std::sort(std::exchange(run, end), end, by_key);
  }
}

std::optional<std::string> EventComparison::difference() {
  std::vector<Event> ours, theirs;
  take(theirs_, theirs);
  arrange(theirs);
  const bool all_came = eventually(
      [&] {
        take(ours_, ours);
        arrange(ours);
        return order_ == EventOrder::kExact || ours.size() >= theirs.size();
      },
      30s);
  compared_ += theirs.size();
  if (all_came && ours == theirs) return std::nullopt;
  const auto alike = static_cast<std::size_t>(std::ranges::mismatch(ours, theirs).in1 - ours.begin());
  const std::size_t from = alike - std::min<std::size_t>(alike, 3);
  return "got   " + shown(ours, from) + "\nRedis " + shown(theirs, from);
}

}  // namespace ringkv::test
