#include <iterator>
#include <map>
#include <set>
#include <sstream>

#include "common/base/text.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/redis/differential.hpp"

namespace ringkv::test {
namespace {

using Rows = std::map<std::string, RedisReply>;

// Subcommands too.
Rows rows_of(RedisClient& client) {
  Rows rows;
  for (const RedisReply& row : client.call({"COMMAND"}).items) {
    rows[row.items.at(0).text] = row;
    for (const RedisReply& child : row.items.at(9).items) rows[child.items.at(0).text] = child;
  }
  return rows;
}

Rows pages_of(const RedisReply& docs) {
  Rows pages;
  for (std::size_t i = 0; i < docs.items.size(); i += 2) {
    const RedisReply& page = pages[docs.items[i].text] = docs.items[i + 1];
    if (mentions(page.show(), "$subcommands ")) pages.merge(pages_of(page.field("subcommands")));
  }
  return pages;
}

Words words_of(const std::string& line) {
  std::istringstream words(line);
  return {std::istream_iterator<std::string>(words), {}};
}

// Takes out what only Redis's own inner workings give a meaning, and what is meant to differ.
RedisReply comparable(RedisReply row) {
  const std::string name = row.items.at(0).text;
  // They are allowed on full disks, so that a queue can be drained.
  const bool takes_no_room =
      std::set<std::string>{"blmove", "brpoplpush", "lmove", "rpoplpush", "xsetid"}.contains(name);
  const auto differs = [&](const RedisReply& term) {
    return term.text == "no_async_loading" || term.text == "skip_slowlog" ||
           (term.text == "denyoom" && takes_no_room) ||
           (name == "lolwut" && (term.text == "readonly" || term.text == "@read"));
  };
  std::erase_if(row.items.at(2).items, differs);
  std::erase_if(row.items.at(6).items, differs);
  for (RedisReply& spec : row.items.at(8).items) {
    if (spec.items.at(0).text == "notes") spec.items.erase(spec.items.begin(), spec.items.begin() + 2);
  }
  std::ranges::sort(row.items.at(7).items, {}, &RedisReply::text);
  row.items.at(9).items.clear();
  return row;
}

// The tokens and types of a command's arguments, in their order.
std::string outline(const RedisReply& page) {
  std::string text;
  for (std::size_t i = 0; i < page.items.size(); i += 2) {
    const RedisReply& value = page.items[i + 1];
    if (page.items[i].text == "token") text += value.text + ' ';
    if (page.items[i].text == "type" && value.text == "key") text += "key ";
    if (page.items[i].text != "arguments") continue;
    for (const RedisReply& argument : value.items) text += outline(argument);
  }
  return text;
}

// The commands in the table of docs/redis.md, named as in COMMAND.
std::set<std::string> documented_refusals() {
  const std::string manual = read_file(source_file("docs/redis.md"));
  const std::size_t from = manual.find("## What is refused");
  std::istringstream lines(manual.substr(from, manual.find("\n## ", from) - from));
  std::set<std::string> names;
  for (std::string line; std::getline(lines, line);) {
    if (!line.starts_with("| `")) continue;
    std::istringstream cell(line.substr(0, line.find('|', 1)));
    for (std::string name; std::getline(cell, name, '`') && std::getline(cell, name, '`');) {
      std::ranges::replace(name, ' ', '|');
      names.insert(lower_case(name));
    }
  }
  return names;
}

}  // namespace

TEST_CASE("COMMAND describes each command as Redis does") {
  const std::string protocol = GENERATE("2", "3");
  Cluster cluster({.nodes = 1});
  const Oracle real(Oracle::kFollowed, {"--appendonly", "yes"});
  RedisClient ours(cluster.node(1).redis_address()), theirs(real.address());
  REQUIRE(ours.call({"HELLO", protocol}).type == theirs.call({"HELLO", protocol}).type);
  const Rows expected = rows_of(theirs), pages = pages_of(ours.call({"COMMAND", "DOCS"})),
             their_pages = pages_of(theirs.call({"COMMAND", "DOCS"}));
  std::set<std::string> newer;
  for (const auto& [name, row] : rows_of(ours)) {
    CAPTURE(name);
    CHECK(pages.at(name).field("summary").text.ends_with('.'));
    const auto known = expected.find(name);
    if (known == expected.end()) {
      newer.insert(name);
      continue;
    }
    for (const std::size_t place : {3, 4, 5}) CHECK(row.items.at(place).text == known->second.items.at(place).text);
    if (!real.is_followed()) continue;
    for (const char* field : {"since", "group"})
      CHECK(pages.at(name).field(field).text == their_pages.at(name).field(field).text);
    CHECK(comparable(row).show() == comparable(known->second).show());
    if (name != "set" && name != "client|kill") CHECK(outline(pages.at(name)) == outline(their_pages.at(name)));
  }
  for (const char* name : {"delifeq", "hgetdel", "hgetex", "hsetex", "msetex"}) newer.erase(name);
  std::erase_if(newer, [](const std::string& name) { return name.starts_with("sentinel"); });
  if (real.is_followed()) CHECK(newer.empty());
}

TEST_CASE("Questions about keys and commands, and bad arguments to the server's commands, get Redis's replies") {
  Cluster cluster({.nodes = 1});
  const Oracle real(Oracle::kFollowed, {"--appendonly", "yes"});
  RedisClient ours(cluster.node(1).redis_address()), theirs(real.address());
  const std::string protocol = GENERATE("2", "3");
  REQUIRE(ours.call({"HELLO", protocol}).type == theirs.call({"HELLO", protocol}).type);
  Words lines{"COMMAND LIST FILTERBY PATTERN SE?",
              "COMMAND LIST FILTERBY MODULE m",
              "COMMAND LIST FILTERBY x y",
              "COMMAND LIST FILTERBY ACLCAT nosuch",
              "COMMAND LIST x",
              "COMMAND INFO get|key loadkey",
              "COMMAND DOCS nosuch",
              "CLIENT PAUSE x",
              "CLIENT PAUSE -1",
              "CLIENT PAUSE 1 x",
              "CLIENT PAUSE 1 all x",
              "CLIENT UNPAUSE",
              "CLIENT NO-EVICT x",
              "CLIENT NO-EVICT on",
              "CLIENT LIST ID x",
              "CLIENT LIST ID 0",
              "LATENCY GRAPH x",
              "LATENCY HISTORY x",
              "LATENCY RESET",
              "LATENCY LATEST",
              "LATENCY HISTOGRAM nosuch",
              "SLOWLOG GET 1 2",
              "MEMORY PURGE",
              "CONFIG SET a b c",
              "CONFIG SET timeout 0 TIMEOUT 0",
              "CONFIG SET lua-time-limit -1",
              "CONFIG SET latency-tracking x",
              "CONFIG SET daemonize yes",
              "CONFIG SET latency-tracking-info-percentiles 101",
              "CONFIG GET latency-tracking-info-percentiles",
              "CONFIG SET latency-monitor-threshold 5 lua-time-limit x",
              "CONFIG GET latency-monitor-threshold",
              "BGSAVE x",
              "SAVE",
              "REPLICAOF NO ONE",
              "LOLWUT VERSION x",
              "SET k v",
              "OBJECT FREQ k",
              "OBJECT FREQ absent",
              "OBJECT IDLETIME absent",
              "MULTI",
              "SAVE",
              "EXEC"};
  for (const std::string call : {"set k v",
                                 "set k v get",
                                 "set k get",
                                 "bitfield k get u1 0",
                                 "bitfield k set u1 0 1",
                                 "mset a 1 b 2",
                                 "lmove a b left left",
                                 "bitop and a b c",
                                 "zunionstore a 2 b c",
                                 "zunion 5 b",
                                 "eval s 0",
                                 "eval s 2 a b c",
                                 "blpop a b 0",
                                 "xread count 1 streams a b 0 0",
                                 "georadius a 0 0 1 m store b",
                                 "object encoding k",
                                 "del a b",
                                 "sort a",
                                 "sort a by store store b",
                                 "sort_ro a",
                                 "get a b",
                                 "ping x",
                                 "spublish c m",
                                 "nosuch x",
                                 "config nosuch",
                                 "object|encoding a b"}) {
    lines.insert(lines.end(), {"COMMAND GETKEYS " + call, "COMMAND GETKEYSANDFLAGS " + call});
  }
  if (real.is_followed()) {
    lines.insert(lines.end(), {"WAITAOF 1 0 0", "WAITAOF 2 0 0", "WAITAOF 0 -1 0", "WAITAOF 0 0 x", "CLIENT NO-TOUCH x",
                               "CLIENT KILL MAXAGE x", "CLIENT KILL MAXAGE 0", "CLIENT KILL MAXAGE 1000",
                               "CLIENT PAUSE 9223372036854775807", "COMMAND GETKEYS get"});
  }
  for (const std::string& line : lines) {
    CAPTURE(line);
    CHECK(ours.ask(words_of(line)) == theirs.ask(words_of(line)));
  }
  const Words geo{"COMMAND", "LIST", "FILTERBY", "ACLCAT", "GEO"};
  CHECK(in_any_order()(geo, ours.call(geo), theirs.call(geo)));
}

TEST_CASE("Each command of Redis runs, or is refused by name and listed in the manual") {
  Cluster cluster({.nodes = 1});
  const Oracle real(Oracle::kFollowed, {"--appendonly", "yes"});
  RedisClient ours(cluster.node(1).redis_address()), theirs(real.address());
  const Rows known = rows_of(ours);
  const std::set<std::string> documented = documented_refusals();
  for (const auto& [name, row] : rows_of(theirs)) {
    if (name != lower_case(name)) continue;  // Of a module that Redis 8 has built in.
    CAPTURE(name);
    const std::string parent = name.substr(0, name.find('|'));
    if (!known.contains(name) && parent != "cluster") CHECK(documented.count(name) + documented.count(parent) > 0);
  }
  REQUIRE(documented.contains("swapdb"));
  for (std::string name : documented) {
    CAPTURE(name);
    CHECK_FALSE(known.contains(name));
    std::ranges::replace(name, '|', ' ');
    CHECK(mentions(lower_case(ours.ask(words_of(name))), "ringkv does not support " + name));
  }
}

}  // namespace ringkv::test
