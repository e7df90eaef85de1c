#include <fmt/core.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "node/server/runtime.hpp"

namespace ringkv {
namespace {

constexpr int kRefused = 2;
// With RINGKV_SUPERVISED set, when the cluster turns the node away. A busy port is worth another try, but a namesake
// that kept trying would replace its member at the first silence.
constexpr int kDoNotRestart = 78;

Log log_to_stderr(Severity least) {
  const auto logger = std::make_shared<spdlog::logger>("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  logger->set_level(spdlog::level::debug);
  return [logger, least](Severity severity, const std::string& message) {
    constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn, spdlog::level::err};
    if (severity >= least) logger->log(kLevels.at(static_cast<std::size_t>(severity)), spdlog::string_view_t(message));
  };
}

// Before any thread starts, so that they all inherit the mask.
Signals catch_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  return [signals] {
    const timespec no_wait{};
    const int caught = sigtimedwait(&signals, nullptr, &no_wait);
    return caught == SIGHUP ? Signal::kReload : caught > 0 ? Signal::kStop : Signal::kNone;
  };
}

int refuse(const std::string& message, int code = kRefused) {
  fmt::print(stderr, "kvnode: {}\n", message);
  return code;
}

int run(const Config& config) {
  const int turned_away = std::getenv("RINGKV_SUPERVISED") != nullptr ? kDoNotRestart : kRefused;
  umask(S_IRWXG | S_IRWXO);  // RocksDB has no option for the mode of its files.
  const Signals signals = catch_signals();
  const Log log = log_to_stderr(config.log_level);
  for (;;) {
    const Result<std::optional<Exit>> ended = run_node(config, log, signals);
    if (!ended) return refuse(ended.error().message);
    const Exit exit = ended->value_or(Exit{.message = "stopped"});
    if (exit.kind == Exit::Kind::kRefused) return refuse(exit.message, turned_away);
    log(Severity::kInfo, exit.message);
    if (exit.kind == Exit::Kind::kLeft) return 0;
  }
}

}  // namespace
}  // namespace ringkv

int main(int argc, char** argv) {
  const auto invocation = ringkv::parse_config(argc, argv, ringkv::read_cgroup_limits());
  if (!invocation) return ringkv::refuse(invocation.error().message);
  if (invocation->answer.empty()) return ringkv::run(invocation->config);
  fmt::print("{}", invocation->answer);
  return 0;
}
