#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/follow/history.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {
namespace {

Status check_cursor(std::string_view text) {
  const Result<HistoryCursor> cursor = HistoryCursor::parse(trim_lines(text));
  return cursor ? Status::ok() : cursor.error();
}

Json change_as_json(const ChangeCommand& change) {
  const bool is_text = std::ranges::all_of(change.words, is_utf8);
  std::vector<Json> words;
  for (const std::string& word : change.words) words.push_back(is_text ? Json(word) : Json(to_base64(word)));
  return Json::object({{"db", int{change.database}},
                       change.key ? Json::bytes("key", *change.key) : Json::Field{"key", nullptr},
                       {is_text ? "command" : "command_base64", Json::array(words)}});
}

Result<Exit> print_history(Session& session) {
  ChangeOptions options{std::string(trim_lines(session.args().text("--from"))), session.args().text("--prefix")};
  if (session.args().has("--db")) options.database = session.database();
  ChangeStream stream(session.router(), std::move(options));
  Output& out = session.out();
  catch_stop_request();
  out.while_blocked([] {});  // So that a second signal ends a write that nobody reads.
  const Status status = follow_history(session, stream, [&out](const ChangePage& page) {
    for (const ChangeCommand& change : page.changes) out.line(change_as_json(change).text());
    if (!page.cursor.empty())
      out.line(Json::object({{"cursor", page.cursor}, {"time_ms", page.time.time_since_epoch().count()}}).text());
    return out.flush();
  });
  if (status || out.reader_left()) return Exit::kDone;
  if (status.error().cause != Cause::kHistoryGone) return status.error();
  return status.error().during("the history has a gap");
}

}  // namespace

std::vector<Subcommand> changes_commands() {
  return {{.name = "changes",
           .summary = "Print every write as a line of JSON, with cursors to resume from, until Ctrl-C",
           .options = {{"--from", "CURSOR", "One that it has printed [default: now]", check_cursor},
                       {"--prefix", "P", "Only the keys that begin so, and flushes"}},
           .examples = {"kvctl changes",
                        "kvctl changes --db 0 --prefix user:", "kvctl changes --from 5f0c1d9a3b7e2c48-1893456000000"},
           .run = print_history}};
}

}  // namespace ringkv::kvctl
