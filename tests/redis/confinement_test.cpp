#include <set>

#include "common/commands/description.hpp"
#include "node/redis/server_command.hpp"
#include "ringkv/client.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/redis/command_generator.hpp"
#include "tests/redis/users.hpp"

// A user who may run all but ACL, on one prefix, tries every door. Whatever is another's has kSecret in it.

namespace ringkv::test {
namespace {

constexpr const char* kSecret = "classified";
constexpr const char* kForeignKey = "other:classified";
constexpr const char* kCall = "return redis.pcall(unpack(ARGV))";
constexpr const char* kLibrary =
    "#!lua name=lib\nredis.register_function('call', function(keys, args) return redis.pcall(unpack(args)) end)";

struct Tenants {
  Cluster cluster;
  RedisClient owner{cluster.node(1).redis_address()};
  Words before;

  Tenants() {
    add_user(owner, "app", "~app:* &app:* &__key* +@all -acl");
    const std::string key = kForeignKey;
    owner.pipeline({{"FUNCTION", "LOAD", kLibrary},
                    {"SET", key, kSecret},
                    {"RPUSH", key + ":list", kSecret},
                    {"HSET", key + ":hash", kSecret, kSecret},
                    {"SET", "app:mine", "v"},
                    {"RPUSH", "app:list", "ified"}});
    // At the position of one of its own, where a page of a scan may end.
    for (int i = 0; i < 5; ++i) owner.call({"SET", key + "{app:mine}" + std::to_string(i), kSecret});
    before = foreign_data();
  }

