#include <fcntl.h>
#include <unistd.h>

#include <csignal>

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {
namespace {

std::vector<Subcommand> all_commands() {
  std::vector<Subcommand> commands;
  for (const auto group :
       {key_commands, call_commands, watch_commands, changes_commands, export_commands, import_commands,
        backup_commands, status_commands, top_commands, cluster_commands, ring_commands, bench_commands}) {
    for (Subcommand& command : group()) commands.push_back(std::move(command));
  }
  return commands;
}

// A socket would otherwise take the number of a closed stream, and receive what was meant for it. Each stand-in is
// opened the wrong way round, so that using the stream still fails.
void reserve_standard_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

Result<Exit> run(std::span<const std::string> line) {
  const std::vector<Subcommand> commands = all_commands();
  Result<Invocation> invocation = parse_command_line(commands, global_options(), line);
  if (!invocation) return invocation.error();

  Output out;
  out.write(invocation->answer);
  const Subcommand* command = invocation->command;
  Result<Exit> exit = Exit::kDone;
  if (command != nullptr) {
    Security security(security_files(invocation->arguments), {.insecure = invocation->arguments.has("--insecure"),
                                                              .user = invocation->arguments.text("--user")});
    if (const Status loaded = security.reload(); !loaded) return loaded.error();
    Session session(std::move(invocation->arguments), out, security);
    exit = command->run(session);
  }
  const Status flushed = out.flush();
  if (flushed || !exit) return exit;
  if (command != nullptr && command->mutates) {
    return Error{Cause::kUnknown, flushed.error().during("the command ran, but its result is lost").message};
  }
  if (!out.reader_left()) return flushed.error();
  return command != nullptr && command->copies_data ? Exit::kReaderLeft : exit;
}

}  // namespace
}  // namespace ringkv::kvctl

int main(int argc, char** argv) try {
  using namespace ringkv::kvctl;
  reserve_standard_streams();
  // A closed pipe or a file size limit is then a failed write like any other.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  const ringkv::Result<Exit> exit = run(std::vector<std::string>(argv + 1, argv + argc));
  if (!exit) {
    say(exit.error().message);
    die_if_interrupted();
  }
  return static_cast<int>(exit ? *exit : exit_for(exit.error().cause));
} catch (const std::exception& error) {
  std::fprintf(stderr, "kvctl: %s\n", error.what());
  return static_cast<int>(ringkv::kvctl::Exit::kUnknown);
}
