#include "node/http/metrics.hpp"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <array>
#include <deque>
#include <filesystem>

#include "common/base/histogram.hpp"
#include "common/base/text.hpp"
#include "common/wire/move_progress.hpp"
#include "node/base/probes.hpp"

namespace ringkv::http {
namespace {

using prometheus::BuildCounter;
using prometheus::BuildGauge;
using prometheus::BuildHistogram;

constexpr std::array kRequestKinds{"get", "mutation", "stale_get", "scan"};
constexpr std::array kCauseNames{"invalid", "unavailable", "unknown",    "foreign",   "denied",   "unreachable",
                                 "unfit",   "overloaded",  "wrong_ring", "preempted", "no_quorum"};
static_assert(kCauseNames.size() == static_cast<std::size_t>(Cause::kNoQuorum) + 1);

struct Event {
  Path path;
  const char *name, *help;
};
constexpr std::array kEvents{
    Event{Path::kForwarded, "ringkv_forwards_total", "Requests passed to the replica that coordinates their log."},
    Event{Path::kTookOver, "ringkv_takeovers_total", "Takeovers of logs in which another node comes first."},
    Event{Path::kPreempted, "ringkv_preemptions_total", "Terms lost to another coordinator."},
    Event{Path::kCaughtUp, "ringkv_catch_ups_total", "Times that it fetched what it lacked of a log."},
    Event{Path::kSnapshotInstalled, "ringkv_snapshots_installed_total", "Times that this took a snapshot."},
    Event{Path::kRecordCopied, "ringkv_sync_copied_records_total", "Records that it sent in snapshots."},
    Event{Path::kLogOverflowed, "ringkv_log_overflows_total", "Times that a log was cut short of a replica."},
    Event{Path::kCheckpoint, "ringkv_checkpoints_total", "Times that its journal was trimmed."},
    Event{Path::kDecided, "ringkv_commits_across_arcs_total", "Commits in two phases, each of one or more requests."},
    Event{Path::kBudgetAwaited, "ringkv_budget_waits_total",
          "Times that a script or a large write waited for its turn."},
    Event{Path::kAttemptRepeated, "ringkv_repeated_attempts_total", "Transactions that lost a lock and began again."},
    Event{Path::kExpired, "ringkv_expired_keys_total", "Values found expired."},
};

std::optional<std::size_t> kind_of(const Message& request) {
  if (const auto* execute = std::get_if<Execute>(&request)) return execute->operation.mutates() ? 1 : 0;
  if (const auto* transact = std::get_if<Transact>(&request)) return transact->read_only ? 0 : 1;
  if (std::holds_alternative<StaleGet>(request)) return 2;
  if (std::holds_alternative<Scan>(request)) return 3;
  return std::nullopt;
}

constexpr std::array kBuckets{0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01,
                              0.025,  0.05,    0.1,    0.25,  0.5,    1.0,   2.5};

prometheus::Histogram::BucketBoundaries latency_buckets() { return {kBuckets.begin(), kBuckets.end()}; }

// What one loop has answered since it was last collected. Each has its own, so that they wait for no lock.
struct Tally {
  struct Durations {
    std::vector<double> buckets = std::vector<double>(kBuckets.size() + 1);
    double seconds = 0;
  };

  void note(std::size_t kind, Duration latency) {
    const std::scoped_lock lock(mutex);
    ++kinds[kind].buckets[std::ranges::lower_bound(kBuckets, latency / 1.0s) - kBuckets.begin()];
    kinds[kind].seconds += latency / 1.0s;
    all.record(latency);
  }

