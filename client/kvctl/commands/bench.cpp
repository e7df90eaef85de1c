#include "client/kvctl/bench/generator.hpp"
#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::int64_t kMaxInFlight = 65'536;
constexpr std::size_t kMaxBytesInFlight = 1024 * kMiB;
constexpr std::int64_t kMaxRate = 100'000'000;

Status value_size(std::string_view text) {
  const Result<std::uint64_t> bytes = parse_bytes(text);
  if (!bytes) return bytes.error();
  if (*bytes > kMaxValueBytes) return invalid("{} is over the limit of {}", quote(text), format_bytes(kMaxValueBytes));
  return Status::ok();
}

BenchPlan plan_from(const Arguments& args) {
  return {.workload = *std::ranges::find(kWorkloads, args.text("--workload"), &Workload::name),
          .in_flight = static_cast<std::size_t>(args.integer("--in-flight")),
          .duration = args.duration("--duration"),
          .keys = static_cast<std::uint64_t>(args.integer("--keys")),
          .value_bytes = *parse_bytes(args.text("--value-size")),
          .incompressible = args.has("--incompressible"),
          .rate = args.integer("--rate")};
}

Task<void> show_progress(Loop& loop, const Generator& generator, std::string activity) {
  Progress progress;
  while (true) {
    progress.show(activity, generator.fraction_done());
    co_await sleep(loop, 200ms);
  }
}

template <class T>
T run_showing(Session& session, const Generator& generator, std::string activity, Task<T> task) {
  Scope scope;
  scope.spawn(show_progress(session.loop(), generator, std::move(activity)));
  return session.run(std::move(task));
}

Exit report(Session& session, const BenchPlan& plan, const Measurement& result) {
  const double seconds = std::chrono::duration<double>(result.elapsed).count();
  const double rate = static_cast<double>(result.ops) / seconds;
  const auto ms = [&](double fraction) { return result.latency.quantile_ms(fraction); };
  const auto cell = [&](double fraction) { return fmt::format("{:.2f} ms", ms(fraction)); };
  Table table({"WORKLOAD", "IN FLIGHT", "OPS", "ERRORS", "OPS/S", "P50", "P99", "P99.9", "MAX"});
  table.add({std::string(plan.workload.name), std::to_string(plan.in_flight), std::to_string(result.ops),
             std::to_string(result.errors), fmt::format("{:.0f}", rate), cell(0.5), cell(0.99), cell(0.999), cell(1)});
  return session.report(Json::object({{"workload", plan.workload.name},
                                      {"ops", result.ops},
                                      {"errors", result.errors},
                                      {"unsent", result.unsent},
                                      {"seconds", seconds},
                                      {"ops_per_second", std::round(rate * 10) / 10},
                                      {"p50_ms", ms(0.5)},
                                      {"p99_ms", ms(0.99)},
                                      {"p999_ms", ms(0.999)},
                                      {"max_ms", ms(1)}}),
                        table.text());
}

Result<Exit> bench(Session& session) {
  const BenchPlan plan = plan_from(session.args());
  if (plan.in_flight * plan.value_bytes > kMaxBytesInFlight) {
    return invalid("--in-flight times --value-size is over the limit of {}", format_bytes(kMaxBytesInFlight));
  }
  if (const Status reached = session.run(session.router().refresh()); !reached) return reached.error();
  Generator generator(session.router(), plan);
  if (plan.workload.reads > 0 && !session.args().has("--no-load")) {
    const Status loaded = run_showing(session, generator, "loading keys", generator.load());
    if (!loaded) return loaded.error();
  }
  const Measurement result = run_showing(session, generator, "measuring", generator.measure());
  report(session, plan, result);
  if (result.unsent > 0) say(fmt::format("fell behind --rate, and left {} unsent", count_of(result.unsent, "request")));
  if (!result.first_error) return Exit::kDone;
  say(result.first_error->during(count_of(result.errors, "error") + ", the first").message);
  return result.ops > 0 ? Exit::kDone : exit_for(result.first_error->cause);
}

}  // namespace

std::vector<Subcommand> bench_commands() {
  std::vector<std::string> names;
  for (const Workload& workload : kWorkloads) names.emplace_back(workload.name);
  return {{
      .name = "bench",
      .summary = "Measure throughput and latency, on keys that start with 'bench:'",
      .options = {{"--workload", "NAME", "put, get, ycsb-a, ycsb-b, ycsb-f, or incr on one hot key", one_of(names),
                   "put"},
                  {"--in-flight", "N", "Operations under way at once", integer_in(1, kMaxInFlight), "64"},
                  {"--duration", "DURATION", "How long to measure", positive_duration, "10s"},
                  {"--keys", "N", "How many keys, of 16 bytes each", integer_in(1, kMaxBenchKeys), "200000"},
                  {"--value-size", "BYTES", "Such as 100 or 4KiB", value_size, "100"},
                  {"--incompressible", "", "Write random bytes rather than one repeated letter"},
                  {"--rate", "N", "Operations a second; latency counts from when each was due",
                   integer_in(1, kMaxRate)},
                  {"--no-load", "", "An earlier run has loaded the keys that this one reads"}},
      .examples = {"kvctl bench", "kvctl bench --workload ycsb-b --in-flight 512 --json",
                   "kvctl bench --rate 5000 --duration 1m --value-size 4KiB --incompressible"},
      .run = bench,
      .mutates = true,
  }};
}

}  // namespace ringkv::kvctl
