#include "node/http/server.hpp"

#include "common/base/inbox.hpp"
#include "node/http/routes.hpp"

namespace ringkv::http {
namespace {

constexpr std::size_t kMaxHeadBytes = 16 * kKiB;
constexpr Duration kTimeToAsk = 5s;
constexpr std::string_view kEndOfHead = "\r\n\r\n";

}  // namespace

Result<std::unique_ptr<Server>> Server::open(EventLoop& loop, ServerOptions options) {
  auto server = std::make_unique<Server>(loop, std::move(options));
  const auto on_stream = [self = server.get()](std::unique_ptr<Stream> stream) {
    self->scope_.spawn(self->serve(std::move(stream)));
  };
  Result<std::unique_ptr<Listener>> listener =
      Listener::open(loop, server->options_.address, server->options_.max_connections, {{loop, on_stream}});
  if (!listener) return listener.error();
  server->listener_ = std::move(*listener);
  return server;
}

Task<std::optional<std::string>> Server::write_page(std::string request, std::string peer,
                                                    std::optional<Activity> activity) {
  Observation now = options_.look();
  now.certificate = options_.roster.security().expiry();
  now.activity = std::move(activity);
  const Caller caller{options_.roster, options_.commands, std::move(peer), loop_};
  auto job = [this, request = std::move(request), caller, observation = std::move(now)]() mutable {
    return respond(request, caller, options_.metrics, std::move(observation));
  };
  co_return co_await offload(loop_, writer_, std::move(job));
}

Task<void> Server::serve(std::unique_ptr<Stream> stream) {
  if (const TlsContext tls = options_.roster.security().tls()) {
    stream->require_tls(tls, "HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\nthis port requires TLS\n");
  }
  Inbox<std::string> heads(loop_);  // An empty one if none will come.
  const auto on_data = [&stream = *stream, send = heads.sender()](std::string_view bytes) {
    if (bytes.starts_with('\0')) bytes = kEndOfHead;  // A ringkv frame, whose sender needs its 400 at once.
    const std::size_t end = bytes.substr(0, kMaxHeadBytes).find(kEndOfHead);
    if (end == std::string_view::npos && bytes.size() < kMaxHeadBytes) return 0;
    stream.pause();
    if (end == std::string_view::npos) stream.write("HTTP/1.1 431 Request Header Fields Too Large\r\n\r\n");
    send(end == std::string_view::npos ? "" : std::string(bytes.substr(0, end + kEndOfHead.size())));
    return 0;
  };
  stream->start(on_data, [send = heads.sender()](const Error& /*reason*/) { send(""); });

  const std::optional<std::string> head = co_await heads.next_before(loop_.now() + kTimeToAsk);
  const bool asked = head && !head->empty();
  if (asked && !stream->admit()) {
    stream->write("HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n\r\ntoo many requests are in progress\n");
  } else if (asked) {
    const std::string peer = stream->peer_address();
    std::optional<std::string> response = co_await write_page(*head, peer, std::nullopt);
    if (!response) {
      Activity activity = co_await gathering_.join(options_.activity());
      response = co_await write_page(*head, peer, std::move(activity));
    }
    if (response) stream->write(*response);
  }
  Stream::close_after_writes(std::move(stream));
}

}  // namespace ringkv::http
