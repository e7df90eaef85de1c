#include "node/activity/profile.hpp"

#include <algorithm>

#include "common/commands/table.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMostKeysOfStatement = 16, kMostSlowest = 16;
constexpr Duration kSlowestKeptFor = 1min;

constexpr std::array<std::string_view, 11> kOperations{"get",       "put",    "delete",    "increment",
                                                       "increment", "append", "overwrite", "set-expiry",
                                                       "inspect",   "watch",  "sequence"};
static_assert(kOperations.size() == static_cast<std::size_t>(Operation::Kind::kSequence) + 1);

std::string_view name_of(const Operation& operation) {
  return kOperations.at(static_cast<std::size_t>(operation.kind));
}

std::uint64_t second_of(Instant time) { return static_cast<std::uint64_t>(time.time_since_epoch() / 1s); }

// Never a client's own text.
std::string_view command_of(const Transact& request) {
  if (request.statements.empty()) return request.to_watch.empty() ? "exec" : "watch";
  if (request.statements.size() > 1) return request.divisible ? "pipeline" : "exec";
  const Statement& only = request.statements.front();
  if (only.operation) return name_of(*only.operation);
  const Result<const data::Command*> row = data::look_up(only.args);
  return row ? (*row)->name : "unknown";
}

struct NamedKeys {
  std::vector<std::size_t> indexes;
  bool writes = false;
};

NamedKeys keys_of(const Statement& statement) {
  if (statement.database >= kDatabases) return {};
  if (statement.operation) return {{0}, statement.operation->mutates()};
  const Result<const data::Command*> row = data::look_up(statement.args);
  return row ? NamedKeys{(*row)->key_indexes(statement.args), (*row)->writes()} : NamedKeys{};
}

std::optional<KeyLabel> first_key_of(const Transact& request) {
  if (request.statements.empty()) return std::nullopt;
  const Statement& first = request.statements.front();
  const NamedKeys keys = keys_of(first);
  if (keys.indexes.empty()) return std::nullopt;
  return label_of(first.database, first.args[keys.indexes.front()]);
}

bool is_failure(const Message& answer) {
  const auto* transacted = std::get_if<Transacted>(&answer);
  return transacted != nullptr ? transacted->refusal || transacted->replies.starts_with('-') : is_one_of<Error>(answer);
}

std::ptrdiff_t main_holdup(const std::vector<Duration>& spent) {
  return std::ranges::max_element(spent) - spent.begin();
}

// A request that joined its group late has shared only the last of the waits.
Spent spent_until(Instant now, Instant arrived, const Profile::Turn& turn) {
  const Instant began = std::max(arrived, turn.began);
  Spent waited = turn.waited, spent;
  Duration left = now - began;
  for (std::size_t index = 0; index < kHoldups.size(); ++index) {
    const auto holdup = static_cast<Holdup>(index);
    spent[holdup] = std::min(waited[holdup], left);
    left -= spent[holdup];
  }
  spent[Holdup::kLine] += began - arrived;
  spent[Holdup::kRunning] += left;
  return spent;
}

}  // namespace

void Profile::begin_second(Instant now) {
  const std::uint64_t before = std::exchange(second_, second_of(now));
  next_second_ = Instant(std::chrono::seconds(second_ + 1));
  first_uses_[second_] = now;
  for (Sampler* sampler : {&statements_, &requests_, &slow_requests_}) sampler->begin_second(second_ - before);
}

void Profile::note_calls(Command& command, Duration time, bool failed, std::uint64_t calls) {
  Second& second = command[second_];
  Rate& rate = rates_[second_];
  second.calls += calls;
  rate.calls += calls;
  second.longest = std::max(second.longest, time);
  second.buckets[bucket_of(time)] += static_cast<std::uint32_t>(calls);
  if (!failed) return;
  second.errors += calls;
  rate.errors += calls;
}

Profile::Observer Profile::note_decided(const Transact& request, std::size_t statements, Instant arrived,
                                        const Turn* turn) {
  const bool is_internal = !request.statements.empty() && request.statements.front().database >= kDatabases;
  if (is_internal || request.woken) return nullptr;
  const Instant lately = turn != nullptr ? loop_.now() : arrived;
  advance(lately);
  statements_.offer(std::min(statements, request.statements.size()),
                    [&](std::size_t index, std::uint64_t weight) { note_keys(request.statements[index], weight); });
  Observer observer;
  Sampler& sampler = lately - arrived >= kSlowRequest ? slow_requests_ : requests_;
  sampler.offer(1, [&](std::size_t /*index*/, std::uint64_t weight) {
    const Spent spent = spent_until(loop_.now(), arrived, turn != nullptr ? *turn : Turn{});
    const bool native = request.sender == NodeId::kNone;
    observer = follow({command_of(request), first_key_of(request), native, weight, spent}, Holdup::kCommit);
  });
  return observer;
}

Profile::Observer Profile::note_stale_get(const StaleGet& request) {
  if (request.database >= kDatabases) return nullptr;
  advance(loop_.now());
  Observer observer;
  requests_.offer(1, [&](std::size_t /*index*/, std::uint64_t weight) {
    const KeyLabel key = label_of(request.database, request.key);
    hot_keys_.add(key, false, weight, second_);
    observer = follow({"stale-get", key, true, weight}, Holdup::kDiskReads);
  });
  return observer;
}

