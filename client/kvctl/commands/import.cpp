#include <cstdlib>

#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/follow/follower.hpp"
#include "client/kvctl/formats/file_source.hpp"
#include "client/kvctl/import/comparison.hpp"
#include "client/kvctl/import/file_import.hpp"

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
                     .value_column = args.text("--value-column"),
                     .expiry = {args.text("--ttl-column"), time_unit(args.text("--ttl-unit")), args.has("--no-ttl")}};
  if (args.has("--header") || args.has("--no-header")) table.header = args.has("--header");
  return {args.text("--format"), args.text("--encoding"), std::move(table), args.has("--keep-apostrophes"),
          static_cast<Database>(args.integer("--db"))};
}

Exit report(Session& session, const std::vector<std::string>& notes, RowCount rows, std::vector<Json::Field> fields,
            const std::string& beside = "") {
  for (const std::string& note : notes) say(note);
  const bool dry = session.args().has("--dry-run");
  fields.insert(fields.begin(), {"rows", rows.live});
  if (rows.expired > 0) fields.push_back({"expired", rows.expired});
  return session.announce(Json::object(fields), (dry ? "would import " : "imported ") + describe(rows, "row") + beside);
}

// A database that the address names goes to the one that kvctl works on.
DatabaseMap database_map(Session& session, std::optional<std::int64_t> named = std::nullopt) {
  if (!named && !session.args().has("--db")) return {};
  return {static_cast<std::uint64_t>(named.value_or(session.database())), session.database()};
}

bool asks_for_text(const Arguments& args) {
  constexpr std::array kTextOptions{"--format",    "--key-column", "--value-column",     "--ttl-column",
                                    "--ttl-unit",  "--no-ttl",     "--header",           "--no-header",
                                    "--delimiter", "--no-quotes",  "--keep-apostrophes", "--encoding"};
  return std::ranges::any_of(kTextOptions, [&args](const char* option) { return args.has(option); });
}

Result<Exit> import_redis_files(Session& session, Input input, RedisFile kind) {
  const DatabaseMap databases = database_map(session);
  Result<RedisFiles> files =
      RedisFiles::open(std::move(input), kind, {databases, session.args().has("--skip-oversized")});
  if (!files) return nothing_went_in(files.error(), "row");
  const Result<FilesImported> done = import_files(session, *files, databases);
  if (!done) return done.error();
  std::vector<std::string> notes = files->notes();
  std::vector<Json::Field> fields;
  if (files->oversized() > 0) fields.push_back({"oversized", files->oversized()});
  if (done->commands == 0) return report(session, notes, done->rows, std::move(fields));
  fields.push_back({"commands", done->commands});
  return report(session, notes, done->rows, std::move(fields), " and " + count_of(done->commands, "command"));
}

Result<Exit> import_file(Session& session, const std::string& path) {
  Result<Input> input = Input::open(path);
  if (!input) return nothing_went_in(input.error(), "row");
  if (!asks_for_text(session.args())) {
    const Result<RedisFile> kind = input->directory() ? RedisFile::kManifest : recognise_redis_file(*input);
    if (!kind) return nothing_went_in(kind.error(), "row");
    if (*kind != RedisFile::kNone) return import_redis_files(session, std::move(*input), *kind);
  }
  if (session.args().has("--replace"))
    return invalid("--replace is for a Redis and its files, and not for rows of text");
  const FileOptions options = file_options(session.args());
  Result<FileSource> source = FileSource::open(std::move(*input), options);
  if (!source) return nothing_went_in(source.error(), "row");
  const bool dry = session.args().has("--dry-run");
  if (dry || source->input().repeatable()) {
    const Result<RowCount> rows = check_rows(session, *source);
    if (!rows) return nothing_went_in(rows.error(), "row");
    if (dry) return report(session, source->notes(), *rows, {});
    source = FileSource::open(path, options);
    if (!source) return nothing_went_in(source.error(), "row");
  }
  Loader loader(session.loop(), session.router());
  source->input().before_waiting([&] { (void)loader.drain(); });  // The next add() reports a failure.
  const Result<RowCount> rows = load(session, *source, loader, "row");
  if (!rows) return rows.error();
  return report(session, source->notes(), *rows, {});
}

Result<RedisConnection> connect_to_redis(RedisUrl url, const RedisTls& tls, Duration timeout) {
  const char* inherited = std::getenv("REDISCLI_AUTH");
  if (inherited == nullptr) return RedisConnection::open(url, tls, timeout);
  if (url.password.empty()) url.password = inherited;
  Result<RedisConnection> redis = RedisConnection::open(url, tls, timeout);
  if (redis || redis.error().cause != Cause::kInvalid || !url.lone_word) return redis;
  // With the password in the environment, the word before the @ may have been meant as its user.
  url.user = std::exchange(url.password, inherited);
  return RedisConnection::open(url, tls, timeout);
}

Result<Exit> follow_redis(Session& session, const RedisUrl& url, const RedisTls& tls) {
  const Dial dial = [&](const HostPort& server) {
    RedisUrl other = url;
    other.server = server;
    return connect_to_redis(other, tls, session.args().duration("--timeout"));
  };
  catch_stop_request();
  const Result<Follower::Counts> done = Follower(session, url.server, dial, database_map(session, url.database)).run();
  if (!done) return done.error();
  return session.announce(Json::object({{"rows", done->rows}, {"commands", done->commands}}),
                          fmt::format("stopped with all that Redis has taken, after {} and {}",
                                      count_of(done->rows, "row"), count_of(done->commands, "command")));
}

