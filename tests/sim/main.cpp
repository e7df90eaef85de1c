#include <fmt/core.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <chrono>
#include <csignal>
#include <cstdio>

#include "common/base/text.hpp"
#include "tests/sim/run.hpp"

namespace ringkv::sim {
namespace {

struct Plan {
  RunOptions first;
  std::uint64_t count = 1;
  std::optional<Duration> budget;
  bool keep_going = false, require_coverage = false;
};

std::string last_words;

// A failed RINGKV_CHECK aborts, and must still say which seed it was.
extern "C" void on_crash(int signal) {
  std::ignore = write(STDERR_FILENO, last_words.data(), last_words.size());
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

int carry_out(const Plan& plan) {
  const auto began = std::chrono::steady_clock::now();
  Tally tally;
  std::uint64_t failures = 0;
  RunOptions options = plan.first;
  for (; plan.budget ? std::chrono::steady_clock::now() < began + *plan.budget : tally.seeds < plan.count;
       ++options.seed) {
    last_words = fmt::format("seed {} crashes\n{}\n", options.seed, replay_command(options));
    const Verdict verdict = run(options);
    tally.add(verdict.tally);
    if (!verdict.failure) continue;
    ++failures;
    fmt::print("seed {} fails: {}\n\n", options.seed, *verdict.failure);
    if (!plan.keep_going) return 1;
  }
  fmt::print("{}seeds {} to {}: {} failed\n", tally.report(), plan.first.seed, options.seed - 1, failures);
  if (!plan.require_coverage) return failures == 0 ? 0 : 1;
  for (const std::string_view gap : tally.gaps()) fmt::print("never happened: {}\n", gap);
  return failures == 0 && tally.gaps().empty() ? 0 : 1;
}

int run_command_line(int argc, char** argv) {
  CLI::App app("Runs ringkv's real protocol code under simulated faults. One seed decides a whole run.", "ringkv_sim");
  Plan plan;
  plan.first.seed = fresh_seed() >> 24;
  std::string budget;
  std::string without;
  bool trace = false;
  app.add_option("--seed", plan.first.seed, "The first seed (default: a fresh one)");
  CLI::Option* count = app.add_option("--seeds", plan.count, "How many seeds to run, in order (default: 1)");
  app.add_option("--for", budget, "Run seeds for this long, such as 20m")->excludes(count)->check([](const auto& text) {
    const Result<Duration> parsed = parse_duration(text);
    return parsed ? "" : parsed.error().message;
  });
  app.add_option("--without", without, "Switch off one rule: L1 to L11, T1 to T11, M1 to M4, R6 to R8, sync or flush")
      ->check([](const std::string& name) {
        return std::string(rule_named(name) ? ""
                                            : "the rules are L1 to L11, T1 to T11, M1 to M4, R6 to R8, sync and flush");
      });
  app.add_flag("--trace", trace, "Print every message, fault and log line");
  app.add_flag("--keep-going", plan.keep_going, "Go on after a seed fails");
  app.add_flag("--require-coverage", plan.require_coverage, "Fail if some fault or rare path never occurred");
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }

  if (!budget.empty()) plan.budget = *parse_duration(budget);
  plan.first.without = rule_named(without);
  if (trace) plan.first.trace = [](const std::string& line) { std::puts(line.c_str()); };
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  for (const int signal : {SIGABRT, SIGSEGV}) std::signal(signal, on_crash);
  return carry_out(plan);
}

}  // namespace
}  // namespace ringkv::sim

int main(int argc, char** argv) try {
  return ringkv::sim::run_command_line(argc, argv);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n%s", error.what(), ringkv::sim::last_words.c_str());
  return 1;
}