void Profile::note_takeover(const Message& request, Instant since) {
  Trip trip;
  if (const auto* transact = std::get_if<Transact>(&request)) {
    trip = {command_of(*transact), first_key_of(*transact)};
  } else if (const auto* execute = std::get_if<Execute>(&request);
             execute != nullptr && execute->database < kDatabases) {
    trip = {name_of(execute->operation), label_of(execute->database, execute->key)};
  } else {
    return;
  }
  advance(loop_.now());
  trip.spent[Holdup::kClosedLog] = loop_.now() - since;
  note_if_slow(std::move(trip));
}

// Of many keys, it takes a few at even steps from a random start.
void Profile::note_keys(const Statement& statement, std::uint64_t weight) {
  const NamedKeys keys = keys_of(statement);
  const std::size_t step = (keys.indexes.size() / kMostKeysOfStatement) + 1;
  for (std::size_t i = random_.below(step); i < keys.indexes.size(); i += step)
    hot_keys_.add(label_of(statement.database, statement.args[keys.indexes[i]]), keys.writes, weight * step, second_);
}

Profile::Observer Profile::follow(Trip trip, Holdup last) {
  return [this, trip = std::move(trip), last, since = loop_.now()](const Message& answer) mutable {
    const Instant now = loop_.now();
    advance(now);
    trip.spent[last] += now - since;
    // An attempt that its sender will make again is no call of the client's.
    const auto* error = std::get_if<Error>(&answer);
    if (trip.native && (error == nullptr || is_final(error->cause)))
      note_calls(command(trip.command, true), total_of(trip.spent.list()), is_failure(answer), trip.weight);
    note_if_slow(std::move(trip));
  };
}

void Profile::note_if_slow(Trip trip) {
  std::vector<Duration> spent = trip.spent.list();
  if (total_of(spent) < kSlowRequest) return;
  SlowSecond& second = slow_[second_];
  second.count += trip.weight;
  for (std::size_t index = 0; index < spent.size(); ++index)
    second.spent[static_cast<Holdup>(index)] += spent[index] * static_cast<Duration::rep>(trip.weight);

  const Instant now = loop_.now();
  std::erase_if(slowest_, [now](const auto& each) { return now - each.first > kSlowestKeptFor; });
  // One of each kind, or a single stall would push all else out.
  const auto twin = std::ranges::find_if(slowest_, [&](const auto& each) {
    return each.second.command == trip.command && main_holdup(each.second.spent) == main_holdup(spent);
  });
  if (twin != slowest_.end() && total_of(twin->second.spent) > total_of(spent)) return;
  if (twin != slowest_.end()) slowest_.erase(twin);
  slowest_.emplace_back(
      now, SlowRequest{.command = std::string(trip.command), .key = std::move(trip.key), .spent = std::move(spent)});
  if (slowest_.size() > kMostSlowest)
    slowest_.erase(
        std::ranges::min_element(slowest_, {}, [](const auto& each) { return total_of(each.second.spent); }));
}

// A command comes once for each second in which it ran.
std::vector<CommandTimes> Profile::report_commands(std::uint64_t now) const {
  std::vector<CommandTimes> all;
  for (const auto& entry : commands_) {
    entry.second.for_each(now, [&](std::uint64_t /*ago*/, const Second& second) {
      const auto* end = second.buckets.begin() + bucket_of(second.longest) + 1;
      all.push_back({std::string(entry.first.first),
                     entry.first.second,
                     second.calls,
                     second.errors,
                     second.longest,
                     {second.buckets.begin(), end}});
    });
  }
  return all;
}

Activity Profile::report() const {
  const Instant now = loop_.now();
  const std::uint64_t second = second_of(now);
  Activity activity{.calls_by_second = std::vector<std::uint64_t>(kHistorySeconds),
                    .errors_by_second = std::vector<std::uint64_t>(kHistorySeconds),
                    .commands = report_commands(second),
                    .hot_keys = hot_keys_.list(second),
                    .slow_spent = Spent().list()};
  // It begins with the first use, so that a load which has just begun shows its true rate.
  first_uses_.for_each(
      second, [&](std::uint64_t /*ago*/, Instant first) { activity.window = std::max(activity.window, now - first); });
  rates_.for_each(second, [&](std::uint64_t ago, const Rate& rate) {
    if (ago == 0) return;  // It is not over.
    activity.calls_by_second[ago - 1] = rate.calls;
    activity.errors_by_second[ago - 1] = rate.errors;
  });
  slow_.for_each(second, [&](std::uint64_t /*ago*/, const SlowSecond& slow) {
    activity.slow_count += slow.count;
    std::ranges::transform(activity.slow_spent, slow.spent.list(), activity.slow_spent.begin(), std::plus());
  });
  for (const auto& [ended, request] : slowest_) {
    if (now - ended <= kSlowestKeptFor) activity.slowest.emplace_back(request).ago = now - ended;
  }
  return activity;
}

}  // namespace ringkv
