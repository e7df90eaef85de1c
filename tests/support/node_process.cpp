#include "tests/support/node_process.hpp"

#include <fmt/core.h>

#include <csignal>

#include "tests/support/postmortem.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kShownLogBytes = 6 * kKiB;

}  // namespace

NodeProcess::NodeProcess(std::string node_name, std::filesystem::path directory)
    : name(std::move(node_name)), data_dir(std::move(directory)) {}

NodeProcess::~NodeProcess() {
  bury();
  if (earlier_logs_.size() > kShownLogBytes) earlier_logs_.replace(0, earlier_logs_.size() - kShownLogBytes, "...");
  show_on_failure(fmt::format("---- The log of {}\n{}", name, earlier_logs_));
}

// One thread unless a test asks for more, whatever a cgroup would allow.
Words NodeProcess::command() const {
  return launcher + Words{executable, "--data-dir", data_dir, "--name", name, "--listen", address()} +
         Words{"--redis-listen", redis_address(), "--http-listen", http_address()} +
         Words{"--seeds", seeds.empty() ? address() : seeds, "--set", "threads=1"} + flags;
}

void NodeProcess::launch() {
  if (running()) throw std::logic_error(name + " is already running");
  bury();
  process_ = std::make_unique<Process>(command());
}

void NodeProcess::start() {
  if (!running()) launch();
  for (const std::string& listener : {address(), redis_address(), http_address()}) {
    if (!eventually([&] { return !running() || Socket::connect(listener); }) || !running()) {
      throw std::runtime_error(fmt::format("{} does not listen on {}: {}", name, listener, log()));
    }
  }
}

void NodeProcess::kill() {
  if (!running()) return;
  process_->signal(SIGKILL);
  process_->wait();
}

int NodeProcess::stop() {
  process_->signal(SIGTERM);
  return wait().exit_code;
}

Output NodeProcess::wait() { return process_->wait(); }
void NodeProcess::freeze() { process_->signal(SIGSTOP); }
void NodeProcess::thaw() { process_->signal(SIGCONT); }

void NodeProcess::wipe() {
  kill();
  for (const auto& entry : std::filesystem::directory_iterator(data_dir)) std::filesystem::remove_all(entry);
}

double NodeProcess::metric(const std::string& sample) const {
  const std::string page = http_get(http_address(), "/metrics").body;
  const std::size_t line = page.find("\n" + sample + " ");
  if (line == std::string::npos) throw std::runtime_error(fmt::format("{} reports no {}", name, sample));
  return std::stod(page.substr(line + sample.size() + 2));
}

void NodeProcess::bury() {
  if (!process_) return;
  kill();
  const int code = *process_->exit_code();
  const std::string text = log();
  if ((code > 128 && code != 128 + SIGKILL) || text.find("Sanitizer") != std::string::npos) {
    report_failure(fmt::format("{} crashed or tripped a sanitizer (exit {}):\n{}", name, code, text));
  }
  earlier_logs_ += fmt::format("{}(exit {})\n", text, code);
  process_.reset();
}

}  // namespace ringkv::test
