#include "tests/cluster/support/workload.hpp"

#include <fmt/core.h>

#include <set>

#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

using history::Call;
using Mix = WorkloadOptions::Mix;

constexpr std::uint64_t kContendedKeys = 8;
constexpr std::size_t kKeysReadAtOnce = 256;
constexpr std::string_view kNewKeyPrefix = "load:new:";

Duration now() { return std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now().time_since_epoch()); }

// The revision that this client last saw, so that a conditional put has a fair chance either way.
Revision last_revision(const std::vector<Call>& calls, const std::string& key) {
  const auto seen = std::find_if(calls.rbegin(), calls.rend(), [&](const Call& call) { return call.key == key; });
  return seen != calls.rend() && seen->result ? std::max<Revision>(seen->result->revision, 1) : 1;
}

Call choose(Mix mix, Random& random, const std::vector<Call>& earlier, const std::string& unique) {
  if (mix == Mix::kCounter) return {Workload::kCounterKey, Operation::incr()};
  if (mix == Mix::kNewKeys || random.chance(0.1)) return {std::string(kNewKeyPrefix) + unique, Operation::put(unique)};
  const std::uint64_t index = random.below(kContendedKeys);
  if (random.chance(0.3)) return {fmt::format("load:counter:{}", index), Operation::incr()};
  const std::string key = fmt::format("load:register:{}", index);
  switch (random.below(8)) {
    case 0: return {key, Operation::del()};
    case 1: return {key, Operation::put(unique, Condition::absent())};
    case 2: return {key, Operation::put(unique, Condition::at_revision(last_revision(earlier, key)))};
    case 3:
    case 4: return {key, Operation::put(unique)};
    default: return {key, Operation::get()};
  }
}

Workload::Summary summarise(const std::vector<Call>& calls) {
  Workload::Summary summary;
  for (const Call& call : calls) {
    if (call.result) {
      ++summary.successes;
      if (call.key.starts_with(kNewKeyPrefix)) summary.new_keys[call.key] = call.operation.value;
    } else {
      summary.errors.push_back(call.key + ": " + call.result.error().message);
      if (call.result.error().cause == Cause::kUnknown) ++summary.unknowns;
    }
  }
  return summary;
}

}  // namespace

Workload::Workload(const Cluster& cluster, WorkloadOptions options) : options_(options) {
  Random seeds(options.seed);
  while (senders_.size() < options.clients) {
    Sender& sender = senders_.emplace_back(fmt::format("c{}", senders_.size()),
                                           Client({cluster.addresses(), options.timeout}), Random(seeds.next()));
    sender.thread = std::jthread([this, &sender](const std::stop_token& stop) {
      while (!stop.stop_requested()) send_one(sender);
    });
  }
  advance();
}

void Workload::send_one(Sender& sender) const {
  Call call = choose(options_.mix, sender.random, sender.calls, fmt::format("{}-{}", sender.name, sender.calls.size()));
  call.start = now();
  call.result = sender.client.execute(call.key, call.operation);
  call.end = now();
  if (call.result) ++sender.successes;
  sender.calls.push_back(std::move(call));
  std::this_thread::sleep_for(options_.pause);
}

void Workload::advance(std::size_t successes) {
  std::vector<std::size_t> goals;
  for (const Sender& sender : senders_) goals.push_back(sender.successes + successes);
  for (std::size_t i = 0; i < goals.size(); ++i) {
    if (!eventually([&] { return senders_[i].successes >= goals[i]; })) FAIL("the clients make no progress");
  }
}

void Workload::read_back(history::History& history) {
  std::set<std::string> unread;
  for (const Call& call : history.calls) unread.insert(call.key);
  while (!unread.empty()) {
    Words keys;
    while (!unread.empty() && keys.size() < kKeysReadAtOnce) keys.push_back(unread.extract(unread.begin()).value());
    const Duration start = now();
    const std::vector<Result<Outcome>> results = senders_.front().client.get_many(keys);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (!results[i]) FAIL("reading " << keys[i] << " at the end: " << results[i].error().message);
      history.calls.push_back({keys[i], Operation::get(), start, now(), results[i]});
    }
  }
}

Workload::Summary Workload::finish() {
  history::History history;
  for (Sender& sender : senders_) sender.thread.request_stop();
  for (Sender& sender : senders_) {
    sender.thread.join();
    std::ranges::move(sender.calls, std::back_inserter(history.calls));
  }
  Summary summary = summarise(history.calls);
  read_back(history);
  if (const std::optional<std::string> violation = history::find_violation(history)) FAIL_CHECK(*violation);
  return summary;
}

Workload::Summary Workload::finish_without_errors() {
  Summary summary = finish();
  if (!summary.errors.empty()) FAIL_CHECK(summary.errors.size() << " requests failed, such as " << summary.errors[0]);
  return summary;
}

}  // namespace ringkv::test
