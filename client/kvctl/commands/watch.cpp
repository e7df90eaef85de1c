#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/session.hpp"
#include "client/library/calls.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kLookForReaderEvery = 500ms;
constexpr Duration kPauseInOutage = 200ms;

std::string state_as_json(const std::string& key, const KeyState& state) {
  return Json::object({Json::bytes("key", key),
                       state.value ? Json::bytes("value", *state.value) : Json::Field{"value", nullptr},
                       {"revision", state.revision},
                       {"type", state.type ? name_of(*state.type) : "none"}})
      .text();
}

std::string state_as_line(const KeyState& state, bool terminal) {
  if (!state.type) return "(nil)";
  if (!state.value) return fmt::format("({} at revision {})", name_of(*state.type), state.revision);
  const bool breaks_line = state.value->find_first_of("\r\n") != std::string::npos;
  return terminal || breaks_line ? printable(*state.value) : *state.value;
}

// Ends only with an error. Once the key has been read, an outage is none.
Task<Error> print_changes(Session& session) {
  const std::string key = session.args().text("KEY");
  Output& out = session.out();
  std::optional<Revision> seen;
  for (bool in_outage = false;;) {
    // After an outage it reads at once, to say that it is over.
    const std::optional<Revision> awaited = in_outage ? std::nullopt : seen;
    const Result<KeyState> state = co_await watch_key(session.router(), key, awaited, Instant::max());
    if (!state && (!seen || state.error().cause != Cause::kUnavailable)) co_return state.error();
    if (std::exchange(in_outage, !state) != !state) {
      say(state ? "the key is available again"
                : "the key is unavailable, and is still watched: " + state.error().message);
    }
    if (!state) {
      co_await sleep(session.loop(), kPauseInOutage);
    } else if (std::exchange(seen, state->revision) != state->revision) {
      out.line(session.json() ? state_as_json(key, *state) : state_as_line(*state, out.terminal()));
      if (const Status flushed = out.flush(); !flushed) co_return flushed.error();
    }
  }
}

Task<Result<Exit>> watch_while_read(Session& session) {
  Inbox<Error> ended(session.loop());
  Scope scope;
  scope.spawn(then(print_changes(session), ended.sender()));
  while (!session.out().failed()) {
    const std::optional<Error> error = co_await ended.next_before(session.loop().now() + kLookForReaderEvery);
    if (error && !session.out().failed()) co_return *error;
    session.out().look_for_reader();
  }
  co_return Exit::kDone;  // main() judges the output's failure.
}

}  // namespace

std::vector<Subcommand> watch_commands() {
  return {{.name = "watch",
           .summary = "Print the value of a key now and after each change, a line each",
           .options = {{.name = "KEY", .help = "Any bytes, up to 64 KiB; it need not exist yet", .required = true}},
           .examples = {"kvctl watch leader", "kvctl watch config --json"},
           .run = [](Session& session) { return session.run(watch_while_read(session)); }}};
}

}  // namespace ringkv::kvctl
