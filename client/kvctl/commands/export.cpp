#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/formats/csv.hpp"
#include "client/kvctl/formats/json_rows.hpp"
#include "client/kvctl/session.hpp"
#include "client/rows/snapshot_builder.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

Result<Exit> scan(Session& session) {
  Output& out = session.out();
  const bool json = session.json();
  const bool zero_ended = session.args().has("--null");
  if (json && zero_ended) return invalid("--json excludes --null");
  bool warned = false;
  const auto show = [&](const Item& item) {
    if (json) {
      std::vector<Json::Field> fields{Json::bytes("key", item.key), {"revision", item.revision}};
      if (item.type != ValueType::kString) fields.push_back({"type", name_of(item.type)});
      out.line(Json::object(fields).text());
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
  };
  std::int64_t left = session.args().has("--limit") ? session.args().integer("--limit") : INT64_MAX;
  const Scan request{.prefix = session.args().text("--prefix"), .database = session.database()};
  const Status status = for_each_page(session, request, [&](Scanned& page) {
    for (auto item = page.items.begin(); item != page.items.end() && left > 0; --left) show(*item++);
    if (left == 0 || out.failed()) page.next = Place::end();
    return Status::ok();
  });
  if (!status) return status.error();
  return Exit::kDone;
}

Result<Exit> export_snapshot(Session& session) {
  Output& out = session.out();
  if (out.terminal()) return invalid("a snapshot is not text; send it to a pipe or a file");
  Result<PinnedInstant> instant = session.run(PinnedInstant::take(session.router()));
  if (!instant) return instant.error();
  ClusterSource source(session, session.args().has("--db") ? std::optional(session.database()) : std::nullopt,
                       &*instant);
  const Result<Spool> snapshot = build_snapshot(source);
  session.run(instant->release());
  if (!snapshot) return snapshot.error();
  for (const rdb::ByteReader::ReadMore read = snapshot->reader(); !out.failed();) {
    std::string bytes;
    const Result<bool> more = read(bytes);
    if (!more) return more.error();
    if (!*more) break;
    out.write(bytes);
  }
  return Exit::kDone;
}

Result<Exit> export_rows(Session& session) {
  Output& out = session.out();
  const std::string format = session.args().text("--format");
  const bool json = format == "jsonl";
  if (!json && session.json()) return invalid("--json excludes --format {}", format);
  if (format == "rdb") return export_snapshot(session);
  const char delimiter = format == "tsv" ? '\t' : ',';
  // First, so that a cluster out of reach does not leave what looks like an empty table.
  if (const Status reached = session.run(session.router().refresh()); !reached) return reached.error();
  if (!json) out.line(csv_header(delimiter));
  const bool chosen = session.args().has("--db");
  ClusterSource source(session, chosen ? std::optional(session.database()) : std::nullopt);
  const Status status = source.read([&](Row row) -> Status {
    if (const std::optional<std::string_view> library = row.library_name(); library && !json) {
      say(fmt::format("a table has no place for the library {}; --format jsonl carries it", quote(*library)));
      return Status::ok();
    }
    if (!json && !chosen && row.database != 0) {
      return invalid("database {} has keys, and a table has no column for that; give --db, or --format jsonl",
                     row.database);
    }
    if (row.ttl) row.ttl = std::max(*row.ttl, 1ms);
    if (!json && out.terminal()) row.key = printable(row.key);
    if (!json && out.terminal()) row.value = printable(row.value);
    const Result<std::string> line = json ? format_json_row(row) : format_csv_row(row, delimiter);
    if (!line) return line.error();
    out.line(*line);
    return out.failed() ? out.flush() : Status::ok();
  });
  if (!status && !out.failed()) return status.error();  // main() judges the output's failure.
  return Exit::kDone;
}

}  // namespace

std::vector<Subcommand> export_commands() {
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
       .summary = "Write the keys of every database, or of --db, to standard output",
       .options = {prefix,
                   {"--format", "FORMAT",
                    "jsonl, which carries any type and any bytes, csv, tsv, or rdb for Redis to load",
                    one_of({"jsonl", "csv", "tsv", "rdb"}), "jsonl"}},
       .examples = {"kvctl export > all.jsonl", "kvctl export --prefix user: --format csv > users.csv",
                    "kvctl export --format rdb > dump.rdb"},
       .run = export_rows,
       .copies_data = true},
  };
}

}  // namespace ringkv::kvctl
