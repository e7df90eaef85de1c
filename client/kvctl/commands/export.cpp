#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/formats/csv.hpp"
#include "client/kvctl/formats/json_rows.hpp"
#include "client/kvctl/session.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

Result<Exit> scan(Session& session) {
  Output& out = session.out();
  const bool json = session.json();
  const bool zero_ended = session.args().has("--null");
  if (json && zero_ended) return invalid("--json excludes --null");
  bool warned = false;
  Walk walk;
  if (session.args().has("--limit")) walk.limit = static_cast<std::uint64_t>(session.args().integer("--limit"));
  return for_each_item(session, walk, [&](const Item& item) {
    if (json) {
      out.line(Json::object({Json::bytes("key", item.key), {"revision", item.revision}}).text());
    } else if (out.terminal()) {
      out.line(printable(item.key));
    } else if (zero_ended) {
      out.write(item.key + '\0');
    } else if (item.key.find_first_of("\r\n") == std::string::npos) {
      out.line(item.key);
    } else {
      if (!std::exchange(warned, true)) say("keys with line breaks are shown escaped; --json or --null is exact");
      out.line(printable(item.key));
    }
    return Status::ok();
  });
}

Result<Exit> export_rows(Session& session) {
  Output& out = session.out();
  const std::string format = session.args().text("--format");
  const bool json = format == "jsonl";
  if (!json && session.json()) return invalid("--json excludes --format {}", format);
  const char delimiter = format == "tsv" ? '\t' : ',';
  // First, so that a cluster out of reach does not leave what looks like an empty table.
  if (const Status reached = session.run(session.router().refresh()); !reached) return reached.error();
  if (!json) out.line(csv_header(delimiter));
  return for_each_item(session, {.values = true}, [&](Item& item) -> Status {
    Row row{std::move(item.key), std::move(item.value), item.ttl};
    if (row.ttl) row.ttl = std::max(*row.ttl, 1ms);
    if (!json && out.terminal()) row = {printable(row.key), printable(row.value), row.ttl};
    const Result<std::string> line = json ? format_json_row(row) : format_csv_row(row, delimiter);
    if (!line) return line.error();
    out.line(*line);
    return Status::ok();
  });
}

}  // namespace

std::vector<Command> export_commands() {
  const Option prefix{"--prefix", "TEXT", "Only keys that begin with this"};
  return {
      {.name = "scan",
       .summary = "List keys, one a line, in no particular order",
       .options = {prefix,
                   {"--limit", "N", "Stop after this many keys",
                    integer_in(0, std::numeric_limits<std::int64_t>::max())},
                   {"--null", "", "End each key with a zero byte rather than a newline"}},
       .examples = {"kvctl scan --prefix user:", "kvctl scan --limit 10",
                    "kvctl scan --prefix user: --null | xargs -0 -n1 kvctl get --"},
       .run = scan},
      {.name = "export",
       .summary = "Write keys, values and expiries to standard output",
       .options = {prefix,
                   {"--format", "FORMAT", "jsonl, which carries any bytes, csv or tsv", one_of({"jsonl", "csv", "tsv"}),
                    "jsonl"}},
       .examples = {"kvctl export > all.jsonl", "kvctl export --prefix user: --format csv > users.csv"},
       .run = export_rows,
       .copies_data = true},
  };
}

}  // namespace ringkv::kvctl
