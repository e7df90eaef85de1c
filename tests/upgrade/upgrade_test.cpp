#include <netinet/in.h>
#include <sys/socket.h>

#include <sstream>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/support/catch.hpp"
#include "tests/upgrade/old_cluster.hpp"

// What release 1 left behind.

namespace ringkv::test {
namespace {

TEST_CASE(
    "directories of release 1 open with every key, revision and expiry, though one is stale and any one is late") {
  const std::string late = GENERATE("", "node1", "node2", "node3");
  CAPTURE(late);
  OldCluster cluster("release-1/stale");
  cluster.start_all_but(late);
  check_keys(cluster, cluster.ledger);
  if (!late.empty()) cluster.node(late).start();
  check_upgraded(cluster, cluster.ledger, 3);
}

TEST_CASE("a join that release 1 began can be finished or cancelled") {
  const bool cancelled = GENERATE(false, true);
  CAPTURE(cancelled);
  OldCluster cluster("release-1/joining");
  cluster.start_all_but();
  if (cancelled) cluster.node(4).kill();
  if (cancelled) cluster.must({"cluster", "cancel", "--timeout", "60s"});
  check_keys(cluster, cluster.ledger);
  finish_move(cluster);
  check_upgraded(cluster, cluster.ledger, cancelled ? 3 : 4);
}

TEST_CASE("an upgrade loses nothing though every node is killed again and again, one sync later each time") {
  const std::string fixture = GENERATE("stale", "joining");
  CAPTURE(fixture);
  OldCluster cluster("release-1/" + fixture);
  CHECK(upgrade_through_kills(cluster) > 10);
  check_upgraded(cluster, cluster.ledger, cluster.nodes().size());
}

TEST_CASE("a backup of release 1 restores with every key, revision and expiry") {
  const Cluster cluster({.nodes = 1});
  cluster.must({"restore", fixture_file("release-1/stale/backup.ringkv")});
  check_keys(cluster, read_ledger(fixture_file("release-1/stale/keys.txt")));
}

// Returns the first word, and adds the others to `keys`.
std::string take_page(const std::string& page, Words& keys) {
  std::istringstream words(page);
  std::string cursor;
  words >> cursor;
  for (std::string key; words >> key;) keys.push_back(key);
  return cursor;
}

TEST_CASE("a scan that began on release 1 returns each of the other keys once") {
  OldCluster cluster("release-1/stale");
  cluster.start_all_but();
  Words keys, redis_keys;
  ScanOptions scan{.cursor = take_page(read_file(fixture_file("release-1/stale/scan.txt")), keys)};
  for (Client client({cluster.addresses(), 60s}); !scan.cursor.empty();) {
    const Result<ScanPage> page = client.scan(scan);
    REQUIRE(page);
    for (const Item& item : page->items) keys.push_back(item.key);
    scan.cursor = page->cursor;
  }
  cluster.wait(3);
  for (std::string page = read_file(fixture_file("release-1/stale/redis-scan.txt"));;) {
    const std::string cursor = take_page(page, redis_keys);
    if (cursor == "0") break;
    page = must_run({"redis-cli", "-e", "-p", cluster.node(3).redis_port.text(), "scan", cursor, "count", "50"});
  }
  for (Words* found : {&keys, &redis_keys}) {
    std::ranges::sort(*found);
    CHECK(*found == live_keys(cluster.ledger));
  }
}

TEST_CASE("writes that release 1 applied are not applied again when they are retried after the upgrade") {
  OldCluster cluster("release-1/stale");
  cluster.start_all_but();
  cluster.wait(3);
  const Words frames = Wire::split(read_file(fixture_file("release-1/stale/kvctl.frames")));
  REQUIRE(frames.size() > 20);
  Wire wire(cluster.node(3).address());
  for (const std::string& frame : std::span(frames).subspan(1)) {
    const Message request = decode_frame(frame)->message;
    if (is_one_of<Inspect>(request)) continue;  // It holds only in its own epoch, which the gate has ended.
    Message reply;
    CAPTURE(request.index());
    // A node may turn a request away while its arc changes hands.
    REQUIRE(eventually([&] { return !is_one_of<Error>(reply = wire.exchange(frame).message); }, 20s));
    if (const auto* get = std::get_if<Execute>(&request); get != nullptr && !get->operation.mutates()) {
      CHECK(Acknowledged::found(std::get<Executed>(reply).outcome) == cluster.ledger.at(get->key));
    }
  }
  check_upgraded(cluster, cluster.ledger, 3);
}

// The Hello with which that recording begins.
std::string hello_of(const std::string& sender) {
  return Wire::split(read_file(fixture_file("release-1/stale/" + sender + ".frames"))).at(0);
}

TEST_CASE("release 1's clients and nodes are refused by name, to them and in the log") {
  Cluster cluster({.nodes = 1});
  const auto [sender, advice] =
      GENERATE(std::pair("kvctl", "install a newer kvctl"), std::pair("nodes", "stop every node"));
  CAPTURE(sender);
  Socket socket = Socket::connect(cluster.node(1).address()).value();
  socket.send(hello_of(sender));
  const std::optional<std::string> said = socket.receive_all();
  REQUIRE(said);
  const Result<Frame> frame = decode_frame(*said);
  REQUIRE(frame);
  // Release 1 prints the message of an error in frame 0, and gives up at once on this cause.
  CHECK(frame->id == 0);
  const Error error = error_of(frame->message);
  CHECK(error.cause == Cause::kForeign);
  CHECK(mentions(error.message, "release 1"));
  CHECK(mentions(error.message, advice));
  CHECK(eventually([&] { return mentions(cluster.node(1).log(), error.message); }));
}

TEST_CASE("kvctl refuses a node of release 1 by name") {
  const Port port = Port::any();
  const Descriptor listener(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "making a socket");
  const int reuse = 1;
  setsockopt(listener.number(), SOL_SOCKET, SO_REUSEADDR, &reuse, sizeof reuse);
  const sockaddr_in at{.sin_family = AF_INET, .sin_port = htons(port.number()), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  check_call(bind(listener.number(), reinterpret_cast<const sockaddr*>(&at), sizeof at), "bind");
  check_call(listen(listener.number(), 1), "listen");

  Process kvctl(Words{program("kvctl"), "--nodes", port.address(), "status"});
  int accepted = -1;
  REQUIRE(eventually([&] {
    accepted = accept4(listener.number(), nullptr, nullptr, SOCK_CLOEXEC);
    return accepted >= 0;
  }));
  const Descriptor connection(accepted, "accept");
  const std::string hello = hello_of("nodes");
  check_call(send(connection.number(), hello.data(), hello.size(), MSG_NOSIGNAL), "send");
  check_refusal(kvctl.wait(), 2, "nodes of release 1");
}

}  // namespace
}  // namespace ringkv::test
