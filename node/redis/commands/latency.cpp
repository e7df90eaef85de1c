#include <fmt/core.h>

#include <algorithm>

#include "node/redis/commands/handlers.hpp"

// LATENCY. As in the slow log, a command's time includes its commit.

namespace ringkv::redis::commands {
namespace {

constexpr std::int64_t kGraphColumns = 60;

// How many calls took up to each power of two of microseconds, for those at which that number rises.
void write_histogram(Writer& out, const Histogram& histogram) {
  out.map(2);
  out.field("calls", static_cast<std::int64_t>(histogram.count()));
  out.bulk("histogram_usec");
  const std::size_t start = out.bytes.size();
  std::size_t steps = 0;
  for (std::uint64_t bound = 1, seen = 0; seen < histogram.count(); bound *= 2) {
    const std::uint64_t below = histogram.count_below(bound);
    if (std::exchange(seen, below) == below) continue;
    out.integer(static_cast<std::int64_t>(bound));
    out.integer(static_cast<std::int64_t>(below));
    ++steps;
  }
  out.insert_header(start, &Writer::map, steps);
}

}  // namespace

Task<Statistics::Latencies> latencies_of_listener(Service& service) {
  const auto copy = [](Service& each) { return each.statistics.latencies; };
  const std::vector<Statistics::Latencies> parts = co_await service.ask_all(copy);
  Statistics::Latencies all;
  for (const Statistics::Latencies& part : parts) {
    for (const auto& [command, histogram] : part) all[command].add(histogram);
  }
  co_return all;
}

Task<void> latency_histogram(Session& session, Args args) {
  const Statistics::Latencies latencies = co_await latencies_of_listener(session.service);
  std::map<std::string_view, const Histogram*> chosen;
  for (const auto& [command, histogram] : latencies) {
    const std::string_view name = command->name, parent = name.substr(0, name.find('|'));
    const auto names_it = [&](const std::string& word) { return spells(word, name) || spells(word, parent); };
    if (args.size() == 2 || std::any_of(args.begin() + 2, args.end(), names_it)) chosen[name] = &histogram;
  }
  session.out.map(chosen.size());
  for (const auto& [name, histogram] : chosen) {
    session.out.bulk(name);
    write_histogram(session.out, *histogram);
  }
}

void latency_latest(Session& session, const Args&) {
  const LatencyMonitor::Events events = session.service.all.latency.events();
  Writer& out = session.out;
  out.array(events.size());
  for (const auto& [name, history] : events) {
    out.array(4);
    out.field(name, history.spikes.back().second);
    out.integer(history.spikes.back().ms);
    out.integer(history.worst_ms);
  }
}

void latency_history(Session& session, const Args& args) {
  const LatencyMonitor::History history = session.service.all.latency.events()[args[2]];
  session.out.array(history.spikes.size());
  for (const LatencyMonitor::Spike& spike : history.spikes) {
    session.out.array(2);
    session.out.integer(spike.second);
    session.out.integer(spike.ms);
  }
}

void latency_reset(Session& session, const Args& args) {
  LatencyMonitor& monitor = session.service.all.latency;
  std::int64_t forgotten = 0;
  for (const auto& [name, history] : monitor.events()) {
    const bool is_named = args.size() == 2 || std::find(args.begin() + 2, args.end(), name) != args.end();
    if (is_named && monitor.forget(name)) ++forgotten;
  }
  session.out.integer(forgotten);
}

void latency_graph(Session& session, const Args& args) {
  const auto [spikes, worst_ms] = session.service.all.latency.events()[args[2]];
  if (spikes.empty()) return session.out.error("ERR No samples available for event '" + excerpt(args[2]) + "'");
  const auto [low, high] = std::ranges::minmax(spikes, {}, &LatencyMonitor::Spike::ms);
  const std::int64_t now = session.service.loop().wall().time_since_epoch() / 1s;
  std::string text =
      fmt::format("{} - high {} ms, low {} ms (all time high {} ms)\n", args[2], high.ms, low.ms, worst_ms);
  for (const LatencyMonitor::Spike& spike : spikes) {
    const std::string bar(spike.ms * kGraphColumns / high.ms, '#');
    text += fmt::format("{:>7} s ago {:>6} ms {}\n", now - spike.second, spike.ms, bar);
  }
  session.out.verbatim(text);
}

void latency_doctor(Session& session, const Args&) {
  const LatencyMonitor& monitor = session.service.all.latency;
  std::string text;
  for (const auto& [name, history] : monitor.events()) {
    std::int64_t total_ms = 0;
    for (const LatencyMonitor::Spike& spike : history.spikes) total_ms += spike.ms;
    text += fmt::format("{}: {} latency spikes, of {} ms on average. The worst took {} ms.\n", name,
                        history.spikes.size(), total_ms / std::ssize(history.spikes), history.worst_ms);
  }
  if (!text.empty()) {
    text +=
        "\nA command's time includes its commit on a majority of the replicas. SLOWLOG GET names the commands, and "
        "`kvctl status` shows nodes that are down, behind or stalled.\n";
  } else if (monitor.threshold_ms > 0) {
    text = "This node has seen no latency spike.\n";
  } else {
    text = "Latency monitoring is disabled. CONFIG SET latency-monitor-threshold <milliseconds> turns it on.\n";
  }
  session.out.verbatim(text);
}

}  // namespace ringkv::redis::commands
