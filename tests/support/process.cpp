#include "tests/support/process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <ostream>
#include <thread>

namespace ringkv::test {
namespace {

// Files in memory rather than pipes, so that no child ever waits for the test to read.
Descriptor memory_file(const std::string& content = "") {
  Descriptor file(memfd_create("ringkv-test", MFD_CLOEXEC), "making a file in memory");
  check_call(pwrite(file.number(), content.data(), content.size(), 0), "filling a file in memory");
  check_call(fcntl(file.number(), F_SETFL, O_APPEND), "setting a file to append");
  return file;
}

std::string content_of(const Descriptor& file) { return read_file(fmt::format("/proc/self/fd/{}", file.number())); }

// The parent has threads, so nothing here may allocate.
[[noreturn]] void become(char* const* argv, pid_t parent, int in, int out, int err) {
  setpgid(0, 0);
  if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent && dup2(in, STDIN_FILENO) >= 0 &&
      dup2(out, STDOUT_FILENO) >= 0 && dup2(err, STDERR_FILENO) >= 0) {
    execvp(argv[0], argv);
  }
  _exit(127);
}

std::string title_of(const Words& command) {
  std::string title;
  for (const std::string& word : command) title += (title.empty() ? "" : " ") + word.substr(0, 200);
  return title;
}

}  // namespace

Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

bool eventually(const std::function<bool()>& condition, Duration patience) {
  const auto start = std::chrono::steady_clock::now();
  while (!condition()) {
    const auto waited = std::chrono::duration_cast<Duration>(std::chrono::steady_clock::now() - start);
    if (waited > patience) return false;
    std::this_thread::sleep_for(std::min<Duration>(1ms + waited / 20, 250ms));
  }
  return true;
}

std::ostream& operator<<(std::ostream& stream, const Output& output) {
  return stream << "exit " << output.exit_code << "\nstdout: " << output.out.substr(0, 2000)
                << "\nstderr: " << output.err.substr(0, 2000);
}

Process::Process(const Words& command, const std::string& input)
    : title_(title_of(command)), out_(memory_file()), err_(memory_file()) {
  const Descriptor in = memory_file(input);
  std::vector<char*> argv;
  for (const std::string& word : command) argv.push_back(const_cast<char*>(word.c_str()));
  argv.push_back(nullptr);
  const pid_t parent = getpid();
  pid_ = fork();
  check_call(pid_, "starting " + title_);
  if (pid_ == 0) become(argv.data(), parent, in.number(), out_.number(), err_.number());
  setpgid(pid_, pid_);  // As the child does: either may run first.
}

Process::~Process() {
  // Only now is the child reaped, so until here its pid cannot have passed to a stranger.
  kill(-pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

void Process::signal(int number) {
  check_call(kill(pid_, number), "signalling " + title_);
  // Its threads run on until one of them has been scheduled to take the signal.
  siginfo_t info{};
  if (number == SIGSTOP) check_call(waitid(P_PID, pid_, &info, WSTOPPED | WEXITED | WNOWAIT), "stopping " + title_);
}

std::optional<int> Process::exit_code() {
  siginfo_t info{};
  if (!exit_code_ && waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid != 0) {
    exit_code_ = info.si_status + (info.si_code == CLD_EXITED ? 0 : 128);
  }
  return exit_code_;
}

Output Process::wait(Duration patience) {
  if (!eventually([&] { return exit_code().has_value(); }, patience)) {
    throw std::runtime_error(fmt::format("`{}` still runs after {} s, and has said: {}", title_, patience / 1s, err()));
  }
  return {*exit_code_, out(), err()};
}

std::string Process::out() const { return content_of(out_); }
std::string Process::err() const { return content_of(err_); }

std::uint64_t Process::memory_bytes(const std::string& field) const {
  const std::string status = read_file(fmt::format("/proc/{}/status", pid_));
  const std::size_t line = status.find(field + ":");
  if (line == std::string::npos) throw std::runtime_error(fmt::format("`{}` has no {}", title_, field));
  return std::stoull(status.substr(line + field.size() + 1)) * kKiB;
}

Duration Process::cpu_time() const {
  clockid_t clock{};
  timespec time{};
  errno = clock_getcpuclockid(pid_, &clock);
  check_call(errno == 0 ? clock_gettime(clock, &time) : -1, "reading the CPU time of " + title_);
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec / 1000);
}

std::uint64_t Process::bytes_read() const {
  const std::string counters = read_file(fmt::format("/proc/{}/io", pid_));
  return std::stoull(counters.substr(counters.find("rchar:") + 6));
}

Output run(const Words& command, const std::string& input, Duration patience) {
  return Process(command, input).wait(patience);
}

std::string must_run(const Words& command, const std::string& input, Duration patience) {
  Output output = run(command, input, patience);
  if (output.exit_code != 0) {
    throw std::runtime_error(fmt::format("`{}` exited {}: {}{}", title_of(command), output.exit_code, output.err,
                                         output.out.substr(0, 2000)));
  }
  return std::move(output.out);
}

std::string program(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

std::string source_file(const std::string& path) { return RINGKV_SOURCE_DIR "/" + path; }

}  // namespace ringkv::test
