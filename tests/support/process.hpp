#pragma once

#include <sys/types.h>

#include <functional>
#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv::test {

using Words = std::vector<std::string>;
[[nodiscard]] Words operator+(Words first, const Words& second);

// For whatever must happen in the end. It is long because a loaded machine is no reason to fail.
inline constexpr Duration kPatience = 120s;

// Polls until the condition holds. False if it never does.
[[nodiscard]] bool eventually(const std::function<bool()>& condition, Duration patience = kPatience);

// Polls until what `observe` returns has been the same for `quiet`. False if it never is.
[[nodiscard]] bool settles(const auto& observe, Duration quiet) {
  return eventually([&] {
    const auto before = observe();
    return !eventually([&] { return observe() != before; }, quiet);
  });
}

struct Output {
  int exit_code = 0;  // 128 plus the number of the signal, if one ended the process.
  std::string out, err;
};
std::ostream& operator<<(std::ostream& stream, const Output& output);

// A child in its own process group. It is killed when this object goes, and also when the thread that started it
// ends, so that even a test that crashes leaves nothing running. To set variables, begin `command` with "env".
class Process {
 public:
  explicit Process(const Words& command, const std::string& input = "");
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  void signal(int number);
  // Nothing while it runs.
  std::optional<int> exit_code();
  // Throws if it does not end in time.
  Output wait(Duration patience = kPatience);

  // What it has written so far.
  [[nodiscard]] std::string out() const;
  [[nodiscard]] std::string err() const;

  // A line of /proc/PID/status: "VmRSS" for now, or "VmHWM" for the peak.
  [[nodiscard]] std::uint64_t memory_bytes(const std::string& field) const;
  [[nodiscard]] Duration cpu_time() const;
  // From files, whether or not the kernel had them cached.
  [[nodiscard]] std::uint64_t bytes_read() const;

 private:
  std::string title_;
  Descriptor out_, err_;
  pid_t pid_ = 0;
  std::optional<int> exit_code_;
};

Output run(const Words& command, const std::string& input = "", Duration patience = kPatience);
// Returns what it printed, and throws unless it exits 0.
std::string must_run(const Words& command, const std::string& input = "", Duration patience = kPatience);

// A program of this build, such as "kvctl", and a file of the source tree.
[[nodiscard]] std::string program(const std::string& name);
[[nodiscard]] std::string source_file(const std::string& path);

}  // namespace ringkv::test
