#include "common/net/server.hpp"

#include <fmt/core.h>

#include "common/net/frames.hpp"

namespace ringkv {
namespace {

// Past either of these a connection is not read, which pushes back on its sender.
constexpr std::size_t kMaxRequestsInFlight = 16'384;
// More than a coordinator lets wait for their turn, or those would keep out the messages that they are waiting for.
constexpr std::size_t kMaxBytesInFlight = kMaxFrameBytes;
// Small requests already taken can have large replies. For a caller that reads none, they give way to an error.
constexpr std::size_t kMaxUnreadReplyBytes = 4 * kMaxUnsentBytes;

}  // namespace

class Server::Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Server& server, std::unique_ptr<Stream> stream)
      : server_(server), stream_(std::move(stream)), pass_(server.options_.security) {}
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() {
    server_.loop_.cancel_timer(handshake_timer_);
    if (is_client_) --server_.options_.clients;
  }

  void start() {
    handshake_timer_ = server_.loop_.start_timer(server_.loop_.now() + kHandshakeTimeout,
                                                 [this] { refuse({Cause::kUnreachable, "no handshake came"}); });
    stream_->on_drained([this] { resume_if_room(); });
    if (const TlsContext tls = server_.options_.security.tls()) {
      stream_->require_tls(
          tls,
          encode_frame(0, {}, Error{Cause::kDenied, "it requires TLS; give the authority's file, as with --ca-file"}));
    }
    stream_->start([this](std::string_view bytes) { return receive(bytes); },
                   [this](const Error& reason) {
                     if (reason.cause == Cause::kUnreachable) return close();
                     refuse(reason);
                   });
  }

 private:
  using OnNotes = std::function<void(std::string_view)>;

  [[nodiscard]] bool has_room() const {
    return !at_door_ && requests_ < kMaxRequestsInFlight && request_bytes_ < kMaxBytesInFlight &&
           stream_->unsent_bytes() < kMaxUnsentBytes;
  }

  void resume_if_room() {
    if (has_room()) stream_->resume();
  }

  std::size_t receive(std::string_view bytes) {
    const std::shared_ptr<Connection> alive = shared_from_this();
    const std::size_t offered = bytes.size();
    while (stream_ && has_room()) {
      const std::size_t before = bytes.size();
      Frame frame;
      const Result<bool> taken = take_frame(bytes, greeted_, frame);
      if (!taken) refuse(taken.error());
      if (!taken || !*taken) return offered - bytes.size();
      if (greeted_) {
        serve(frame, before - bytes.size());
      } else {
        greet(frame.message);
      }
    }
    if (stream_) stream_->pause();
    return offered - bytes.size();
  }

  void greet(const Message& message) {
    const auto* hello = std::get_if<Hello>(&message);
    if (hello == nullptr) return refuse({Cause::kInvalid, "a connection must begin with a handshake"});
    if (hello->version > kProtocolVersion) {
      return refuse({Cause::kForeign, fmt::format("protocol version {} is newer than this node's, which is {}",
                                                  hello->version, kProtocolVersion)});
    }
    if (const Status known = check_release(*hello); !known) return refuse(known.error());
    const ServerOptions& options = server_.options_;
    pass_ = Pass(options.security, hello->credential);
    if (options.on_notes) {
      on_notes_ =
          std::make_shared<const OnNotes>(std::bind_front(options.on_notes, stream_->peer_address(), hello->user));
    }
    // With no credentials at all, a node can only go by what the other side says that it is.
    const bool is_insider = pass_.access() == Access::kAll && hello->user.empty() &&
                            (hello->from != NodeId::kNone || options.security.has_credentials());
    if (options.door && !is_insider) return knock(*hello);
    if (pass_.access() == Access::kNone) {
      return refuse(
          {Cause::kDenied, hello->credential.empty()
                               ? "not authorised: no credential was given, as with --password-file or --secret-file"
                               : "not authorised: the credential is wrong"});
    }
    welcome(hello->from, hello->from == NodeId::kNone || pass_.access() != Access::kAll);
  }

  void knock(const Hello& hello) {
    at_door_ = true;
    const auto turn_away = [weak = weak_from_this()](const Error& reason) {
      if (const auto self = weak.lock(); self && self->stream_ && self->greeted_) self->refuse(reason);
    };
    server_.options_.door({hello.user, hello.credential, stream_->peer_address(), turn_away},
                          [weak = weak_from_this(), from = hello.from](Result<Peers::Handler> handler) {
                            const auto self = weak.lock();
                            if (!self || !self->stream_) return;
                            if (!handler) return self->refuse(handler.error());
                            self->at_door_ = false;
                            self->own_handler_ = std::move(*handler);
                            self->welcome(from, true);
                            if (self->stream_) self->resume_if_room();
                          });
  }

  void welcome(NodeId from, bool is_client) {
    is_client_ = is_client;
    if (!is_client) on_notes_.reset();
    if (const std::size_t most = server_.options_.max_clients; is_client && ++server_.options_.clients > most) {
      return refuse({Cause::kOverloaded, fmt::format("the node has its limit of {} clients", most)});
    }
    if (!stream_->admit()) return refuse({Cause::kOverloaded, "the node has its limit of connections"});
    greeted_ = true;
    server_.loop_.cancel_timer(handshake_timer_);
    stream_->write(encode_frame(0, {}, Hello{.from = server_.options_.self, .to = from}));
  }

  void serve(Frame& frame, std::size_t bytes) {
    // Not a denial, since the caller may have a newer credential to dial again with.
    if (!own_handler_ && pass_.access() == Access::kNone)
      return refuse({Cause::kUnreachable, "the credential has been withdrawn"});
    // Whoever waits for a key must not keep out the request that would change it. Its coordinator bounds those.
    if (std::holds_alternative<Await>(frame.message)) bytes = 0;
    requests_ += bytes > 0 ? 1 : 0;
    request_bytes_ += bytes;
    if (!own_handler_ && pass_.access() != Access::kAll && !is_for_clients(frame.message)) {
      return answer(frame.id, bytes, {}, Error{Cause::kDenied, "not authorised: that needs the cluster secret"});
    }
    const Peers::Handler& handler = own_handler_ ? own_handler_ : server_.options_.handler;
    auto on_notes = is_one_of<Transact>(frame.message) ? on_notes_ : nullptr;
    handler(frame.header, std::move(frame.message),
            [weak = weak_from_this(), id = frame.id, bytes, on_notes = std::move(on_notes)](Header header,
                                                                                            const Message& reply) {
              const auto* done = on_notes ? std::get_if<Transacted>(&reply) : nullptr;
              if (done != nullptr && !done->notes.empty()) (*on_notes)(done->notes);
              if (const auto self = weak.lock()) self->answer(id, bytes, header, reply);
            });
  }

  void answer(std::uint64_t id, std::size_t request_bytes, Header header, const Message& reply) {
    requests_ -= request_bytes > 0 ? 1 : 0;
    request_bytes_ -= request_bytes;
    if (!stream_) return;
    std::string frame = stream_->unsent_bytes() < kMaxUnreadReplyBytes
                            ? encode_frame(id, header, reply)
                            : encode_frame(id, header, Error{Cause::kOverloaded, "too many replies are unread", true});
    if (frame.size() > (std::holds_alternative<Fetched>(reply) ? kMaxFetchedFrameBytes : kMaxFrameBytes)) {
      frame = encode_frame(id, header, Error{Cause::kInvalid, "the reply is too large for a frame", true});
    }
    stream_->write(frame);
    resume_if_room();
  }

  void refuse(const Error& error) {
    if (server_.refusals_.allows(server_.loop_.now())) {
      server_.options_.on_refusal(
          fmt::format("closed a connection from {}: {}", stream_->peer_address(), error.message));
    }
    stream_->write(encode_frame(0, {}, error));
    Stream::close_after_writes(std::move(stream_));
    close();
  }

  void close() { server_.connections_.erase(shared_from_this()); }

  Server& server_;
  std::unique_ptr<Stream> stream_;
  Pass pass_;
  TimerId handshake_timer_;
  std::shared_ptr<const OnNotes> on_notes_;  // Only for a client.
  Peers::Handler own_handler_;               // From the door, which then judges each request.
  bool at_door_ = false, greeted_ = false, is_client_ = false;
  std::size_t requests_ = 0, request_bytes_ = 0;
};

void Server::accept(std::unique_ptr<Stream> stream) {
  const auto connection = std::make_shared<Connection>(*this, std::move(stream));
  connections_.insert(connection);
  connection->start();
}

Server::Server(EventLoop& loop, ServerOptions options) : loop_(loop), options_(std::move(options)) {}
Server::~Server() = default;

}  // namespace ringkv