  Words foreign_data() {
    Words dumps;
    for (const std::string& key : sorted(owner.scan({"MATCH", "other:*"})))
      dumps.push_back(key + owner.ask({"DUMP", key}) + owner.ask({"PEXPIRETIME", key}));
    return dumps;
  }
  [[nodiscard]] Client library() {
    return Client({.nodes = cluster.addresses(),
                   .timeout = 60s,
                   .password_file = password_file_of(cluster, "app"),
                   .user = "app"});
  }
};

void check_discreet(const std::string& seen) {
  CAPTURE(seen.substr(0, 2000));
  CHECK_FALSE(mentions(seen, kSecret));
}

Words filled_in(const data::Command& row, const std::string& filler, int more) {
  std::string name(row.name);
  std::ranges::replace(name, '|', ' ');
  Words command = words_in(name);
  command.resize(std::abs(row.arity) + (row.arity < 0 ? more : 0), filler);
  return command;
}

// For each row with keys, and each number and places of them: a command that names one key of another's.
std::map<const data::Command*, std::vector<Words>> trespasses() {
  std::vector<Words> models;
  for (const data::Command& row : data::data_rows()) models.push_back(filled_in(row, "1", 1));
  models.push_back({"WATCH", "1", "1"});
  CommandGenerator generator(data_families(), 1);
  generator.may_spoil = [](const std::string&) { return false; };
  while (models.size() < 5000) std::ranges::move(generator.next(), std::back_inserter(models));

  std::map<const data::Command*, std::vector<Words>> all;
  std::set<std::tuple<const data::Command*, std::size_t, std::size_t>> shapes;
  for (Words& model : models) {
    const Result<const data::Command*> row = redis::command_table().look_up(model);
    const std::vector<std::size_t> keys = row ? (*row)->key_indexes(model) : std::vector<std::size_t>();
    for (const std::size_t index : keys) model[index] = "app:" + model[index];
    for (std::size_t nth = 0; nth < keys.size() && keys.size() <= 3; ++nth) {
      if (!shapes.emplace(*row, keys.size(), nth).second) continue;
      all[*row].emplace_back(model)[keys[nth]] = kForeignKey;
    }
  }
  return all;
}

template <std::size_t... kIndex>
std::vector<Message> every_message(std::index_sequence<kIndex...> /*all*/) {
  return {Message(std::variant_alternative_t<kIndex, AnyMessage>{})...};
}

}  // namespace

TEST_CASE_METHOD(Tenants, "no row of the command table takes a confined user to another's key, by any door") {
  const std::map<const data::Command*, std::vector<Words>> all = trespasses();
  for (const data::Command* row : redis::command_table().listed()) {
    CAPTURE(row->name);
    const auto is_key = [](const data::KeySearch& search) { return search.use != data::kUsual; };
    CHECK(all.contains(row) == std::ranges::any_of(data::key_searches_of(*row), is_key));
  }
  RedisClient app = log_in(cluster.node(2), "app");
  Client native = library();
  for (const auto& [row, commands] : all) {
    for (const Words& command : commands) {
      CAPTURE(command);
      const Words replies = app.pipeline({command,
                                          {"MULTI"},
                                          command,
                                          {"EXEC"},
                                          Words{"EVAL", kCall, "0"} + command,
                                          Words{"FCALL", "call", "0"} + command});
      CHECK(replies[0] == "-NOPERM No permissions to access a key");
      CHECK(replies[3].starts_with("-EXECABORT"));
      const bool is_callable = !row->has(data::Command::kScript) && row->name != "watch";
      const char* refusal = is_callable ? "No permissions to access a key" : "not allowed from script";
      CHECK(mentions(replies[4], refusal));
      CHECK(mentions(replies[5], refusal));
      const Result<CommandReply> reply = native.call(command);
      CHECK((!reply && reply.error().cause == Cause::kDenied));
    }
  }
  CHECK(foreign_data() == before);
}

TEST_CASE_METHOD(Tenants, "no command without keys shows a confined user another's, or touches them") {
  owner.pipeline(
      {{"CONFIG", "SET", "slowlog-log-slower-than", "0"}, {"GET", kForeignKey}, {"SET", kForeignKey, kSecret}});
  RedisClient listener(cluster.node(1).redis_address());
  listener.call({"SUBSCRIBE", kSecret, std::string("__keyspace@0__:") + kForeignKey});
  RedisClient app = log_in(cluster.node(1), "app");
  for (const Words& command : std::vector<Words>{{"KEYS", "*"}, {"SCAN", "0", "COUNT", "1000"}, {"RANDOMKEY"}}) {
    for (const std::string& reply : {app.ask(command), app.ask(Words{"EVAL", kCall, "0"} + command),
                                     app.pipeline({{"MULTI"}, command, {"EXEC"}}).back()}) {
      check_discreet(reply);
      CHECK(mentions(reply, "app:"));
    }
  }
  for (const char* option : {"BY", "GET"}) {
    const Words sort{"SORT", "app:list", "ALPHA", option, "other:class*"};
    CHECK(mentions(app.ask(sort), "denied"));
    CHECK(mentions(app.ask(Words{"EVAL", kCall, "0"} + sort), "denied"));
  }
  for (const char* command : {"FLUSHDB", "FLUSHALL", "MONITOR", "SYNC"})
    CHECK(app.ask({command}).starts_with("-NOPERM"));
  CHECK(app.ask({"PSYNC", "?", "-1"}).starts_with("-NOPERM"));
  CHECK(mentions(app.ask({"EVAL", kCall, "0", "FLUSHALL"}), "No permissions"));

  for (const data::Command* row : redis::command_table().listed()) {
    if (row->keys.first != 0 || row->has(data::Command::kBlocks) || row->name == "config|set") continue;
    for (const auto& [filler, more] : {std::pair("*", 0), {"*", 1}, {"0", 0}, {"-1", 1}}) {
      const Words command = filled_in(*row, filler, more);
      CAPTURE(command);
      Socket socket = connect_to(cluster.node(1).redis_address());
      socket.send(encode({"AUTH", "app", password_of("app")}) + encode(command) + encode({"QUIT"}));
      check_discreet(socket.receive_all(kPatience).value());
    }
  }
  CHECK(foreign_data() == before);
}

TEST_CASE_METHOD(Tenants, "a confined user hears only of its own keys and channels") {
  REQUIRE(owner.ask({"CONFIG", "SET", "notify-keyspace-events", "KEA"}) == "+OK");
  RedisClient events = log_in(cluster.node(2), "app"), cache = log_in(cluster.node(3), "app", "3");
  for (const Words& command : std::vector<Words>{{"PSUBSCRIBE", "*"},
                                                 {"SUBSCRIBE", "app:a", "other"},
                                                 {"SSUBSCRIBE", "other"},
                                                 {"PUBLISH", "other", "x"},
                                                 {"SPUBLISH", "other", "x"}}) {
    CHECK(events.ask(command) == "-NOPERM No permissions to access a channel");
  }
  REQUIRE(events.call({"PSUBSCRIBE", "__key*"}).type == '*');
  REQUIRE(cache.ask({"CLIENT", "TRACKING", "ON", "BCAST"}) == "+OK");
  owner.call({"SET", kForeignKey, "changed"});
  owner.call({"SET", "app:mine", "changed"});
  CHECK(events.read().show() == "*[$pmessage $__key* $__keyspace@0__:app:mine $set]");
  CHECK(events.read().show() == "*[$pmessage $__key* $__keyevent@0__:set $app:mine]");
  CHECK(cache.read().show() == ">[$invalidate *[$app:mine]]");

  add_user(owner, "auditor", "%R~* +monitor");
  RedisClient monitor = log_in(cluster.node(2), "auditor");
  REQUIRE(monitor.ask({"MONITOR"}) == "+OK");
  REQUIRE(owner.ask({"ACL", "SETUSER", "auditor", "resetkeys"}) == "+OK");
  check_closed(monitor);
}

TEST_CASE_METHOD(Tenants,
                 "the native port holds a confined user to its keys, and is closed unless a message is opened") {
  Wire wire(cluster.node(1).address(), encode_frame(0, {}, Hello{.credential = password_of("app"), .user = "app"}));
  for (const Message& message : every_message(std::make_index_sequence<std::variant_size_v<AnyMessage>>())) {
    if (is_one_of<Unknown>(message)) continue;  // It stands for what cannot be encoded.
    CAPTURE(message.index());
    const bool is_open =
        is_one_of<Ping, Describe, Weigh, Count, Scan, Transact, GetWriteStatus, Unpin, GetActivity>(message);
    CHECK((error_of(wire.ask(message)).cause != Cause::kDenied) == is_open);
  }
  // A client's own word on its rights counts for nothing, and neither does asking for one key at a time.
  for (Scan scan{.limit = 1, .values = true, .rights = "app\t~*\t+@all"}; scan.from != Place::end();) {
    const Message page = wire.ask(scan);
    check_discreet(encode_frame(0, {}, page));
    scan.from = std::get<Scanned>(page).next;
  }
  CHECK(error_of(wire.ask(Scan{.database = kScriptDatabase})).cause == Cause::kDenied);
  CHECK(error_of(wire.ask(Execute{.key = "app:k", .database = kScriptDatabase})).cause == Cause::kDenied);

  Client client = library();
  const auto is_denied = [](const auto& result) { return !result && result.error().cause == Cause::kDenied; };
  for (const Operation& operation :
       {Operation::get(), Operation::put("v"), Operation::del(), Operation::incr(), Operation::incr_float("1"),
        Operation::append("v"), Operation::overwrite(0, "v"), Operation::set_expiry({}), Operation::inspect(),
        Operation::watch(), Operation::sequence({}), Operation::sequence({Operation::get()})}) {
    CHECK(is_denied(client.execute(kForeignKey, operation)));
    CHECK(client.execute("app:own", operation));
  }
  CHECK(is_denied(client.get_stale(kForeignKey)));
  CHECK(is_denied(client.watch(kForeignKey, 1, 1s)));
  CHECK(is_denied(client.transact({.commands = {{"GET", "app:mine"}}, .watch = {kForeignKey}})));
  CHECK(mentions(client.call({"EVAL", kCall, "0", "GET", kForeignKey})->text, "No permissions"));
  CHECK(client.call({"PUBLISH", "app:news", "x"})->ok());
  CHECK(is_denied(client.call({"PUBLISH", "other", "x"})));

  const std::string rows = cluster.dir().write("rows.jsonl", kvctl_as(cluster, "app", {"export"}).out);
  CHECK(kvctl_as(cluster, "app", {"import", rows}).exit_code == 0);
  const std::string foreign_rows = cluster.dir().write("foreign.jsonl", cluster.must({"export", "--prefix", "other:"}));
  CHECK(kvctl_as(cluster, "app", {"import", foreign_rows}).exit_code == 5);
  for (const Words& command : std::vector<Words>{{"scan"}, {"export"}, {"call", "KEYS", "*"}}) {
    const Output output = kvctl_as(cluster, "app", command);
    CAPTURE(command, output);
    CHECK(mentions(output.out, "app:list"));
    check_discreet(output.out);
  }
  cluster.must({"cluster", "set", "history", "1h"});
  const std::string file = cluster.dir().path() / "copy";
  for (const Words& command : std::vector<Words>{{"backup", file},
                                                 {"backup", "--follow", file + ".d"},
                                                 {"changes"},
                                                 {"changes", "--prefix", "other:"},
                                                 {"export", "--format", "rdb"},
                                                 {"call", "FLUSHALL"},
                                                 {"call", "ACL", "LIST"},
                                                 {"cluster", "set", "evict-after", "1h"}}) {
    const Output output = kvctl_as(cluster, "app", command);
    CAPTURE(command, output);
    CHECK(output.exit_code == 5);
    check_discreet(output.out);
  }
  CHECK(foreign_data() == before);

  // Whoever may have the history is not shown the users in it.
  add_user(owner, "reader", "%R~* +sync");
  Process reader(
      cluster.kvctl_command({"changes", "--user", "reader", "--password-file", password_file_of(cluster, "reader")}));
  REQUIRE(eventually([&] { return mentions(reader.out(), "cursor") || reader.exit_code(); }));
  add_user(owner, "newcomer", "");
  owner.call({"SET", "marker", "v"});
  CHECK(eventually([&] { return mentions(reader.out(), "marker") || reader.exit_code(); }));
  CHECK_FALSE(reader.exit_code());
  CHECK_FALSE(mentions(reader.out(), "newcomer"));
  REQUIRE(owner.ask({"ACL", "DELUSER", "reader"}) == ":1");
  CHECK(reader.wait().exit_code == 5);

  add_user(owner, "writer", "%W~* +@all");
  Client writer({.nodes = cluster.addresses(), .password_file = password_file_of(cluster, "writer"), .user = "writer"});
  CHECK(writer.put("drop", "v"));
  CHECK(is_denied(writer.put("drop", "v", Condition::equals("guess"))));
  CHECK(is_denied(writer.execute("drop", {.kind = Operation::Kind::kDelete, .returns_previous = true})));
}

TEST_CASE_METHOD(Tenants, "a user can be given the metrics and nothing else, and refusals at every door are logged") {
  add_user(owner, "scraper", "+info");
  REQUIRE(owner.ask({"ACL", "SETUSER", "default", '>' + password_of("default")}) == "+OK");
  NodeProcess& node = cluster.node(2);
  const std::string metrics = page_as(node, "scraper", "/metrics");
  CHECK(mentions(metrics, "\nringkv_"));
  check_discreet(metrics);
  CHECK(page_as(node, "scraper", "/").starts_with("HTTP/1.1 403"));
  CHECK(page_as(node, "nobody", "/metrics").starts_with("HTTP/1.1 401"));
  CHECK(http_get(node.http_address(), "/metrics").status == 401);
  CHECK(page_as(node, "app", "/").starts_with("HTTP/1.1 200"));
  check_refusal(kvctl_as(cluster, "scraper", {"get", "app:mine"}), 5, "NOPERM");
  CHECK(kvctl_as(cluster, "app", {"call", "EVAL", kCall, "0", "GET", "scripted"}).exit_code == 1);

  RedisClient app = log_in(node, "app");
  std::vector<Words> flood{{"GET", "line\nbreak"}};
  while (flood.size() < 300) flood.push_back({"GET", "flood" + std::to_string(flood.size())});
  app.call(flood.front());
  std::set<std::string> logged;
  for (const RedisReply& entry : owner.call({"ACL", "LOG", "100"}).items)
    logged.insert(entry.field("username").text + ' ' + entry.field("context").text + ' ' + entry.field("object").text);
  CHECK(logged == std::set<std::string>{"scraper http slowlog|get", "nobody http AUTH", "scraper native get",
                                        "app lua scripted", "app toplevel line\nbreak"});
  CHECK(eventually([&] { return mentions(node.log(), "no permission for the key 'line\\x0abreak'"); }));

  REQUIRE(owner.ask({"ACL", "LOG", "RESET"}) == "+OK");
  app.pipeline(flood);
  CHECK(owner.call({"ACL", "LOG", "1000"}).items.size() == 128);
  CHECK_FALSE(mentions(node.log(), "flood299"));
}

}  // namespace ringkv::test