  std::mutex mutex;
  std::array<Durations, kRequestKinds.size()> kinds;
  Histogram all;
};

// What the node keeps count of anyway, as it stands now.
std::vector<prometheus::MetricFamily> readings(const Observation& observation, const std::string& data_dir) {
  prometheus::Registry registry;
  const auto add_gauge = [&](std::string_view name, std::string_view help, auto value,
                             const prometheus::Labels& labels = {}) {
    BuildGauge()
        .Name(std::string(name))
        .Help(std::string(help))
        .Register(registry)
        .Add(labels)
        .Set(static_cast<double>(value));
  };
  const auto add_counter = [&](std::string_view name, std::string_view help, std::uint64_t value) {
    BuildCounter()
        .Name(std::string(name))
        .Help(std::string(help))
        .Register(registry)
        .Add({})
        .Increment(static_cast<double>(value));
  };
  for (const Event& event : kEvents) add_counter(event.name, event.help, times_reached(event.path));
  const Description& node = observation.node;
  for (const Gauge& row : kGauges) {
    if (row.metric.ends_with("_total")) {
      add_counter(row.metric, row.help, node.readings[row]);
    } else {
      add_gauge(row.metric, row.help, node.readings[row]);
    }
  }
  add_gauge("ringkv_ready", "Whether this node serves.", static_cast<bool>(observation.ready));
  add_gauge("ringkv_arcs_behind", "Arcs of which it is known to lack writes.",
            node.gossip_state.catching_up()[node.self.id]);
  add_gauge("ringkv_epoch", "The epoch of its ring.", node.epoch);
  add_gauge("ringkv_moving_arcs", "Arcs that the change under way moves.",
            node.ring ? node.ring->moving_arcs().size() : 0);
  if (node.ring) {
    const Outage outage = observation.outage();
    add_gauge("ringkv_unavailable_ratio", "The share of keys with no majority among the members that it hears.",
              outage.unavailable);
    add_gauge("ringkv_under_replicated_ratio", "The share with a replica missing, the unavailable included.",
              outage.under_replicated);
    add_gauge("ringkv_logs", "The logs that the arcs are grouped into.", node.ring->logs().size());
    add_gauge("ringkv_logs_gathered", "Whether they are gathered.", node.ring->is_gathered());
    add_gauge("ringkv_moved_ratio", "The share of the move under way that is done.",
              move_progress(*node.ring, node.gossip_state));
    add_gauge("ringkv_move_remaining_seconds", "An estimate of its time left, or 0.", node.move_time_left / 1.0s);
  }
  const NodeStatus own = observation.status_of(node.self.id);
  add_gauge("ringkv_build_info", "The version that it runs.", 1, {{"version", own.vitals.version}});
  add_gauge("ringkv_unreachable_members", "Members that are up, and that its calls do not reach.",
            own.unreachable.size());
  add_gauge("ringkv_clock_error_seconds", "How far a wrong clock is ahead of the members' median, or 0.",
            own.clock_error / 1.0s);
  for (const Member& member : node.ring ? node.ring->members() : std::vector<Member>()) {
    add_gauge("ringkv_member_up", "Whether it hears from that member.", observation.status_of(member.id).up,
              {{"member", printable(member.name)}});
  }
  if (const std::optional<CertificateExpiry>& expiry = observation.certificate) {
    add_gauge("ringkv_tls_certificate_expiry_timestamp_seconds", "When the certificate in use expires.",
              expiry->own.time_since_epoch().count());
    if (expiry->issuers) {
      add_gauge("ringkv_tls_issuer_expiry_timestamp_seconds",
                "When the first of its issuers does, the authority included.",
                expiry->issuers->time_since_epoch().count());
    }
  }
  std::error_code unknown;
  const std::filesystem::space_info space = std::filesystem::space(data_dir, unknown);
  if (!unknown) add_gauge("ringkv_disk_available_bytes", "Free space on that file system.", space.available);
  if (!unknown) add_gauge("ringkv_disk_capacity_bytes", "The size of that file system.", space.capacity);
  return registry.Collect();
}

}  // namespace

struct Metrics::State {
  State(Loop& owner, std::string directory) : loop(owner), data_dir(std::move(directory)) {
    auto& durations = BuildHistogram()
                          .Name("ringkv_request_duration_seconds")
                          .Help("Requests of clients that this node answered.")
                          .Register(registry);
    for (const char* kind : kRequestKinds) requests.push_back(&durations.Add({{"kind", kind}}, latency_buckets()));
    auto& failures = BuildCounter()
                         .Name("ringkv_request_errors_total")
                         .Help("Attempts that it turned down. Clients retry most.")
                         .Register(registry);
    for (const char* cause : kCauseNames) errors.push_back(&failures.Add({{"cause", cause}}));
    syncs = &BuildHistogram()
                 .Name("ringkv_disk_sync_duration_seconds")
                 .Help("Synced writes to its disk.")
                 .Register(registry)
                 .Add({}, latency_buckets());
    misses = &BuildCounter()
                  .Name("ringkv_disk_cache_misses_total")
                  .Help("Lookups that had to wait for its disk.")
                  .Register(registry)
                  .Add({});
    scope.spawn(keep_sampling());
  }

