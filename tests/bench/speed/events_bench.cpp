#include <future>
#include <thread>

#include "tests/bench/speed/own.hpp"
#include "tests/bench/speed/table.hpp"
#include "tests/support/catch.hpp"

// What keyspace events, tracking and messages cost a write.

namespace ringkv::bench {
namespace {

// A client that sends those commands, and throws away all that it is then sent.
class Sink {
 public:
  Sink(const std::string& address, const std::string& commands) {
    std::promise<void> answered;
    thread_ = std::jthread([&answered, address, commands](const std::stop_token& stop) {
      EventLoop loop;
      const std::unique_ptr<Stream> stream = Stream::connect(loop, address, nullptr);
      bool is_first = true;
      const auto discard = [&](std::string_view bytes) {
        if (std::exchange(is_first, false)) answered.set_value();
        return bytes.size();
      };
      stream->start(discard, [](const Error& reason) { throw std::runtime_error("a listener: " + reason.message); });
      stream->write(commands);
      loop.run(wait_for_stop(loop, stop));
    });
    answered.get_future().wait();
  }

 private:
  static Task<bool> wait_for_stop(Loop& loop, std::stop_token stop) {
    while (!stop.stop_requested()) co_await sleep(loop, 50ms);
    co_return true;
  }

  std::jthread thread_;
};

TEST_CASE("events") {
  test::Cluster cluster;
  cluster.must({"cluster", "set", "logs", "gathered"});
  const RespStore store{{cluster.node(1).redis_address()}};
  const std::string elsewhere = cluster.node(2).redis_address();
  load_strings(store);

  Table table;
  // Each is compared with the first, which the table knows as ringkv.
  const auto measure = [&](const std::string& name, const char* events, const std::string& listener, RespWork work) {
    cluster.must({"cluster", "set", "notify-keyspace-events", events});
    std::optional<Sink> sink;
    if (!listener.empty()) sink.emplace(elsewhere, listener);
    table.add("32 pipelines of 16", name, send_load(store, work, 32, 16));
    table.add("32 pipelines of 16, Zipfian", name, send_load(store, work, 32, 16, KeyChoice::kZipfian));
    table.add("64 connections", name, send_load(store, work, 64));
  };
  for (int round = 0; round < rounds(); ++round) {
    measure("ringkv", "off", "", RespWork::kSet);
    measure("events on, no subscriber", "KEA", "", RespWork::kSet);
    measure("events on, one subscriber to all", "KEA", resp({"PSUBSCRIBE", "__key*"}), RespWork::kSet);
    measure("one tracking client", "off", resp({"CLIENT", "TRACKING", "ON"}), RespWork::kSet);
    measure("PUBLISH to one subscriber", "off", resp({"SUBSCRIBE", "news"}), RespWork::kPublish);
  }
  fmt::print("{}", table.text());
}

}  // namespace
}  // namespace ringkv::bench
