#include "common/base/random.hpp"
#include "node/redis/server_command.hpp"
#include "tests/redis/command_generator.hpp"
#include "tests/redis/oracle.hpp"
#include "tests/redis/users.hpp"

// What rules mean, by a real Redis.

namespace ringkv::test {
namespace {

struct Both {
  Cluster cluster{{.nodes = 1}};
  Oracle real;
  RedisClient ours{cluster.node(1).redis_address()}, theirs{real.address()};

  Both() {
    if (!real.is_followed()) SKIP("other versions of Redis spell rules and refusals otherwise");
  }
  void agree(const Words& command) {
    CAPTURE(command);
    REQUIRE(ours.ask(command) == theirs.ask(command));
  }
  void agree_on_lines(std::initializer_list<const char*> lines) {
    for (const char* line : lines) agree(words_in(line));
  }
};

const Words& rule_choices() {
  static const Words rules = words_in(
      "on off nopass resetpass >a >b <a sanitize-payload skip-sanitize-payload clearselectors resetkeys allkeys "
      "resetchannels allchannels ~s* ~l* %R~h* %W~h* %RW~z* %w~*1 %r~?* &news &n* +@read +@write -@write +@keyspace "
      "-@dangerous +@string -@slow +@fast +@stream -@list +@pubsub allcommands allcommands +@all nocommands +get -GET "
      "+set "
      "-del +xinfo -xinfo|stream +xgroup|create -xgroup +object|encoding +select|0 -select +client|id -client");
  return rules;
}

}  // namespace

TEST_CASE_METHOD(Both, "random rules are spelt, and judge random commands, as in Redis") {
  agree({"SELECT", "0"});
  if (GENERATE(false, true)) REQUIRE(ours.call({"HELLO", "3"}).type == theirs.call({"HELLO", "3"}).type);
  CommandGenerator commands(data_families(), 1);
  commands.may_spoil = [](const std::string&) { return false; };
  Random random(1);
  const auto rule = [&] { return rule_choices()[random.below(rule_choices().size())]; };
  for (int round = 0; round < 100; ++round) {
    Words change{"ACL", "SETUSER", "u", round % 10 == 0 ? "reset" : rule(), rule(), rule()};
    if (random.chance(0.3)) change = change + Words{'(' + rule(), "+@all", rule() + ')'};
    agree(change);
    agree({"ACL", "GETUSER", "u"});
    agree({"ACL", "LIST"});
    CAPTURE(theirs.ask({"ACL", "LIST"}));
    std::vector<Words> batch{{"SELECT", "0"},
                             {"SELECT", "1"},
                             {"CLIENT", "ID"},
                             {"PUBLISH", "news", "x"},
                             {"PSUBSCRIBE", "n*", "ne*"},
                             {"SSUBSCRIBE", "no", "yes"}};
    while (batch.size() < 20) {
      for (Words& each : commands.next()) {
        const data::Command* row = redis::command_table().match(each);
        // Flushes need every key here.
        if (row != nullptr && real.shares(each) && !row->name.starts_with("flush")) batch.push_back(std::move(each));
      }
    }
    for (const Words& each : batch) agree(Words{"ACL", "DRYRUN", "u"} + each);
  }
}

TEST_CASE_METHOD(Both, "bad arguments to ACL get Redis's errors, and change nothing") {
  agree({"ACL", "SETUSER", "u", "on", ">a", "~k", "&c", "+get"});
  for (const std::string& rule : words_in(
           "<zz !abc #abc (+get (on) ) -get|x +get| +nosuch +@nosuch +config|nosuch +config|get|x +get|a|b %~a %X~a "
           "what +loadkey (&*")) {
    agree({"ACL", "SETUSER", "u", "off", rule});
  }
  agree({"ACL", "SETUSER", "u", "~a b"});
  agree({"ACL", "SETUSER", "a b"});
  agree_on_lines({"ACL SETUSER u allkeys ~a",
                  "ACL SETUSER u (&* &a)",
                  "ACL DELUSER u default",
                  "ACL LIST",
                  "ACL USERS",
                  "ACL WHOAMI",
                  "ACL GETUSER nobody",
                  "ACL CAT",
                  "ACL CAT all",
                  "ACL CAT a b",
                  "ACL LOG x",
                  "ACL LOG 1 2",
                  "ACL LOG -1",
                  "ACL GENPASS 0",
                  "ACL GENPASS x",
                  "ACL GENPASS 4097",
                  "ACL DRYRUN nobody GET k",
                  "ACL DRYRUN u NOSUCH",
                  "ACL DRYRUN u GET",
                  "ACL NOSUCH",
                  "ACL SETUSER u -debug +debug|object -shutdown",
                  "ACL GETUSER u",
                  "CLIENT KILL USER nobody",
                  "ACL DELUSER u u nobody"});
  CHECK(ours.call({"ACL", "GENPASS"}).text.size() == 64);
  CHECK(ours.call({"ACL", "GENPASS", "5"}).text.size() == 2);
  CHECK(ours.ask({"ACL", "GENPASS"}) != ours.ask({"ACL", "GENPASS"}));
  CHECK(mentions(ours.ask({"ACL", "SETUSER", "u", '~' + std::string(70'000, 'k')}), "may take 64 KiB"));
  CHECK(ours.ask({"ACL", "USERS"}) == "*[$default]");
}

TEST_CASE_METHOD(Both, "refusals in transactions, scripts and SORT are Redis's, and so is their log") {
  agree(words_in("ACL SETUSER u on >pw ~mine:* &mine +@all -incr -time -config|set"));
  agree_on_lines({"AUTH u wrong", "AUTH nobody pw", "AUTH u pw", "ACL WHOAMI", "INCR mine:n", "INCR mine:n",
                  "GET other", "PUBLISH other x", "MULTI", "SET mine:a 1", "GET other", "EXEC", "GET mine:a",
                  "RPUSH mine:l 1", "SORT mine:l BY mine:*", "SORT mine:l GET #", "SORT mine:l BY nosort"});
  for (const std::string call :
       {"'get', 'other'", "'incr', 'mine:n'", "'publish', 'other', 'x'", "'time'", "'get', 'mine:a'"}) {
    for (const std::string how : {"call", "pcall", "acl_check_cmd"})
      agree({"EVAL", "return redis." + how + '(' + call + ')', "0"});
  }
  for (const std::string call : {"'config', 'set', 'a', 'b'", "'config', 'get', 'a'"})
    agree({"EVAL", "return redis.acl_check_cmd(" + call + ')', "0"});

  agree_on_lines({"MULTI", "SET mine:a 1", "DEL mine:a"});
  for (const std::string& address : {cluster.node(1).redis_address(), real.address()})
    REQUIRE(RedisClient(address).ask({"ACL", "SETUSER", "u", "-del"}) == "+OK");
  const RedisReply replies = ours.call({"EXEC"});
  CHECK(replies.items.at(0).show() == theirs.call({"EXEC"}).items.at(0).show());
  CHECK(replies.items.at(1).show().starts_with("-NOPERM ACLs rules changed"));
  agree_on_lines({"GET mine:a", "ACL SETUSER u -exec", "MULTI", "EXEC", "RESET", "ACL WHOAMI"});

  const auto entries = [](RedisClient& client) {
    Words lines;
    for (const RedisReply& entry : client.call({"ACL", "LOG", "100"}).items) {
      lines.emplace_back();
      for (const char* field : {"count", "reason", "context", "object", "username", "entry-id"})
        lines.back() += entry.field(field).text + ' ';
    }
    return lines;
  };
  CHECK(entries(ours) == entries(theirs));
  CHECK(ours.info("stats", "acl_access_denied_key") == theirs.info("stats", "acl_access_denied_key"));
}

}  // namespace ringkv::test
