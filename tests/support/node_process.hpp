#pragma once

#include <memory>
#include <string>

#include "tests/support/process.hpp"

namespace ringkv::test {

// One kvnode through all its restarts. A crash or a sanitizer's report fails the test, and a failed test shows the log.
class NodeProcess {
 public:
  NodeProcess(std::string node_name, std::filesystem::path directory);
  ~NodeProcess();

  // These take effect at the next start.
  std::string name;
  std::string executable = program("kvnode");
  std::filesystem::path data_dir;
  std::string host = "127.0.0.1";
  Port port = Port::any(), redis_port = Port::any(), http_port = Port::any();
  std::string seeds;
  Words flags;     // They come last, so they override the rest.
  Words launcher;  // Goes before the program, such as {"env", "NAME=VALUE"}. It must exec, not fork.

  [[nodiscard]] std::string address() const { return host + ":" + port.text(); }
  [[nodiscard]] std::string redis_address() const { return host + ":" + redis_port.text(); }
  [[nodiscard]] std::string http_address() const { return host + ":" + http_port.text(); }
  [[nodiscard]] Words command() const;

  // Returns at once.
  void launch();
  // Launches it unless it runs, and returns when all its ports are open.
  void start();
  // With SIGKILL. Does nothing if it has ended.
  void kill();
  // With SIGTERM. Returns the exit code.
  int stop();
  // For it to end by itself.
  Output wait();
  void freeze();
  void thaw();
  // Kills it and empties its directory.
  void wipe();

  [[nodiscard]] bool running() { return process_ && !process_->exit_code(); }
  // Of the latest start.
  [[nodiscard]] Process& process() { return *process_; }
  [[nodiscard]] std::string log() const { return process_ ? process_->out() + process_->err() : ""; }
  // A sample of /metrics, by its name and any labels. Throws if there is none.
  [[nodiscard]] double metric(const std::string& sample) const;

 private:
  void bury();

  std::unique_ptr<Process> process_;
  std::string earlier_logs_;
};

}  // namespace ringkv::test
