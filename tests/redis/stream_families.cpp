#include <memory>

#include "tests/redis/differential.hpp"

// Patterns for streams and their groups.

namespace ringkv::test {
namespace {

constexpr std::int64_t kClockSlack = 60'000, kLongAgo = 1'000'000'000'000;  // In milliseconds.

std::string times(int count, const std::string& pattern) {
  std::string all = pattern;
  while (--count > 0) all += " ; " + pattern;
  return all;
}

bool close_in_time(const RedisReply& ours, const RedisReply& theirs) {
  return ours.type == ':' && theirs.type == ':' && std::abs(ours.number() - theirs.number()) < kClockSlack;
}

// The key "loose" takes ids from the clock and trims with ~, where each server may do as it likes.
bool same_unless_loose(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  return command[1] == "loose" && same_shape(command, ours, theirs);
}

bool same_pending(const Words& command, RedisReply ours, const RedisReply& theirs) {
  if (command.size() == 3 || !same_shape(command, ours, theirs)) return false;
  for (std::size_t i = 0; i < ours.items.size(); ++i) {
    RedisReply& idle = ours.items[i].items.at(2);
    if (close_in_time(idle, theirs.items[i].items[2])) idle = theirs.items[i].items[2];
  }
  return ours.show() == theirs.show();
}

bool same_description(const RedisReply& ours, const RedisReply& theirs) {
  static const std::set<std::string> own = {"radix-tree-keys", "radix-tree-nodes", "seen-time", "idle"};
  if (ours.type != theirs.type || ours.items.size() != theirs.items.size()) return false;
  for (std::size_t i = 0; i < ours.items.size(); ++i) {
    const bool is_number = i > 0 && ours.items[i].type == ':';
    const bool was_active = is_number && ours.items[i - 1].text == "inactive" && ours.items[i].number() >= 0 &&
                            theirs.items[i].number() >= 0;
    const bool any_number = was_active || (is_number && own.contains(ours.items[i - 1].text));
    if (!any_number && !same_description(ours.items[i], theirs.items[i])) return false;
  }
  return ours.text == theirs.text || (close_in_time(ours, theirs) && ours.number() > kLongAgo);
}

bool is_help(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  return command[1] == "HELP" && ours.type == theirs.type && !ours.items.empty();
}

bool same_info(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  return is_help(command, ours, theirs) || same_description(ours, theirs);
}

// Ids rise, three to a millisecond, and the others are near the latest.
decltype(Family::computed) id_rules() {
  const auto latest = std::make_shared<std::int64_t>(0);
  const auto spell = [](std::int64_t n) { return std::to_string(n / 3) + '-' + std::to_string(n % 3); };
  const auto recent = [=](CommandGenerator& generator) {
    const std::int64_t back = generator.below(generator.span() * (generator.below(3) == 0 ? 4 : 1));
    const std::int64_t n = std::max<std::int64_t>(*latest + 1 - back, 0);
    return generator.below(6) == 0 ? std::to_string(n / 3) : spell(n);
  };
  const auto bound = [=](const std::string& edge) {
    return [=](CommandGenerator& generator) {
      return generator.below(3) == 0 ? edge : generator.pick({"", "", "("}) + recent(generator);
    };
  };
  return {{"<next-id>", [=](CommandGenerator&) { return spell(++*latest); }},
          {"<open-id>", [=](CommandGenerator&) { return std::to_string(++*latest / 3) + "-*"; }},
          {"<id>", recent},
          {"<first-id>", bound("-")},
          {"<last-id>", bound("+")}};
}

// clang-format off
Family stream_family() {
  const std::string add = "XADD <key> <next-id> <entry>", add_deep = times(100, "XADD deep <next-id> n <new>");
  const std::string make_group = "XGROUP CREATE <key> <group> <position> <group-option>? <group-option>?";
  const std::string read_new = "XREADGROUP GROUP <group> <consumer> <read-option>? STREAMS <key> >";
  return {
    .name = "streams",
    .keys = {"stream1", "stream2"},
    .commands = {
      add, times(4, add), times(4, add), "XADD <key> <open-id> <entry>", "XADD <key> <odd-id> <entry>",
      "XADD <key> <trim-option> <trim-option>? <next-id> <entry>", "XTRIM <key> <trim-option> <trim-option>?",
      "XDEL <key> <id>+", "XLEN <key>", "XRANGE <key> <first-id> <last-id> <entry-count>?",
      "XREVRANGE <key> <last-id> <first-id> <entry-count>?", "XRANGE <key> <odd-id> <odd-id>",
      "XSETID <key> <id> <setid-option>? <setid-option>?", "XREAD <read-option>? <read-option>? STREAMS <key> <position>",
      "XREAD <entry-count>? STREAMS <key> <other> <position> <position>",
      "!DEL <key> ; " + make_group + " ; " + times(3, add), make_group, make_group,
      "XGROUP SETID <key> <group> <position> <group-option>?", "XGROUP DESTROY <key> <group>",
      "XGROUP CREATECONSUMER <key> <group> <consumer>", "XGROUP DELCONSUMER <key> <group> <consumer>",
      read_new, read_new, add + " ; " + read_new,
      "XREADGROUP GROUP <group> <consumer> <read-option>? STREAMS <key> <position>",
      "XREADGROUP <read-option>? GROUP <group> <consumer> STREAMS <key> <other> > <position>",
      "XREADGROUP GROUP <group> <consumer> COUNT 1 STREAMS <key> <other> > >",
      "XACK <key> <group> <id>+", "XPENDING <key> <group>",
      "XPENDING <key> <group> <idle-filter>? <first-id> <last-id> <count> <consumer>?",
      "XCLAIM <key> <group> <consumer> <min-idle> <id>+ <claim-option>? <claim-option>? <claim-option>?",
      "XCLAIM <key> <group> <consumer> 0 <id>*6 FORCE <claim-option>?",
      "XAUTOCLAIM <key> <group> <consumer> <min-idle> <first-id> <autoclaim-option>? <autoclaim-option>?",
      "XINFO STREAM <key>", "XINFO STREAM <key> FULL <entry-count>?", "XINFO GROUPS <key>",
      "XINFO CONSUMERS <key> <group>", "XINFO HELP ; XGROUP HELP",
      ("!XADD loose * <entry> ; XADD loose MAXLEN ~ <count> <trim-limit>? * <entry> ; "
       "XTRIM loose MINID ~ <id> <trim-limit>? ; !DEL loose")},
    .dump = "XINFO STREAM <key> FULL COUNT 0",
    .depth = {{add_deep + " ; XGROUP CREATE deep <group> 0 ; XREADGROUP GROUP <group> <consumer> COUNT 150 STREAMS deep >"},
              {"XTRIM deep MAXLEN <fewer>", "XDEL deep <id>*50 ; XACK deep <group> <id>*100",
               "XAUTOCLAIM deep <group> <consumer> 0 - COUNT 300 JUSTID"}, "XLEN deep"},
    .words = {
      {"<group>", {"workers", "workers", "workers", "streams", std::string(400, 'G')}},
      {"<consumer>", {"ann", "bob", "", std::string(400, 'C')}},
      {"<min-idle>", {"0", "0", "-5", "100000000"}},
      {"<odd-id>", {"-", "+", "$", ">", "0-0", "0-*", "1-", "-1", "1-2-3", "1-2-*", "01-+2", "(", "(-", "(0-0", "x",
                    "18446744073709551616", "(18446744073709551615-18446744073709551615"}}},
    .phrases = {
      {"<entry>", {"<member> <member>", "a <member> b <member>"}},
      {"<entry-count>", {"COUNT <count>", "count <rank>"}},
      {"<position>", {"<id>", "<id>", "0", "0", "$", "+", "<odd-id>"}},
      {"<trim-option>", {"MAXLEN <count>", "maxlen = 8", "MINID <id>", "minid = <id>", "NOMKSTREAM", "<trim-limit>"}},
      {"<trim-limit>", {"LIMIT <count>"}},
      {"<setid-option>", {"ENTRIESADDED <count>", "entriesadded 50", "MAXDELETEDID <id>"}},
      {"<group-option>", {"MKSTREAM", "mkstream", "ENTRIESREAD <rank>"}},
      {"<read-option>", {"COUNT <count>", "COUNT 2", "NOACK", "BLOCK <count>"}},
      {"<idle-filter>", {"IDLE <min-idle>"}},
      {"<claim-option>", {"FORCE", "JUSTID", "IDLE 500000000", "TIME 1000", "RETRYCOUNT <rank>", "LASTID <id>"}},
      {"<autoclaim-option>", {"COUNT <count>", "justid"}}},
    .computed = id_rules(),
    .agreements = {{"XADD", same_unless_loose}, {"XTRIM", same_unless_loose}, {"XPENDING", same_pending},
                   {"XINFO", same_info}, {"XGROUP", is_help}},
    .watchable = false};
}
// clang-format on

}  // namespace

std::vector<Family> stream_families() {
  Family family = stream_family();
  // A hundred fewer than <new> has given.
  family.computed["<fewer>"] = [](CommandGenerator& generator) {
    generator.expand("<old>*100");
    const std::int64_t left = generator.span();
    return std::to_string(left > 100 ? left : 0);
  };
  return {family};
}

}  // namespace ringkv::test
