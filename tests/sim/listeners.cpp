#include "tests/sim/listeners.hpp"

#include <fmt/format.h>

#include "client/admin/admin.hpp"
#include "common/commands/events.hpp"

namespace ringkv::sim {
namespace {

constexpr Database kCounterDatabase = 7;
constexpr std::size_t kMostListeners = 40;
constexpr const char* kIncrementAndPublish =
    "local n = redis.call('INCR', KEYS[2]) redis.call('PUBLISH', KEYS[2], n) return n";

// Its strings and numbers, however they are nested. A null is empty. None holds a line's end.
Words leaves_of(std::string_view reply) {
  Words leaves;
  for (std::size_t end = 0; !reply.empty(); reply.remove_prefix(end + 2)) {
    end = reply.find("\r\n");
    if (reply.starts_with('_')) leaves.emplace_back();
    if (std::string_view("*>%$_").find(reply.front()) == std::string_view::npos)
      leaves.emplace_back(reply.substr(0, end));
  }
  return leaves;
}

}  // namespace

Listeners::Listeners(Cluster& cluster, std::vector<std::string> counters)
    : cluster_(cluster), world_(cluster.world), host_(cluster.connect()), counters_(std::move(counters)) {}

void Listeners::turn_events_on() {
  has_events_ = true;
  const std::uint64_t flags = data::parse_event_flags("K$").value_or(0);
  std::ignore =
      cluster_.require("cluster set", admin::tune(host_.router(), cluster_setting("notify-keyspace-events"), flags));
}

std::size_t Listeners::add(std::string counter, Machine* node, const std::vector<Words>& commands) {
  Listener& listener = listeners_.emplace_back(Listener{std::move(counter)});
  listener.stream = node != nullptr ? node->dial(host_.endpoint()) : cluster_.redis.dial(host_.endpoint());
  if (!listener.stream) return listeners_.size() - 1;
  const auto receive = [this, &listener](std::string_view bytes) {
    std::size_t taken = 0;
    while (const std::size_t length = reply_length(bytes.substr(taken))) {
      take(listener, leaves_of(bytes.substr(taken, length)));
      taken += length;
    }
    return taken;
  };
  listener.stream->start(receive, [&listener](const Error&) { listener.stream.reset(); });
  listener.stream->write(encode_request({"HELLO", "3"}));
  for (const Words& command : commands) listener.stream->write(encode_request(command));
  return listeners_.size() - 1;
}

std::size_t Listeners::add_subscriber(const std::string& counter, Machine* node) {
  return add(counter, node, {{"SUBSCRIBE", fmt::format("__keyspace@{}__:{}", kCounterDatabase, counter), counter}});
}

std::size_t Listeners::add_cache(bool broadcast, Machine* node) {
  Words tracking{"CLIENT", "TRACKING", "ON"};
  if (broadcast) tracking.emplace_back("BCAST");
  return add("", node, {tracking, {"SELECT", std::to_string(kCounterDatabase)}, {"CLIENT", "GETREDIR"}});
}

void Listeners::read_through(std::size_t cache, const std::string& counter) {
  Listener& listener = listeners_.at(cache);
  if (!listener.stream || !listener.since || listener.cached.contains(counter) ||
      std::ranges::count(listener.asked, counter) > 0)
    return;
  listener.asked.push_back(counter);
  listener.stream->write(encode_request({"GET", counter}));
}

void Listeners::take(Listener& listener, const Words& reply) {
  const std::string& kind = reply.front();
  if (kind == "+PONG") {
    listener.answers = true;
  } else if (kind == "message") {
    hear(listener, reply.at(1), reply.at(2));
  } else if (kind == "invalidate") {
    if (reply.at(1).empty()) listener.cached.clear();
    for (const std::string& key : reply) listener.cached.erase(key);
  } else if (kind == ":0" || (kind == "subscribe" && reply.at(1) == listener.counter)) {
    listener.since = world_.now();
  } else if (!listener.asked.empty()) {
    if (!kind.starts_with('-')) listener.cached[listener.asked.front()] = kind;
    listener.asked.pop_front();
  }
}

void Listeners::hear(Listener& subscriber, const std::string& channel, const std::string& message) {
  if (channel != subscriber.counter) {
    ++subscriber.events;
    return;
  }
  ++world_.tally.heard;
  if (!subscriber.heard.insert(message).second)
    return world_.fail(fmt::format("a subscriber of {} heard {} twice", channel, message));
  if (message.starts_with("lone")) return;
  const std::int64_t number = std::stoll(message), last = std::exchange(subscriber.last, number);
  if (number < last) return world_.fail(fmt::format("a subscriber of {} heard {} after {}", channel, number, last));
  const std::int64_t events = std::exchange(subscriber.events, 0);
  // The first may have begun before it had subscribed.
  if (has_events_ && subscriber.heard.size() > 1 && last != 0 && number == last + 1 && events != 1)
    subscriber.flaw = fmt::format("got {} events for increment {}", events, number);
}

void Listeners::stir() {
  const double choice = static_cast<double>(world_.random.below(100)) / 100;
  if (listeners_.empty() || (choice < 0.15 && listeners_.size() < kMostListeners)) {
    world_.random.chance(subscriber_share_) ? add_subscriber(any_counter()) : add_cache(world_.random.chance(0.2));
  } else if (choice < 0.2) {
    listeners_[world_.random.below(listeners_.size())].stream.reset();
  }
  for (std::size_t i = 0; i < listeners_.size(); ++i) {
    if (listeners_[i].counter.empty()) read_through(i, any_counter());
  }
}

Task<Status> Listeners::increment(Client& client, std::string counter, std::string home) {
  const Instant began = world_.now();
  Transact request{.home = home};
  request.statements.push_back({kCounterDatabase, {"EVAL", kIncrementAndPublish, "2", home, counter}});
  const Result<Transacted> done = co_await client.transact(std::move(request));
  if (!done) co_return done.error();
  if (done->replies.starts_with(':'))
    acknowledged_.push_back({counter, leaves_of(done->replies).front().substr(1), began});
  co_return Status::ok();
}

Task<Status> Listeners::publish(Client& client, std::string counter) {
  Acknowledged message{counter, fmt::format("lone{}", ++lone_messages_), world_.now()};
  Transact request{.home = counter};
  request.statements.push_back({kCounterDatabase, {"PUBLISH", counter, message.message}});
  const Result<Transacted> done = co_await client.transact(std::move(request));
  if (!done) co_return done.error();
  acknowledged_.push_back(std::move(message));
  co_return Status::ok();
}

Task<Status> Listeners::do_any(Client& client) {
  stir();
  if (world_.random.chance(0.2)) return publish(client, any_counter());
  const std::string& counter = any_counter();
  return increment(client, counter,
                   world_.random.chance(0.5) ? counter : fmt::format("home{}", world_.random.below(4)));
}

void Listeners::check() {
  world_.run_for(5s);
  std::map<std::string, std::string> values;
  Router& router = cluster_.connect().router();
  for (const std::string& counter : counters_) {
    const Transact get{.home = counter, .statements = {{kCounterDatabase, {"GET", counter}}}, .read_only = true};
    if (const Result<Transacted> read = cluster_.require("a read of a counter", router.transact(get)))
      values[counter] = leaves_of(read->replies).front();
  }
  for (Listener& listener : listeners_) {
    if (listener.stream) listener.stream->write(encode_request({"PING"}));
  }
  world_.run_for(2s);

  for (Listener& listener : listeners_) {
    listener.stream.reset();
    if (!listener.answers || !listener.since) continue;
    if (!listener.flaw.empty()) world_.fail(fmt::format("a subscriber of {} {}", listener.counter, listener.flaw));
    for (const auto& [counter, message, began] : acknowledged_) {
      if (counter == listener.counter && began >= *listener.since && !listener.heard.contains(message))
        world_.fail(fmt::format("a subscriber of {} missed {}, and is still connected", counter, message));
    }
    for (const auto& [counter, value] : listener.cached) {
      ++world_.tally.cached;
      if (value != values[counter])
        world_.fail(
            fmt::format("a cache is stale for good: it has {} as '{}', not '{}'", counter, value, values[counter]));
    }
  }
}

}  // namespace ringkv::sim
