#include "client/kvctl/bench/generator.hpp"

#include <cstring>

namespace ringkv::kvctl {
namespace {

using Seconds = std::chrono::duration<double>;

std::string key_at(std::uint64_t index) {
  std::string key = "bench:0000000000";
  for (auto digit = key.rbegin(); index > 0; index /= 10) *digit++ = static_cast<char>('0' + (index % 10));
  return key;
}

void fill_with_noise(std::string& bytes, Random& random) {
  for (std::size_t at = 0; at < bytes.size(); at += sizeof(std::uint64_t)) {
    const std::uint64_t noise = random.next();
    std::memcpy(&bytes[at], &noise, std::min(sizeof noise, bytes.size() - at));
  }
}

}  // namespace

Generator::Generator(Router& router, BenchPlan plan)
    : router_(router), loop_(router.env().loop), random_(router.env().random), plan_(plan), zipf_(plan.keys) {}

Task<Status> Generator::load() {
  // Loading is not timed, so it need not keep to a small --in-flight.
  constexpr std::size_t kMostLanes = 256;
  constexpr std::size_t kBytesInFlight = 4 * kMiB;
  const std::size_t lanes = std::clamp<std::size_t>(kBytesInFlight / (plan_.value_bytes + 1), 1, kMostLanes);
  return in_parallel(lanes, &Generator::load_lane);
}

Task<Measurement> Generator::measure() {
  start_ = loop_.now();
  (void)co_await in_parallel(plan_.in_flight, &Generator::measure_lane);
  measurement_.elapsed = std::max(loop_.now() - *start_, plan_.duration);
  const double offered = std::ceil(Seconds(plan_.duration).count() * static_cast<double>(plan_.rate));
  measurement_.unsent = std::max(static_cast<std::uint64_t>(offered), turns_) - turns_;
  co_return measurement_;
}

double Generator::fraction_done() const {
  if (start_) return Seconds(loop_.now() - *start_) / plan_.duration;
  return static_cast<double>(loaded_) / static_cast<double>(plan_.keys);
}

Task<Status> Generator::in_parallel(std::size_t count, Task<Status> (Generator::*lane)()) {
  std::vector<Task<Status>> lanes;
  while (lanes.size() < count) lanes.push_back((this->*lane)());
  const std::vector<Status> endings = co_await gather(std::move(lanes));
  for (const Status& ending : endings) {
    if (!ending) co_return ending;
  }
  co_return Status::ok();
}

Task<Status> Generator::load_lane() {
  while (loaded_ < plan_.keys) {
    Task<Result<Outcome>> put = router_.execute(key_at(loaded_++), next_write());
    const Result<Outcome> outcome = co_await put;
    if (outcome) continue;
    loaded_ = plan_.keys;  // Stops the other lanes.
    co_return outcome.error().during("loading the keys");
  }
  co_return Status::ok();
}

Task<Status> Generator::measure_lane() {
  const Instant end = *start_ + plan_.duration;
  for (Instant now = loop_.now(); now < end;) {
    // At a fixed rate the clock runs from when a request was due, or a stall would hide the requests that it held up.
    const Instant begun = plan_.rate > 0 ? due(turns_) : now;
    if (begun >= end) break;
    ++turns_;
    if (begun > now) co_await sleep(loop_, begun - now);

    std::string key = next_key();
    const bool reads = random_.chance(plan_.workload.reads);
    const bool reads_first = !reads && plan_.workload.reads_first;
    Task<Result<Outcome>> step = router_.execute(reads_first ? key : std::exchange(key, {}),
                                                 reads || reads_first ? Operation::get() : next_write());
    Result<Outcome> outcome = co_await step;
    if (reads_first && outcome && outcome->ok()) {
      step = router_.execute(std::move(key), next_write());
      outcome = co_await step;
    }
    now = loop_.now();
    count(outcome, now - begun);
  }
  co_return Status::ok();
}

Instant Generator::due(std::uint64_t turn) const {
  return *start_ + std::chrono::round<Duration>(Seconds(static_cast<double>(turn) / static_cast<double>(plan_.rate)));
}

void Generator::count(const Result<Outcome>& outcome, Duration latency) {
  measurement_.latency.record(latency);
  if (outcome && outcome->ok()) {
    ++measurement_.ops;
  } else if (measurement_.errors++ == 0) {
    measurement_.first_error =
        outcome ? Error{Cause::kInvalid, "a key is missing or holds a wrong value"} : outcome.error();
  }
}

std::string Generator::next_key() {
  switch (plan_.workload.keys) {
    case Workload::Keys::kUniform: return key_at(random_.below(plan_.keys));
    case Workload::Keys::kZipfian: return key_at(zipf_.draw(random_));
    case Workload::Keys::kOneCounter: break;
  }
  return "bench:hotcounter";
}

Operation Generator::next_write() {
  if (plan_.workload.keys == Workload::Keys::kOneCounter) return Operation::incr();
  std::string value(plan_.value_bytes, 'x');
  if (plan_.incompressible) fill_with_noise(value, random_);
  return Operation::put(std::move(value));
}

}  // namespace ringkv::kvctl
