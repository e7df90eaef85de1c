#include <bit>

#include "common/rdb/payload.hpp"
#include "node/data/glob.hpp"
#include "node/data/rights.hpp"
#include "node/data/scripts/catalogue.hpp"
#include "node/data/scripts/scripts.hpp"

// FCALL and FUNCTION.

namespace ringkv::data::functions {
namespace {

constexpr std::string_view kEngine = "LUA";

Result<std::shared_ptr<const Catalogue>> catalogue_for(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  return read_catalogue(call.transaction, host);
}

Error already_loaded(const std::string& name) { return refusal("ERR Library '" + excerpt(name) + "' already exists"); }

Status call_function(Call& call, bool read_only) {
  ScriptHost& host = *TRY(host_of(call));
  const std::shared_ptr<const Catalogue> catalogue = TRY(read_catalogue(call.transaction, host));
  const auto found = catalogue->functions.find(lower_case(call.args[1]));
  if (found == catalogue->functions.end()) return refusal("ERR Function not found");
  const auto [library, function] = found->second;
  const std::size_t key_count = TRY(count_of_keys(call, "ERR Bad number of keys provided"));
  if (read_only && function->writes()) return refusal(kNotReadOnly);
  return run_function(call, host, *library, *function, key_count);
}

void write_function(Writer& out, const Function& function) {
  out.map(3);
  out.field("name", function.name);
  out.bulk("description");
  out.bulk_or_null(function.description);
  out.bulk("flags");
  const unsigned flags = function.flags & ((1U << std::size(kScriptFlags)) - 1);
  out.set(std::popcount(flags));
  for (std::size_t bit = 0; bit < std::size(kScriptFlags); ++bit) {
    if (((flags >> bit) & 1) != 0) out.status(kScriptFlags[bit]);
  }
}

void write_library(Writer& out, const std::string& name, const Library& library, bool with_code) {
  out.map(with_code ? 4 : 3);
  out.field("library_name", name);
  out.field("engine", kEngine);
  out.bulk("functions");
  out.array(library.functions.size());
  for (const Function& function : library.functions) write_function(out, function);
  if (with_code) out.field("library_code", library.code);
}

void write_running(Writer& out, const RunningFunction& running) {
  if (running.command.size() < 2) return out.null();
  out.map(3);
  out.field("name", running.command[1]);
  out.bulk("command");
  out.bulks(running.command);
  out.field("duration_ms", running.time / 1ms);
}

// Those of a payload of FUNCTION DUMP.
Result<Libraries> load_all(Call& call, ScriptHost& host, std::string_view bytes) {
  const std::optional<rdb::Payload> payload = rdb::open_payload(bytes);
  if (!payload) return refusal("ERR DUMP payload version or checksum are wrong");
  Result<std::vector<std::string>> codes = rdb::read_libraries(*payload);
  if (!codes) return refusal("ERR " + codes.error().message);
  const Instant began = call.transaction.clock();
  Libraries libraries;
  std::size_t count = 0;
  for (std::string& code : *codes) {
    call.transaction.tick();
    const std::string name = TRY(library_name(code));
    if (libraries.contains(name)) return already_loaded(name);
    libraries[name] = TRY(load_library(call, host, std::move(code), began));
    count += libraries[name].functions.size();
    if (count > kMaxFunctions) return refusal(kCatalogueFull);
  }
  return libraries;
}

}  // namespace

Status fcall(Call& call) { return call_function(call, false); }
Status fcall_ro(Call& call) { return call_function(call, true); }

// FUNCTION LOAD [REPLACE] code
Status function_load(Call& call) {
  OptionCursor options = call.from(2);
  bool replace = false;
  while (options.take("replace", 1)) replace = true;
  if (options.left() > 1) return refusal("ERR Unknown option given: " + excerpt(options.next(), kKiB));
  ScriptHost& host = *TRY(host_of(call));
  const std::string name = TRY(library_name(call.args.back()));
  // Its code runs before anything is locked, though a name that is taken is the first error.
  Result<Library> library = load_library(call, host, call.args.back(), call.transaction.clock());
  CatalogueChange change = TRY(CatalogueChange::begin(call.transaction, host));
  if (!replace && change.has(name)) return already_loaded(name);
  Libraries added;
  added[name] = TRY(std::move(library));
  TRY(change.add(std::move(added)));
  TRY(change.save());
  return call.reply_bulk(name);
}

// FUNCTION RESTORE payload [FLUSH | APPEND | REPLACE]
Status function_restore(Call& call) {
  if (call.args.size() > 4) return bad_subcommand(call.args);
  const std::string policy = call.args.size() == 4 ? lower_case(call.args[3]) : "append";
  if (policy != "append" && policy != "replace" && policy != "flush")
    return refusal("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
  ScriptHost& host = *TRY(host_of(call));
  Libraries added = TRY(load_all(call, host, call.args[2]));
  CatalogueChange change = TRY(policy == "flush" ? CatalogueChange::begin_empty(call.transaction, host)
                                                 : CatalogueChange::begin(call.transaction, host));
  for (const auto& [name, library] : added) {
    if (policy == "append" && change.has(name)) return refusal("ERR Library " + excerpt(name) + " already exists");
  }
  TRY(change.add(std::move(added)));
  TRY(change.save());
  return call.reply_ok();
}

Status function_delete(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  CatalogueChange change = TRY(CatalogueChange::begin(call.transaction, host));
  if (!change.has(call.args[2])) return refusal("ERR Library not found");
  change.erase(call.args[2]);
  TRY(change.save());
  return call.reply_ok();
}

Status function_flush(Call& call) {
  if (call.args.size() > 3) return bad_subcommand(call.args);
  OptionCursor options = call.from(2);
  if (!options.take("sync")) options.take("async");
  if (options.left() > 0) return refusal("ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
  ScriptHost& host = *TRY(host_of(call));
  CatalogueChange change = TRY(CatalogueChange::begin_empty(call.transaction, host));
  TRY(change.save());
  return call.reply_ok();
}

// FUNCTION LIST [LIBRARYNAME pattern] [WITHCODE]
Status function_list(Call& call) {
  std::optional<std::string> pattern;
  bool with_code = false;
  for (OptionCursor options = call.from(2); options.left() > 0;) {
    if (!with_code && options.take("withcode")) {
      with_code = true;
    } else if (!pattern && options.take("libraryname")) {
      if (options.left() == 0) return refusal("ERR library name argument was not given");
      pattern = lower_case(options.next());
    } else {
      return refusal("ERR Unknown argument " + excerpt(options.next()));
    }
  }
  const std::shared_ptr<const Catalogue> catalogue = TRY(catalogue_for(call));
  const std::size_t start = call.out.bytes.size();
  std::size_t count = 0;
  for (const auto& [name, library] : catalogue->libraries) {
    call.transaction.tick();
    if (pattern && !glob_matches(*pattern, lower_case(name))) continue;
    write_library(call.out, name, library, with_code);
    ++count;
  }
  call.out.insert_header(start, &Writer::array, count);
  return Status::ok();
}

Status function_dump(Call& call) {
  const std::shared_ptr<const Catalogue> catalogue = TRY(catalogue_for(call));
  std::vector<std::string> codes;
  for (const auto& [name, library] : catalogue->libraries) codes.push_back(library.code);
  return call.reply_bulk(rdb::dump_libraries(codes));
}

Status function_stats(Call& call) {
  ScriptHost& host = *TRY(host_of(call));
  RunningFunction running = TRY(host.longest_function());
  // Past the function's name, the words may be another user's keys.
  if (const Rights* rights = call.transaction.rights; rights != nullptr && !rights->may_read_all())
    running.command.resize(std::min<std::size_t>(running.command.size(), 2));
  const std::shared_ptr<const Catalogue> catalogue = TRY(read_catalogue(call.transaction, host));
  Writer& out = call.out;
  out.map(2);
  out.bulk("running_script");
  write_running(out, running);
  out.bulk("engines");
  out.map(1);
  out.bulk(kEngine);
  out.map(2);
  out.field("libraries_count", std::ssize(catalogue->libraries));
  out.field("functions_count", std::ssize(catalogue->functions));
  return Status::ok();
}

Status function_kill(Call& call) { return kill_scripts(call, ScriptKind::kFunction); }

Status function_help(Call& call) {
  return call.reply_help({
      "FUNCTION <subcommand> [<arg> ...]. Each acts on the whole cluster. Subcommands are:",
      "DELETE <library>",
      "    Remove a library and its functions.",
      "DUMP",
      "    Return every library as one payload, for RESTORE.",
      "FLUSH [ASYNC|SYNC]",
      "    Remove every library.",
      "KILL",
      "    End the functions that have been running for long. They change nothing.",
      "LIST [LIBRARYNAME <pattern>] [WITHCODE]",
      "    Describe the libraries and their functions.",
      "LOAD [REPLACE] <code>",
      "    Keep a library, whose first line is '#!lua name=<library>', and return its name.",
      "RESTORE <payload> [APPEND|REPLACE|FLUSH]",
      "    Load the libraries of a DUMP, all or none. APPEND fails on a name that is taken,",
      "    REPLACE replaces that library, and FLUSH removes every library first.",
      "STATS",
      "    Count the libraries, and show the function that has been running longest.",
      "HELP",
      "    Print this help.",
  });
}

}  // namespace ringkv::data::functions
