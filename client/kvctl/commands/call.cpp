#include "client/calls.hpp"
#include "client/command_keys.hpp"
#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/formats/input.hpp"
#include "client/kvctl/formats/reply.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/quoting.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kMaxCommandsBytes = 64 * kMiB;
constexpr std::size_t kMaxCommandsWords = 2 * kMiB;

Result<std::string> read_commands_text() {
  Result<Input> input = Input::open("-");
  if (input->terminal()) say("type a command a line, and Ctrl-D to run them");
  std::string text;
  while (text.size() <= kMaxCommandsBytes) {
    const Result<bool> more = input->read(text);
    if (!more) return more.error();
    if (!*more) return text;
  }
  return invalid("the commands on standard input are over the limit of {}", format_bytes(kMaxCommandsBytes));
}

Result<std::vector<CommandWords>> commands_in(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  std::vector<CommandWords> commands;
  for (std::size_t number = 1, words_left = kMaxCommandsWords; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, text.size()));
    std::optional<CommandWords> words = split_quoted(line, words_left + 1);
    if (!words) return invalid("line {}: a quote is left open, or does not end its word", number);
    if (words->size() > words_left)
      return invalid("line {}: the commands have over {} words", number, kMaxCommandsWords);
    words_left -= words->size();
    if (!words->empty()) commands.push_back(std::move(*words));
  }
  // As a file for redis-cli has them.
  const auto is = [](const CommandWords& words, std::string_view name) {
    return words.size() == 1 && lower_case(words.front()) == name;
  };
  if (!commands.empty() && is(commands.front(), "multi") && is(commands.back(), "exec")) {
    commands.pop_back();
    commands.erase(commands.begin());
  }
  return commands;
}

void print_reply(Session& session, const CommandReply& reply) {
  Output& out = session.out();
  out.write(session.json()   ? reply_as_json(reply).text() + '\n'
            : out.terminal() ? reply_for_terminal(reply)
                             : reply_for_pipe(reply));
}

// Whether `call` mutates depends on what it was given.
Result<Exit> end_call(Session& session, bool read_only, Exit exit) {
  const Status flushed = session.out().flush();
  if (flushed || read_only) return exit;
  return Error{Cause::kUnknown, flushed.error().during("the command ran, but its result is lost").message};
}

Result<Exit> call_multi(Session& session) {
  const Result<std::string> text = read_commands_text();
  Result<std::vector<CommandWords>> commands = text ? commands_in(*text) : text.error();
  if (!commands) return commands.error();
  const bool read_only = std::ranges::all_of(*commands, only_reads);
  Result<TransactionResult> result = session.run(call_transaction(session.router(), {std::move(*commands)}));
  if (!result) return result.error();

  const CommandReply all{.kind = CommandReply::Kind::kArray, .elements = std::move(result->replies)};
  print_reply(session, all);
  const auto failed = std::ranges::find_if_not(all.elements, &CommandReply::ok);
  if (failed == all.elements.end()) return end_call(session, read_only, Exit::kDone);
  say(fmt::format("command {} of {}: {}{}", failed - all.elements.begin() + 1, all.elements.size(), failed->text,
                  all.elements.size() > 1 ? "; the others ran all the same" : ""));
  return end_call(session, read_only, Exit::kNegative);
}

Result<Exit> call(Session& session) {
  const Arguments& args = session.args();
  if (args.has("COMMAND") == args.has("--multi")) {
    return invalid("one of COMMAND and --multi is required; see 'kvctl call --help'");
  }
  if (args.has("--multi")) return call_multi(session);
  CommandWords words = args.all("ARG");
  words.insert(words.begin(), args.text("COMMAND"));
  const bool read_only = only_reads(words);
  const Result<CommandReply> reply = session.run(call_command(session.router(), std::move(words)));
  if (!reply) return reply.error();
  if (reply->ok() || session.json()) print_reply(session, *reply);
  if (!reply->ok()) say(reply->text);
  return end_call(session, read_only, reply->ok() ? Exit::kDone : Exit::kNegative);
}

}  // namespace

std::vector<Command> call_commands() {
  return {{.name = "call",
           .summary = "Run any Redis data command, or several as one transaction",
           .options = {{"COMMAND", "", "Such as HSET, LRANGE, BLPOP or EVAL; it is applied exactly once"},
                       {.name = "ARG", .help = "Any bytes; -1 and -inf are not options", .repeats = true},
                       {"--multi", "", "Read commands from standard input, one a line, quoted as for redis-cli"}},
           .examples = {"kvctl call HSET user:1 name Ada", "kvctl call LRANGE jobs 0 -1 --json",
                        R"(printf 'DECRBY alice 5\nINCRBY bob 5\n' | kvctl call --multi)"},
           .run = call,
           .copies_data = true,
           .dashed_arguments = true}};
}

}  // namespace ringkv::kvctl
