#include "common/net/stream.hpp"

#include "common/base/waiting.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace ringkv::test {
namespace {

TlsContext loopback_certificate() {
  const TempDir dir;
  must_run({source_file("cluster-configs/make-credentials.sh"), dir.path(), "127.0.0.1"});
  const Result<TlsContext> tls =
      load_tls(dir.path() / "ca.pem", dir.path() / "127.0.0.1.pem", dir.path() / "127.0.0.1.key");
  REQUIRE(tls);
  return *tls;
}

// One end of a connection, and all that it has read.
struct End {
  void start(std::unique_ptr<Stream> opened, Notifier& news) {
    stream = std::move(opened);
    const auto keep = [this](std::string_view bytes) {
      received += bytes;
      return bytes.size();
    };
    stream->start(keep, [this, &news](const Error&) {
      input_ended = true;
      news.notify();
    });
  }

  std::unique_ptr<Stream> stream;
  std::string received;
  bool input_ended = false;
};

TEST_CASE("a stream that ends its output sends all that was queued, and goes on reading") {
  const bool uses_tls = GENERATE(false, true);
  CAPTURE(uses_tls);
  const TlsContext tls = uses_tls ? loopback_certificate() : nullptr;
  const std::string farewell(8 * kMiB, 'x');  // More than the sockets hold.
  const Port port = Port::any();
  EventLoop loop;
  Notifier news(loop);
  End server, client;

  const auto on_stream = [&](std::unique_ptr<Stream> stream) {
    if (tls) stream->require_tls(tls, "");
    server.start(std::move(stream), news);
    server.stream->write(farewell);
    server.stream->end_output();
    server.stream->write("too late");
  };
  const auto listener = Listener::open(loop, port.address(), 1, {{loop, on_stream}});
  REQUIRE(listener);
  client.start(Stream::connect(loop, port.address(), tls), news);
  REQUIRE(loop.run(news.until([&] { return client.input_ended; }, loop.now() + kPatience)));
  CHECK((client.received == farewell));
  CHECK_FALSE(server.input_ended);

  client.stream->write("goodbye");
  client.stream->end_output();
  REQUIRE(loop.run(news.until([&] { return server.input_ended; }, loop.now() + kPatience)));
  CHECK(server.received == "goodbye");
}

}  // namespace
}  // namespace ringkv::test
