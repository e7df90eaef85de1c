#include "tests/sim/caller.hpp"
#include "tests/sim/queues.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

// The Redis listener, with clients that go and nodes that stop.

namespace ringkv::sim {
namespace {

using Catch::Matchers::Equals;

constexpr std::string_view kNoReply = "the connection ended with no reply";

std::string reply_to(Stage& stage, Words command) {
  const Transact request{.home = command.at(1), .statements = {{0, std::move(command)}}};
  const Result<Transacted> result = stage.require("a command", stage.router().transact(request));
  REQUIRE_THAT(stage.world.failure().value_or(""), Equals(""));
  return result->replies;
}

TEST_CASE("A close on unread input destroys the replies that the other side has not read") {
  const bool lingers = GENERATE(false, true);
  CAPTURE(lingers);
  Stage stage;
  std::unique_ptr<ByteStream> server;
  const auto keep = [&](std::unique_ptr<ByteStream> accepted) { server = std::move(accepted); };
  const std::unique_ptr<FakeStream> client =
      stage.tcp.connect(stage.connect().endpoint(), stage.connect().endpoint(), keep);
  client->write("request");
  stage.world.run_for(10ms);
  REQUIRE(server);
  server->pause();
  server->start({}, {});
  server->write("reply");
  stage.world.run_for(10ms);
  if (lingers) ByteStream::close_after_writes(std::move(server));
  server.reset();
  stage.world.run_for(10ms);

  std::string received;
  bool ended = false;
  const auto receive = [&](std::string_view bytes) {
    received += bytes;
    return bytes.size();
  };
  client->start(receive, [&](const Error&) { ended = true; });
  stage.world.run_for(10ms);
  CHECK(ended);
  CHECK(received == (lingers ? "reply" : ""));
}

TEST_CASE("A pipeline's second write waits for a slow first") {
  Scene scene({.serves_redis = true});
  const Ledger::Key& first = scene.key_where([&](Position at) { return scene.replicas(at)[0] == &scene.a; });
  const Ledger::Key& second = scene.key_where([&](Position at) { return scene.replicas(at)[0] == &scene.b; });
  scene.redis = {.dial = std::bind_front(&Machine::dial, &scene.c)};
  Client& client = scene.connect();
  client.speak_redis(scene.redis);
  scene.fabric.script = [&](const Envelope& sent) {
    const bool is_slow = sent.as<Transact>() != nullptr && &sent.from == &scene.c.site() && &sent.to == &scene.a.site();
    return is_slow ? Fate::kHold : Fate::kPass;
  };
  client.spawn(ignore(scene.ledger.run(client, {{appends(first)}})));
  client.spawn(ignore(scene.ledger.run(client, {{appends(second)}})));
  scene.world.run_for(10ms);
  scene.read_ledger();
  scene.fabric.script = nullptr;
  scene.release();
  scene.settle();

  const std::string problems = scene.problems();
  CAPTURE(problems);
  CHECK(scene.world.tally.redis_replies == 2);
  CHECK(problems.empty());
}

TEST_CASE("A client that has gone takes no job, and runs nothing that it sent behind a blocked command") {
  const bool half_closes = GENERATE(false, true);
  const Duration patience = GENERATE(0us, 300us, 100'000us);
  CAPTURE(half_closes, patience.count());
  Scene scene({.serves_redis = true});
  reply_to(scene, {"RPUSH", "jobs", "job"});
  Caller caller(scene, scene.a);
  caller.send({"BLPOP", "turn", "0"});
  caller.send({"LPOP", "jobs"});
  caller.send({"SET", "ran", "yes"});
  scene.world.run_for(patience + 1us);
  half_closes ? caller.connection->half_close() : caller.connection->hang_up();
  scene.world.run_for(100ms);

  reply_to(scene, {"RPUSH", "turn", "token"});
  scene.world.run_for(100ms);
  CHECK(reply_to(scene, {"EXISTS", "jobs", "turn"}) == ":2\r\n");
  CHECK(reply_to(scene, {"EXISTS", "ran"}) == ":0\r\n");
  scene.check_connections_closed();
  CHECK_THAT(scene.world.failure().value_or(""), Equals(""));
}

TEST_CASE("A transaction that only lists and flushes is not run again when its large answer is lost") {
  Scene scene({.serves_redis = true});
  scene.load(500);
  scene.fabric.script = [first = true](const Envelope& sent) mutable {
    return sent.as<Transacted>() != nullptr && std::exchange(first, false) ? Fate::kDrop : Fate::kPass;
  };
  Caller caller(scene, scene.c);
  caller.send_all({{"MULTI"}, {"SELECT", "1"}, {"GET", kKey}, {"SELECT", "0"}, {"KEYS", "*"}, {"FLUSHDB"}, {"EXEC"}});
  scene.until("it is answered", [&] { return caller.done(); });
  CHECK(scene.world.tally[Path::kReceiptFound] > 0);
  CHECK(caller.replies.front().find("*500\r\n") != std::string::npos);
}

TEST_CASE("A graceful stop answers every increment that it applies, at whatever moment it comes") {
  const Duration moment = GENERATE(range(1, 12)) * 170us;
  CAPTURE(moment.count());
  Scene scene({.serves_redis = true});
  Caller caller(scene, scene.a);
  for (const Instant stop = scene.world.now() + moment; caller.connection->open();) {
    if (scene.world.now() >= stop) scene.a.stop_gracefully();
    caller.send({"INCR", caller.sent % 2 == 0 ? kKey : "other"});
    scene.world.run_for(150us);
  }
  scene.until("the node has stopped", [&] { return caller.done() && !scene.a.running(); });

  const auto count = [&](const char* key) { return std::stoll(reply_to(scene, {"INCRBY", key, "0"}).substr(1)); };
  const auto is_number = [](const std::string& reply) { return reply.starts_with(':'); };
  const std::ptrdiff_t answered = std::ranges::count_if(caller.replies, is_number);
  CHECK(count(kKey) + count("other") == answered);
  CHECK(answered + std::ranges::count(caller.replies, kNoReply) == std::ssize(caller.replies));
}

TEST_CASE("A client that connects just before a stop has its first command answered") {
  Scene scene({.serves_redis = true});
  Caller caller(scene, scene.a);
  caller.send({"PING"});
  scene.until("it is greeted", [&] { return caller.done(); });
  scene.a.stop_gracefully();
  scene.world.run_for(50ms);
  REQUIRE(caller.connection->open());
  caller.send({"INCR", kKey});
  scene.until("the node has stopped", [&] { return caller.done() && !scene.a.running(); });
  CHECK(caller.replies.back() == ":1\r\n");
}

TEST_CASE("Rolling restarts under Redis workers lose no job, and double none") {
  Scene scene({.serves_redis = true});
  scene.redis.stops_are_planned = true;
  Queues queues(scene, 2, 1.0);
  queues.add_workers();
  Client& pusher = scene.connect();
  pusher.speak_redis(scene.redis);
  for (std::size_t restart = 0; restart < 9; ++restart) {
    Machine& node = scene.node(1 + restart % 3);
    for (int pushes = 0; node.running() && !scene.world.failure(); ++pushes) {
      if (pushes == 20) node.stop_gracefully();
      pusher.spawn(ignore(queues.push(pusher)));
      scene.world.run_for(pushes < 100 ? 1ms : 50ms);
    }
    node.start();
    scene.wait(3);
  }
  queues.check();
  CHECK(scene.world.tally.redis_jobs > 100);
  CHECK_THAT(scene.problems(), Equals(""));
}

}  // namespace
}  // namespace ringkv::sim
