#include <algorithm>
#include <cstdlib>

#include "tests/redis/client.hpp"
#include "tests/redis/command_generator.hpp"

namespace ringkv::test {
namespace {

struct RealRedis {
  TempDir dir;
  Port port = Port::any();
  Process process{{"redis-server", "--bind", "127.0.0.1", "--port", port.text(), "--dir", dir.path(), "--save", "",
                   "--databases", "1"}};
};

// The two servers do not run a command at the same moment. Lifetimes are ten times further apart than this.
std::int64_t clock_slack(std::string name) {
  name[0] = static_cast<char>(std::toupper(name[0]));
  if (name == "TTL" || name == "EXPIRETIME") return 100;
  return name == "PTTL" || name == "PEXPIRETIME" ? 100'000 : 0;
}

// Follows the replies to one connection, to know which command each element of an EXEC answers.
class Comparison {
 public:
  bool agree(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
    if (theirs.show() == "+QUEUED") queued_.push_back(command[0]);
    if (command[0] == "MULTI" && theirs.type == '+') queued_.clear();
    if (command[0] != "EXEC" || ours.items.size() != theirs.items.size() || theirs.items.empty()) {
      return same(command[0], ours, theirs);
    }
    for (std::size_t i = 0; i < theirs.items.size(); ++i) {
      if (!same(queued_.at(i), ours.items[i], theirs.items[i])) return false;
    }
    return ours.type == theirs.type;
  }

 private:
  static bool same(const std::string& name, RedisReply ours, RedisReply theirs) {
    if (name == "KEYS") {
      std::ranges::sort(ours.items, {}, &RedisReply::text);
      std::ranges::sort(theirs.items, {}, &RedisReply::text);
    }
    if (ours.show() == theirs.show()) return true;
    return ours.type == ':' && theirs.type == ':' && ours.number() > 0 && theirs.number() > 0 &&
           std::abs(ours.number() - theirs.number()) <= clock_slack(name);
  }

  Words queued_;
};

std::string history_of(const std::vector<Words>& batch, std::size_t last) {
  std::string text;
  for (std::size_t i = last - std::min<std::size_t>(last, 12); i <= last; ++i) {
    text += Catch::Detail::stringify(batch[i]) + '\n';
  }
  return text;
}

}  // namespace

TEST_CASE("100,000 random commands get the replies that Redis gives") {
  const std::string protocol = GENERATE("2", "3");
  const char* chosen = std::getenv("RINGKV_REDIS_SEED");
  const std::uint64_t seed = (chosen != nullptr ? std::stoull(chosen) : 1) * 10 + std::stoull(protocol);
  CAPTURE(protocol, seed / 10);
  Cluster cluster({.node_flags = {"--set", "storage.sync=false"}});  // No reply depends on it, and it is much faster.
  const RealRedis real;
  RedisClient ours(cluster.node(1).redis_address());
  RedisClient theirs(real.port.address());
  REQUIRE(ours.call({"HELLO", protocol}).type == theirs.call({"HELLO", protocol}).type);

  CommandGenerator generator(seed);
  Comparison comparison;
  std::size_t errors = 0;
  for (std::size_t sent = 0, round = 0; sent < 100'000; ++round) {
    // A lone command travels as itself, and a long pipeline as sequences.
    std::vector<Words> batch;
    std::string bytes;
    while (batch.size() < (round % 10 == 0 ? 400 : 1)) {
      for (const Words& command : generator.next()) bytes += encode(batch.emplace_back(command));
    }
    ours.send(bytes);
    theirs.send(bytes);
    for (std::size_t i = 0; i < batch.size(); ++i, ++sent) {
      const RedisReply our = ours.read();
      const RedisReply their = theirs.read();
      errors += their.type == '-' ? 1 : 0;
      if (comparison.agree(batch[i], our, their)) continue;
      FAIL(history_of(batch, i) << "command " << sent << " got " << our.show() << ", and from Redis " << their.show());
    }
  }
  CHECK(errors > 10'000);
  CHECK(errors < 50'000);
}

TEST_CASE("Inline commands, protocol errors and rounded times are those of Redis") {
  Cluster cluster({.nodes = 1});
  const RealRedis real;
  const std::string long_line(70'000, '1');
  const std::string quoting = R"(ECHO "a\x41\n\q\x4"
ECHO 'it\'s \n'
ECHO a"b c"
QUIT
)";
  const std::string rounding =
      "SET k v PXAT 32000000000499\nEXPIRETIME k\nPEXPIREAT k 32000000000500\nEXPIRETIME k\nPEXPIRETIME k\nQUIT\n";
  const std::string scanning =
      "DBSIZE\nSCAN 0\nSCAN 0 TYPE list\nSCAN x\nSCAN 0 COUNT 0\nSCAN 0 COUNT x\nSCAN 0 MATCH\nFLUSHDB x\nQUIT\nPING\n";
  for (const std::string& bytes :
       Words{quoting, rounding, scanning, "PING\r\n\r\n  \nping\n*0\r\n*-1\r\nQUIT\r\n",
             "WAIT 0 0\nWAIT x 0\nWAIT 0 x\nWAIT 0 -1\nMULTI\nRESET\nEXEC\nMULTI\nQUIT\n", "PING\r\nECHO \"open\r\n",
             "ECHO \"a\"b\r\n", "*x\r\n", "*01\r\n", "*99999999999\r\n", "*1\r\n+PING\r\n", "*1\r\n$-1\r\n",
             "*1\r\n$x\r\n", "*1\r\n$9999999999\r\n", long_line, '*' + long_line, "*1\r\n$" + long_line}) {
    CAPTURE(bytes.substr(0, 80));
    Socket ours = connect_to(cluster.node(1).redis_address());
    Socket theirs = connect_to(real.port.address());
    REQUIRE((ours.send(bytes) && theirs.send(bytes)));
    const std::string expected = theirs.receive_all(kPatience).value();
    CHECK_FALSE(expected.empty());
    CHECK(ours.receive_all(kPatience).value() == expected);
  }
}

}  // namespace ringkv::test
