#include "node/users/message_rules.hpp"

namespace ringkv::users {
namespace {

using data::Breach;
using data::Command;
using data::Selector;
using Refusal = std::optional<Breach>;

// The command that does the same.
std::string command_for(const Operation& operation) {
  using enum Operation::Kind;
  switch (operation.kind) {
    case kGet: return "get";
    case kPut: return "set";
    case kDelete: return "del";
    case kIncrement: return operation.number == 1 ? "incr" : "incrby";
    case kIncrementFloat: return "incrbyfloat";
    case kAppend: return "append";
    case kOverwrite: return "setrange";
    case kSetExpiry: return "pexpire";
    case kInspect: return "strlen";
    case kWatch: return "watch";
    case kSequence: break;
  }
  return "multi";
}

// A function for each message that is open to users. Each returns why this user may not send it, if so.
class Rules {
 public:
  Rules(const data::Rights& rights, const data::CommandTable& table) : rights_(rights), table_(table) {}

  // Every client needs the ring, and these tell of no key.
  Refusal operator()(const Ping&) const { return std::nullopt; }
  Refusal operator()(const Describe&) const { return std::nullopt; }
  Refusal operator()(const Weigh&) const { return std::nullopt; }
  // These act on a random id that only its owner knows.
  Refusal operator()(const GetWriteStatus&) const { return std::nullopt; }
  Refusal operator()(const Unpin&) const { return std::nullopt; }

  Refusal operator()(const Execute& request) const {
    if (request.database != kScriptDatabase) return operation(request.key, request.operation);
    if (request.operation.mutates() || copying()) return first_of(on_all_keys("restore"), command("script|load"));
    return std::nullopt;
  }
  Refusal operator()(const StaleGet& request) const { return operation(request.key, Operation::get()); }
  Refusal operator()(const Await& request) const { return key(request.key.key.name); }

  Refusal operator()(Transact& request) const {
    request.rights = rights_.packed();
    if (request.backup != 0 && !copying()) return std::nullopt;  // A pin is only ever read.
    for (const Watched& watched : request.watched) {
      if (Refusal refused = key(watched.key.name)) return refused;
    }
    for (const KeyName& watched : request.to_watch) {
      if (Refusal refused = key(watched.name)) return refused;
    }
    for (const Statement& statement : request.statements) {
      if (Refusal refused = words(data::data_table(), statement.args)) return refused;
    }
    return std::nullopt;
  }

  Refusal operator()(Scan& request) const {
    Refusal not_copying = copying();
    request.rights = not_copying ? rights_.packed() : "";
    if (!not_copying || request.database == kScriptDatabase) return not_copying;
    return first_of(command("scan"), request.values ? command("get") : std::nullopt);
  }
  Refusal operator()(const Count&) const { return copying() ? command("dbsize") : std::nullopt; }
  Refusal operator()(const Flush& request) const { return command(request.all_databases ? "flushall" : "flushdb"); }

  Refusal operator()(const Freeze&) const { return copying(); }
  Refusal operator()(const Thaw&) const { return copying(); }
  Refusal operator()(const MakeCut&) const { return copying(); }
  Refusal operator()(const ReadChanges&) const { return copying(); }

  Refusal operator()(const GetActivity&) const { return first_of(command("info"), command("slowlog|get")); }
  Refusal operator()(const RunAcl& request) const { return words(table_, request.args); }

  // The command alone, whatever its arguments.
  [[nodiscard]] Refusal command(std::string_view name) const {
    const Command* row = table_.find(name);
    return row != nullptr ? rights_.check(*row, {}, {}) : Breach{.object = std::string(name)};
  }

 private:
  static Refusal first_of(const Refusal& one, const Refusal& other) { return one ? one : other; }

  // Whoever may be a replica may have every key, in any other way too.
  [[nodiscard]] Refusal copying() const { return rights_.check({"sync", 1, data::kNoKey, Command::kAdmin}, {}, {}); }

  [[nodiscard]] Refusal on_all_keys(std::string_view name) const {
    if (rights_.may_run_on_all_keys(*table_.find(name), {}, Selector::kBoth)) return std::nullopt;
    return first_of(command(name), Breach{Breach::Kind::kKey, "*"});
  }

  // For what tells only that a key has changed.
  [[nodiscard]] Refusal key(const std::string& name) const {
    return rights_.may_use(name, Selector::kAny) ? Refusal() : Breach{Breach::Kind::kKey, name};
  }

  // With the wrong number of arguments it will not run. A name that this node does not know, a newer one might.
  [[nodiscard]] Refusal words(const data::CommandTable& table, const data::Args& args) const {
    const Command* row = table.match(args);
    if (row == nullptr) return Breach{.object = args.empty() ? "" : lower_case(data::excerpt(args[0]))};
    return row->accepts(args.size()) ? rights_.check(*row, args) : std::nullopt;
  }

  [[nodiscard]] Refusal operation(const std::string& name, const Operation& step) const {
    const bool shows_value = step.returns_previous || step.condition.kind == Condition::Kind::kValue;
    if (Refusal refused = shows_value ? words(table_, {"get", name}) : std::nullopt) return refused;
    if (step.kind == Operation::Kind::kSequence) {
      for (const Operation& each : step.steps) {
        if (Refusal refused = operation(name, each)) return refused;
      }
      return key(name);
    }
    const Command& row = *table_.find(command_for(step));
    data::Args args{std::string(row.name), name};
    args.resize(static_cast<std::size_t>(std::abs(row.arity)));
    return rights_.check(row, args);
  }

  const data::Rights& rights_;
  const data::CommandTable& table_;
};

bool may_see(const data::Rights& rights, const KeyLabel& key) {
  return key.bytes > key.name.size() ? rights.may_read_all(key.name) : rights.may_read(key.name);
}

}  // namespace

Refusal check_request(const data::Rights& rights, const data::CommandTable& table, Message& request) {
  const Rules rules(rights, table);
  const auto check = [&rules]<class Body>(Body& body) -> Refusal {
    if constexpr (row_of<Body>(&kRoutes).audience == Audience::kUsers) return rules(body);
    return Breach{.object = "@all"};
  };
  return std::visit(check, request);
}

Refusal check_metrics(const data::Rights& rights, const data::CommandTable& table) {
  return Rules(rights, table).command("info");
}

Refusal check_activity(const data::Rights& rights, const data::CommandTable& table) {
  return Rules(rights, table)(GetActivity{});
}

void hide_keys(const data::Rights& rights, Activity& activity) {
  std::erase_if(activity.hot_keys, [&](const HotKey& hot) { return !may_see(rights, hot.key); });
  for (SlowRequest& slow : activity.slowest) {
    if (slow.key && !may_see(rights, *slow.key)) slow.key.reset();
  }
}

}  // namespace ringkv::users