  void collect() {
    for (Tally& tally : tallies) {
      const std::scoped_lock lock(tally.mutex);
      if (tally.all.count() == 0) continue;
      for (std::size_t kind = 0; kind < requests.size(); ++kind) {
        const Tally::Durations durations = std::exchange(tally.kinds[kind], {});
        requests[kind]->ObserveMultiple(durations.buckets, durations.seconds);
      }
      recent.add(tally.all);
      tally.all = {};
    }
  }

  Task<void> keep_sampling() {
    for (;;) {
      const Instant began = loop.now();
      co_await sleep(loop, kSampleInterval);
      const double seconds = (loop.now() - began) / 1.0s;
      collect();
      samples.push_back({static_cast<double>(recent.count()) / seconds, recent_errors.exchange(0) / seconds,
                         recent.quantile_ms(0.5), recent.quantile_ms(0.99)});
      if (samples.size() > kMaxSamples) samples.pop_front();
      recent = {};
    }
  }

  Loop& loop;
  std::string data_dir;
  prometheus::Registry registry;
  std::vector<prometheus::Histogram*> requests;
  std::vector<prometheus::Counter*> errors;
  prometheus::Histogram* syncs;
  prometheus::Counter* misses;
  Histogram recent;
  std::atomic<std::uint32_t> recent_errors = 0;
  std::deque<Tally> tallies;
  std::deque<Sample> samples;
  Scope scope;
};

Metrics::Metrics(Loop& loop, std::string data_dir) : state_(std::make_unique<State>(loop, std::move(data_dir))) {}
Metrics::~Metrics() = default;

Peers::Handler Metrics::watching(const Loop& loop, Peers::Handler handler) {
  return [&state = *state_, &tally = state_->tallies.emplace_back(), &loop, handler = std::move(handler)](
             Header header, Message&& request, Reply reply) {
    if (const std::optional<std::size_t> kind = kind_of(request)) {
      reply = [&state, &tally, &loop, kind, began = loop.now(), inner = std::move(reply)](Header from,
                                                                                          Message&& answer) {
        tally.note(*kind, loop.now() - began);
        if (const auto* error = std::get_if<Error>(&answer)) {
          const Cause cause = is_final(error->cause) ? Cause::kInvalid : error->cause;
          state.errors[static_cast<std::size_t>(cause)]->Increment();
          ++state.recent_errors;
        }
        inner(from, std::move(answer));
      };
    }
    handler(header, std::move(request), std::move(reply));
  };
}

std::vector<Sample> Metrics::samples() const { return {state_->samples.begin(), state_->samples.end()}; }

void Metrics::note_sync(Duration duration) { state_->syncs->Observe(duration / 1.0s); }
void Metrics::note_miss() { state_->misses->Increment(); }

std::string Metrics::text(const Observation& observation) const {
  state_->collect();
  const prometheus::TextSerializer serializer;
  return serializer.Serialize(state_->registry.Collect()) +
         serializer.Serialize(readings(observation, state_->data_dir));
}

}  // namespace ringkv::http
