#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/formats/command_lines.hpp"
#include "client/kvctl/formats/reply.hpp"
#include "client/kvctl/session.hpp"
#include "client/library/calls.hpp"
#include "client/library/command_keys.hpp"
#include "common/commands/table.hpp"

namespace ringkv::kvctl {
namespace {

// The nodes know no command about a server or a connection outside their Redis listeners.
std::string hint_for(const CommandWords& words) {
  if (words.empty() || data::spells(words[0], "acl") || data::data_table().find(words[0]) != nullptr ||
      data::is_unsupported(words[0]))
    return "";
  return "(call runs commands on keys; for those such as PING and INFO see status)";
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
  Result<Input> input = Input::open("-");
  if (input->terminal()) say("type a command a line, and Ctrl-D to run them");
  Result<CommandLines> lines = read_command_lines(*input);
  if (!lines) return lines.error();
  for (const std::string& note : lines->notes) say(note);
  const bool read_only = std::ranges::all_of(lines->commands, only_reads);
  const auto unknown = std::ranges::find_if(lines->commands, [](const auto& words) { return !data::look_up(words); });
  const std::string hint = unknown != lines->commands.end() ? hint_for(*unknown) : "";
  Result<TransactionResult> result = session.run(call_transaction(session.router(), {std::move(lines->commands)}));
  if (!result && result.error().cause == Cause::kInvalid) return Error{Cause::kInvalid, result.error().message + hint};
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
  const std::string hint = hint_for(words);
  const Result<CommandReply> reply = session.run(call_command(session.router(), std::move(words)));
  if (!reply) return reply.error();
  if (reply->ok() || session.json()) print_reply(session, *reply);
  if (!reply->ok()) say(reply->text + hint);
  return end_call(session, read_only, reply->ok() ? Exit::kDone : Exit::kNegative);
}

}  // namespace

std::vector<Subcommand> call_commands() {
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
