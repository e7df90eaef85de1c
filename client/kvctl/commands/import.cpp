#include <cstdlib>

#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/formats/file_source.hpp"
#include "client/kvctl/import/loader.hpp"
#include "client/kvctl/import/redis_source.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {
namespace {

std::optional<char> delimiter_in(std::string_view text) {
  if (text == "tab" || text == "\\t") return '\t';
  const bool usable = text.size() == 1 && (text[0] & 0x80) == 0 && text.find_first_of("\"\r\n") != 0;
  return usable ? std::optional(text[0]) : std::nullopt;
}

Status delimiter(std::string_view text) {
  if (delimiter_in(text)) return Status::ok();
  return invalid("{} is not 'tab' or one ASCII character other than a quote or a line break", quote(text));
}

FileOptions file_options(const Arguments& args) {
  TableOptions table{.delimiter = delimiter_in(args.text("--delimiter")),
                     .quotes = !args.has("--no-quotes"),
                     .key_column = args.text("--key-column"),
                     .value_column = args.text("--value-column")};
  if (args.has("--header") || args.has("--no-header")) table.header = args.has("--header");
  return {args.text("--format"), args.text("--encoding"), std::move(table)};
}

Exit report(Session& session, const RowSource& source, std::uint64_t rows, std::vector<Json::Field> fields) {
  for (const std::string& note : source.notes()) say(note);
  const bool dry = session.args().has("--dry-run");
  if (!session.json()) say(fmt::format("{} {}", dry ? "would import" : "imported", count_of(rows, "row")));
  fields.insert(fields.begin(), {"rows", rows});
  return session.report(Json::object(fields), "");
}

Result<Exit> import_file(Session& session, const std::string& path) {
  const FileOptions options = file_options(session.args());
  Result<FileSource> source = FileSource::open(path, options);
  if (!source) return invalid("{}; no rows went in", source.error().message);
  const bool dry = session.args().has("--dry-run");
  if (dry || source->input().repeatable()) {
    const Result<std::uint64_t> rows = pour(*source, "checking", [](const Row& /*row*/) { return Status::ok(); });
    if (!rows) return invalid("{}; no rows went in", rows.error().message);
    if (dry) return report(session, *source, *rows, {});
    source = FileSource::open(path, options);
    if (!source) return source.error();
  }
  Loader loader(session.loop(), session.router());
  source->input().before_waiting([&] { (void)loader.drain(); });  // The next add() reports a failure.
  const Result<std::uint64_t> rows = load(session, *source, loader);
  if (!rows) return rows.error();
  return report(session, *source, *rows, {});
}

Result<Exit> import_redis(Session& session, const std::string& address) {
  Result<RedisUrl> url = parse_redis_url(address);
  if (!url) return url.error();
  const char* password = std::getenv("REDISCLI_AUTH");
  if (url->password.empty() && password != nullptr) url->password = password;
  Result<RedisConnection> redis = RedisConnection::open(*url, session.args().duration("--timeout"));
  if (!redis) return redis.error();

  const bool skip_oversized = session.args().has("--skip-oversized");
  RedisSource surveyed(*redis, skip_oversized);
  Result<std::uint64_t> rows = surveyed.survey();
  if (!rows) return rows.error();
  RedisSource copied(*redis, skip_oversized);
  copied.expect(*rows);
  Loader loader(session.loop(), session.router());
  const bool dry = session.args().has("--dry-run");
  if (!dry) rows = load(session, copied, loader);
  if (!rows) return rows.error();

  for (const std::string& warning : keys_elsewhere(*redis, url->database)) say(warning);
  const RedisSource& source = dry ? surveyed : copied;
  return report(session, source, *rows,
                {{"skipped", source.skipped().other_types}, {"oversized", source.skipped().oversized}});
}

Result<Exit> import_rows(Session& session) {
  const Arguments& args = session.args();
  if (args.has("--header") && args.has("--no-header")) return invalid("--header excludes --no-header");
  const std::string source = args.text("FILE");
  return is_redis_url(source) ? import_redis(session, source) : import_file(session, source);
}

}  // namespace

std::vector<Command> import_commands() {
  return {{
      .name = "import",
      .summary = "Load keys from JSON Lines, CSV, TSV, a word list or a running Redis",
      .options = {{.name = "FILE", .help = "A file, - for standard input, or redis://HOST:PORT[/DB]", .required = true},
                  {"--format", "FORMAT", "jsonl, csv, tsv, or lines for keys alone [default: guessed]",
                   one_of({"jsonl", "csv", "tsv", "lines"})},
                  {"--key-column", "COLUMN", "Its name in the header or in JSON, or its number from 1"},
                  {"--value-column", "COLUMN", "Likewise"},
                  {"--header", "", "The table has a header, whatever its names"},
                  {"--no-header", "", "Every row is data"},
                  {"--delimiter", "CHAR", "Such as ';' or tab [default: guessed]", delimiter},
                  {"--no-quotes", "", "Double quotes are ordinary characters"},
                  encoding_option(),
                  {"--skip-oversized", "", "Leave out Redis keys that are over the limits, rather than refuse"},
                  {"--dry-run", "", "Check the input and write nothing"}},
      .examples = {"kvctl import all.jsonl", "kvctl import users.csv --key-column id --value-column email",
                   "kvctl import /usr/share/dict/words", "zcat all.jsonl.gz | kvctl import -",
                   "kvctl import redis://127.0.0.1:6379"},
      .run = import_rows,
      .mutates = true,
  }};
}

}  // namespace ringkv::kvctl