Result<Exit> import_redis(Session& session, const std::string& address) {
  Result<RedisUrl> url = parse_redis_url(address);
  if (!url) return url.error();
  const Arguments& args = session.args();
  const RedisTls tls{args.text("--redis-ca-file"), args.text("--redis-cert-file"), args.text("--redis-key-file")};
  if (!tls.key.empty() && tls.certificate.empty()) return invalid("--redis-key-file needs --redis-cert-file");
  if (args.has("--follow")) return follow_redis(session, *url, tls);
  Result<RedisConnection> redis = connect_to_redis(*url, tls, args.duration("--timeout"));
  if (!redis) return redis.error();

  RedisSource::Options options{.skip_oversized = args.has("--skip-oversized")};
  if (const DatabaseMap databases = database_map(session, url->database); databases.only) {
    options.database = static_cast<std::int64_t>(*databases.only);
    options.into = databases.into;
  }
  RedisSource source(*redis, options);
  const Result<std::uint64_t> found = source.survey();
  if (!found) return nothing_went_in(found.error(), "row");
  Loader loader(session.loop(), session.router());
  Result<RowCount> rows = RowCount{*found};
  Result<Comparison> comparison = Comparison{};
  if (!args.has("--dry-run")) {
    rows = load(session, source, loader, "row");
    if (!rows) return rows.error();
    comparison = compare_keys(session, source);
    if (!comparison) return finish_loading(loader, comparison.error(), "row", "went in").error();
  }

  const RedisSource::Remarks& remarks = source.remarks();
  std::vector<Json::Field> fields{{"skipped", remarks.other_types}, {"oversized", remarks.oversized}};
  if (remarks.restless > 0) fields.push_back({"changing", remarks.restless});
  if (comparison->left > 0) fields.push_back({"left", comparison->left});
  if (args.has("--replace")) fields.push_back({"deleted", comparison->deleted});
  if (comparison->missed > 0) fields.push_back({"missed", comparison->missed});
  for (const std::string& note : source.notes()) say(note);
  return report(session, comparison->notes(), *rows, std::move(fields));
}

Result<Exit> import_rows(Session& session) {
  const Arguments& args = session.args();
  if (args.has("--header") && args.has("--no-header")) return invalid("--header excludes --no-header");
  const std::string source = args.text("FILE");
  for (const char* option : {"--ttl-column", "--ttl-unit"}) {
    if (args.has(option) && args.has("--no-ttl")) return invalid("--no-ttl excludes {}", option);
  }
  if (is_redis_url(source) && (args.has("--ttl-column") || args.has("--ttl-unit") || args.has("--no-ttl"))) {
    return invalid("keys from Redis bring their own expiries; --ttl-column, --ttl-unit and --no-ttl are for files");
  }
  for (const char* option : {"--redis-ca-file", "--redis-cert-file", "--redis-key-file"}) {
    if (args.has(option) && !source.starts_with("rediss://")) return invalid("{} is for a rediss:// address", option);
  }
  if (args.has("--follow") && !is_redis_url(source)) return invalid("--follow is for a redis:// or rediss:// address");
  for (const char* option : {"--dry-run", "--skip-oversized"}) {
    if (args.has(option) && args.has("--follow")) return invalid("--follow excludes {}", option);
  }
  catch_interrupts();
  return is_redis_url(source) ? import_redis(session, source) : import_file(session, source);
}

}  // namespace

std::vector<Subcommand> import_commands() {
  return {{
      .name = "import",
      .summary = "Load keys from JSON, JSON Lines, CSV, TSV, a word list, Redis's files or a running Redis",
      .options = {{.name = "FILE",
                   .help = "A file, a directory of Redis's, - for standard input, or redis[s]://HOST:PORT[/DB]",
                   .required = true},
                  {"--format", "FORMAT", "json, jsonl, csv, tsv, or lines for keys alone [default: guessed]",
                   one_of({"json", "jsonl", "csv", "tsv", "lines"})},
                  {"--key-column", "COLUMN", "Its name in the header or in JSON, or its number from 1"},
                  {"--value-column", "COLUMN", "Likewise"},
                  {"--ttl-column", "COLUMN", "Likewise, for the expiry [default: ttl_ms]"},
                  {"--ttl-unit", "UNIT", "s or ms, where the expiry's name does not say", one_of({"s", "ms"})},
                  {"--no-ttl", "", "No column is an expiry"},
                  {"--header", "", "The table has a header, whatever its names"},
                  {"--no-header", "", "Every row is data"},
                  {"--delimiter", "CHAR", "Such as ';' or tab [default: guessed]", delimiter},
                  {"--no-quotes", "", "Double quotes are ordinary characters"},
                  {"--keep-apostrophes", "", "Keep the one before =, +, - or @, which export adds for spreadsheets"},
                  encoding_option(),
                  {"--follow", "", "Go on applying Redis's writes, as its replica, until Ctrl-C"},
                  {"--replace", "", "Also delete the keys that Redis lacks"},
                  {"--skip-oversized", "", "Leave out Redis keys that are over the limits, rather than refuse"},
                  {"--redis-ca-file", "FILE", "For rediss://, the authority to trust [default: the system's]"},
                  {"--redis-cert-file", "FILE", "A certificate to show, if Redis asks for one"},
                  {"--redis-key-file", "FILE", "Its key"},
                  {"--dry-run", "", "Check the input and write nothing"}},
      .examples = {"kvctl import all.jsonl", "kvctl import users.csv --key-column id --value-column email",
                   "kvctl import sessions.csv --ttl-column ttl --ttl-unit s", "kvctl import /usr/share/dict/words",
                   "zcat all.jsonl.gz | kvctl import -", "kvctl import dump.rdb", "kvctl import redis://127.0.0.1:6379",
                   "kvctl import redis://127.0.0.1:6379 --follow"},
      .run = import_rows,
      .mutates = true,
  }};
}

}  // namespace ringkv::kvctl
