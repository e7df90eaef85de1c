#include "common/base/check.hpp"
#include "common/base/inbox.hpp"
#include "common/net/stream.hpp"
#include "tests/bench/speed/peers.hpp"

namespace ringkv::bench {
namespace {

// Counts the lines of the replies. No value here begins with a dash, so a line that does is an error.
class Line {
 public:
  Line(EventLoop& loop, const std::string& address) : stream_(Stream::connect(loop, address, nullptr)), done_(loop) {
    stream_->start([this](std::string_view bytes) { return receive(bytes); },
                   [](const Error& reason) { throw std::runtime_error("Redis: " + reason.message); });
  }

  Task<std::size_t> exchange(std::string requests, std::size_t lines, std::size_t operations) {
    missing_ = lines;
    stream_->write(requests);
    co_await done_.next();
    co_return operations;
  }

 private:
  std::size_t receive(std::string_view bytes) {
    std::size_t used = 0;
    for (std::size_t end = 0; (end = bytes.find('\n', used)) != std::string_view::npos; used = end + 1) {
      RINGKV_CHECK(bytes[used] != '-');
      if (--missing_ == 0) done_.sender()(true);
    }
    return used;
  }

  std::unique_ptr<Stream> stream_;
  Inbox<bool> done_;
  std::size_t missing_ = 0;
};

enum class Verb : std::uint8_t { kSet, kSetAndWait, kGet };

Figure send(const test::Words& addresses, std::size_t connections, std::size_t depth, Verb verb) {
  EventLoop loop;
  Random random(fresh_seed());
  std::deque<Line> lines;
  for (std::size_t i = 0; i < connections; ++i) lines.emplace_back(loop, addresses[i % addresses.size()]);
  const std::string head = verb == Verb::kGet ? "*2\r\n$3\r\nGET\r\n$16\r\n" : "*3\r\n$3\r\nSET\r\n$16\r\n";
  const std::string tail = verb == Verb::kGet ? "\r\n" : fmt::format("\r\n${0}\r\n{1:x<{0}}\r\n", kValueBytes, "");
  return drive(loop, connections, [&](std::size_t lane) {
    std::string requests;
    for (std::size_t i = 0; i < depth; ++i) requests.append(head).append(key_at(random.below(kKeys))).append(tail);
    if (verb == Verb::kSetAndWait) requests += "*3\r\n$4\r\nWAIT\r\n$1\r\n1\r\n$1\r\n0\r\n";
    return lines[lane].exchange(std::move(requests),
                                verb == Verb::kGet ? 2 * depth : depth + (verb == Verb::kSetAndWait ? 1 : 0), depth);
  });
}

}  // namespace

DurableRedis::DurableRedis() {
  using test::operator+;
  for (int i = 0; i < 3; ++i) {
    const std::string port = ports_.emplace_back(test::Port::any()).text();
    const test::Words follow{"--replicaof", "127.0.0.1", ports_[0].text()};
    std::filesystem::create_directory(directory_.path() / port);
    servers_.emplace_back(test::Words{"redis-server", "--bind", "127.0.0.1", "--port", port, "--dir",
                                      directory_.path() / port, "--save", "", "--appendonly", "yes", "--appendfsync",
                                      "always", "--repl-diskless-sync-delay", "0"} +
                          (i == 0 ? test::Words{} : follow));
  }
  const test::Words cli{"redis-cli", "-p", ports_[0].text()};
  RINGKV_CHECK(test::eventually([&] { return test::run(cli, "SET ready 1\nWAIT 2 100\n").out == "OK\n2\n"; }));
  std::string keys;
  for (std::uint64_t i = 0; i < kKeys; ++i) keys += fmt::format("SET {} {:x<{}}\r\n", key_at(i), "", kValueBytes);
  test::must_run(cli + test::Words{"--pipe"}, keys + "WAIT 2 0\r\n");
}

Figure DurableRedis::put(std::size_t connections, std::size_t depth) {
  return send({ports_[0].address()}, connections, depth, Verb::kSetAndWait);
}

Figure DurableRedis::get(std::size_t connections, std::size_t depth) {
  return send({ports_[0].address()}, connections, depth, Verb::kGet);
}

Figure redis_sets(const test::Words& addresses, std::size_t connections) {
  return send(addresses, connections, 1, Verb::kSet);
}

}  // namespace ringkv::bench
