#include <array>
#include <limits>

#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/formats/input.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::int64_t kMaxInteger = std::numeric_limits<std::int64_t>::max();

Condition condition_of(const Arguments& args) {
  if (args.has("--if-revision")) return Condition::at_revision(static_cast<Revision>(args.integer("--if-revision")));
  return args.has("--if-absent") ? Condition::absent() : Condition{};
}

// How a command ends whose operation failed or changed nothing.
Result<Exit> explain(const Result<Outcome>& outcome, const Arguments& args) {
  if (!outcome) return outcome.error();
  const std::string key = quote(args.text("KEY"));
  switch (outcome->verdict) {
    case Outcome::Verdict::kNotAnInteger: return invalid("the value of {} is not a 64-bit integer", key);
    case Outcome::Verdict::kOverflow: return invalid("the value of {} would overflow 64 bits", key);
    case Outcome::Verdict::kConditionFailed:
      say(outcome->revision == 0 ? fmt::format("condition failed: key {} not found", key)
                                 : fmt::format("condition failed: key {} is at revision {}", key, outcome->revision));
      break;
    default: say(fmt::format("key {} not found", key));
  }
  return Exit::kNegative;
}

Result<Exit> mutate(Session& session, Operation operation) {
  const bool counts = operation.kind == Operation::Kind::kIncrement;
  const Result<Outcome> outcome =
      session.run(session.router().execute(session.args().text("KEY"), std::move(operation)));
  if (!outcome || !outcome->ok()) return explain(outcome, session.args());
  if (!counts) return session.report(Json::object({{"revision", outcome->revision}}), "");
  return session.report(Json::object({{"value", outcome->number}, {"revision", outcome->revision}}),
                        fmt::format("{}\n", outcome->number));
}

Result<Exit> put(Session& session) {
  const Arguments& args = session.args();
  if (args.has("--if-absent") && args.has("--if-revision")) return invalid("--if-absent excludes --if-revision");
  Result<std::string> value = args.has("VALUE") ? args.text("VALUE") : Input::open("-")->read_all(kMaxValueBytes);
  if (!value) return value.error().during("reading the value");
  const auto ttl = std::chrono::ceil<std::chrono::milliseconds>(args.duration("--ttl"));
  const Expiry expiry = args.has("--ttl") ? Expiry::after(ttl) : Expiry{};
  return mutate(session, Operation::put(std::move(*value), condition_of(args), expiry));
}

Result<Exit> del_many(Session& session) {
  catch_interrupts();
  Loader loader(session.loop(), session.router());
  const Scan request{.prefix = session.args().text("--prefix"), .database = session.database()};
  const Status walked = for_each_page(session, request, [&](Scanned& page) {
    for (Item& item : page.items) {
      if (Status erased = loader.erase(request.database, std::move(item.key)); !erased) return erased;
    }
    return Status::ok();
  });
  const Result<RowCount> keys = finish_loading(loader, walked, "key", "deleted");
  if (!keys) return keys.error();
  return session.announce(Json::object({{"deleted", keys->live}}), "deleted " + count_of(keys->live, "key"));
}

Result<Exit> del(Session& session) {
  const Arguments& args = session.args();
  if (std::ranges::count_if(std::array{"KEY", "--prefix", "--all"}, [&](auto name) { return args.has(name); }) != 1) {
    return invalid("one of KEY, --prefix and --all is required; see 'kvctl del --help'");
  }
  if (args.has("KEY")) return mutate(session, Operation::del(condition_of(args)));
  if (args.has("--if-revision")) return invalid("--if-revision needs a KEY");
  // It is what a shell makes of a variable that is not set.
  if (args.has("--prefix") && args.text("--prefix").empty()) {
    return invalid("an empty --prefix would delete every key; give --all if that is meant");
  }
  return del_many(session);
}

Result<Exit> incr(Session& session) { return mutate(session, Operation::incr(session.args().integer("BY"))); }

Result<Exit> get(Session& session) {
  const std::string key = session.args().text("KEY");
  Router& router = session.router();
  Result<Outcome> outcome =
      session.run(session.args().has("--stale") ? router.stale_get(key) : router.execute(key, Operation::get()));
  if (!outcome || !outcome->ok()) return explain(outcome, session.args());
  const std::string value = std::move(outcome->value).value_or("");
  if (session.json()) {
    const Json ttl = outcome->ttl ? Json(outcome->ttl->count()) : nullptr;
    const Json found = Json::object(
        {Json::bytes("key", key), Json::bytes("value", value), {"revision", outcome->revision}, {"ttl_ms", ttl}});
    session.out().line(found.text());
  } else {
    session.out().write(value);
    if (session.out().terminal()) session.out().write("\n");
  }
  return Exit::kDone;
}

}  // namespace

std::vector<Subcommand> key_commands() {
  const Option key{.name = "KEY", .help = "Any bytes, up to 64 KiB", .required = true};
  const Option if_revision{"--if-revision", "N", "Only if the key is at this revision", integer_in(0, kMaxInteger)};
  return {
      {.name = "put",
       .summary = "Store a value under a key",
       .options = {key,
                   {"VALUE", "", "Any bytes, up to 16 MiB; read from standard input if left out"},
                   {"--ttl", "DURATION", "Expire after this long, such as 500ms, 10s or 7d", positive_duration},
                   {"--if-absent", "", "Only if the key does not exist"},
                   if_revision},
       .examples = {"kvctl put greeting hello", "kvctl put logo < logo.png", "kvctl put lock me --if-absent --ttl 10s"},
       .run = put,
       .mutates = true},
      {.name = "get",
       .summary = "Print the value of a key",
       .options = {key, {"--stale", "", "Read one replica: needs no quorum, and may be out of date"}},
       .examples = {"kvctl get greeting", "kvctl get logo > logo.png", "kvctl get lock --json"},
       .run = get,
       .copies_data = true},
      {.name = "del",
       .summary = "Delete a key, or all with a prefix",
       .options = {{key.name, "", key.help},
                   if_revision,
                   {"--prefix", "TEXT", "In place of KEY: every key that begins with this"},
                   {"--all", "", "In place of KEY: every key"}},
       .examples = {"kvctl del greeting", "kvctl del lock --if-revision 7", "kvctl del --prefix tmp:"},
       .run = del,
       .mutates = true},
      {.name = "incr",
       .summary = "Add to a counter and print its new value",
       .options = {key, {"BY", "", "May be negative", integer_in(-kMaxInteger - 1, kMaxInteger), "1"}},
       .examples = {"kvctl incr visits", "kvctl incr stock -5"},
       .run = incr,
       .mutates = true},
  };
}

}  // namespace ringkv::kvctl
