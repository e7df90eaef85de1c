#include <nghttp2/nghttp2.h>

#include <cstring>
#include <map>

#include "common/base/check.hpp"
#include "common/base/inbox.hpp"
#include "common/net/stream.hpp"
#include "tests/bench/speed/peers.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::bench {
namespace {

// Unary gRPC calls on one HTTP/2 connection. It costs far less than etcd's own client, which leaves etcd more CPU.
class Channel {
 public:
  Channel(EventLoop& loop, const std::string& address) : loop_(loop), stream_(Stream::connect(loop, address, nullptr)) {
    nghttp2_session_callbacks* callbacks = nullptr;
    nghttp2_session_callbacks_new(&callbacks);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_client_new(&session_, callbacks, nullptr);
    nghttp2_session_callbacks_del(callbacks);
    nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, nullptr, 0);
    nghttp2_session_set_local_window_size(session_, NGHTTP2_FLAG_NONE, 0, 16 * kMiB);
    stream_->start([this](std::string_view bytes) { return receive(bytes); },
                   [](const Error& reason) { throw std::runtime_error("etcd: " + reason.message); });
  }
  ~Channel() { nghttp2_session_del(session_); }

  // A PutRequest and a RangeRequest both have the key as field 1, and the first has the value as field 2.
  Task<std::size_t> call(bool put, std::string key) {
    std::string message = '\x0a' + sized(key);
    if (put) message += '\x12' + sized(std::string(kValueBytes, 'x'));
    Call call{std::string(4, '\0') + sized(message), Inbox<bool>(loop_)};
    submit(put ? "/etcdserverpb.KV/Put" : "/etcdserverpb.KV/Range", call);
    const bool succeeded = co_await call.done.next();
    RINGKV_CHECK(succeeded);
    co_return 1;
  }

 private:
  struct Call {
    std::string body;
    Inbox<bool> done;
  };

  static std::string sized(const std::string& bytes) { return static_cast<char>(bytes.size()) + bytes; }  // Below 128.
  static std::uint8_t* raw(std::string_view text) {
    return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.begin()));
  }

  void submit(std::string_view path, Call& call) {
    std::vector<nghttp2_nv> headers;
    for (const auto& [name, value] : std::map<std::string_view, std::string_view>{{":authority", "etcd"},
                                                                                  {":method", "POST"},
                                                                                  {":path", path},
                                                                                  {":scheme", "http"},
                                                                                  {"content-type", "application/grpc"},
                                                                                  {"te", "trailers"}}) {
      headers.push_back({raw(name), raw(value), name.size(), value.size(), NGHTTP2_NV_FLAG_NONE});
    }
    const nghttp2_data_provider body{{.ptr = &call.body}, read_body};
    nghttp2_submit_request(session_, nullptr, headers.data(), headers.size(), &body, &call);
    send();
  }

  static ssize_t read_body(nghttp2_session*, std::int32_t, std::uint8_t* buffer, std::size_t room, std::uint32_t* flags,
                           nghttp2_data_source* source, void*) {
    auto& body = *static_cast<std::string*>(source->ptr);
    const std::size_t bytes = body.copy(reinterpret_cast<char*>(buffer), room);
    if (body.erase(0, bytes).empty()) *flags |= NGHTTP2_DATA_FLAG_EOF;
    return static_cast<ssize_t>(bytes);
  }

  static int on_header(nghttp2_session* session, const nghttp2_frame* frame, const std::uint8_t* name, std::size_t,
                       const std::uint8_t* value, std::size_t, std::uint8_t, void*) {
    if (std::strcmp(reinterpret_cast<const char*>(name), "grpc-status") != 0) return 0;
    static_cast<Call*>(nghttp2_session_get_stream_user_data(session, frame->hd.stream_id))
        ->done.sender()(*value == '0');
    return 0;
  }

  std::size_t receive(std::string_view bytes) {
    RINGKV_CHECK(nghttp2_session_mem_recv(session_, raw(bytes), bytes.size()) >= 0);
    send();
    return bytes.size();
  }

  void send() {
    const std::uint8_t* bytes = nullptr;
    for (ssize_t size = 0; (size = nghttp2_session_mem_send(session_, &bytes)) > 0;) {
      stream_->write({reinterpret_cast<const char*>(bytes), static_cast<std::size_t>(size)});
    }
  }

  EventLoop& loop_;
  std::unique_ptr<Stream> stream_;
  nghttp2_session* session_ = nullptr;
};

}  // namespace

Etcd::Etcd() {
  restart();
  EventLoop loop;
  Channel channel(loop, leader_);
  std::uint64_t next = 0;
  drive(loop, 512, [&](std::size_t) { return channel.call(true, key_at(next++)); }, [&] { return next < key_count(); });
}

void Etcd::restart() {
  std::string everyone;
  for (Member& member : members_) {
    member.process.reset();
    everyone += fmt::format(",m{}=http://{}", member.peer.text(), member.peer.address());
  }
  for (Member& member : members_) {
    const std::string client = "http://" + member.client.address(), peer = "http://" + member.peer.address();
    member.process.emplace(test::Words{"etcd", "--name", "m" + member.peer.text(), "--data-dir",
                                       directory_.path() / member.peer.text(), "--listen-client-urls", client,
                                       "--advertise-client-urls", client, "--listen-peer-urls", peer,
                                       "--initial-advertise-peer-urls", peer, "--initial-cluster", everyone.substr(1)});
  }
  const auto says = [](const Member& member, const std::string& path, const std::string& text) {
    return test::http_get(member.client.address(), path).body.find(text) != std::string::npos;
  };
  for (const Member& member : members_) RINGKV_CHECK(test::eventually([&] { return says(member, "/health", "true"); }));
  for (const Member& member : members_) {
    if (says(member, "/metrics", "etcd_server_is_leader 1")) leader_ = member.client.address();
  }
}

Figure Etcd::put(std::size_t in_flight) { return best(true, in_flight); }
Figure Etcd::get(std::size_t in_flight) { return best(false, in_flight); }

Figure Etcd::best(bool put, std::size_t in_flight) {
  Random random(fresh_seed());
  const auto through = [&](bool all) {
    EventLoop loop;
    std::deque<Channel> channels;
    for (const Member& member : members_) {
      if (all || member.client.address() == leader_) channels.emplace_back(loop, member.client.address());
    }
    return drive(loop, in_flight, [&](std::size_t lane) {
      return channels[lane % channels.size()].call(put, key_at(random.below(key_count())));
    });
  };
  return in_flight == 1 ? through(false) : std::ranges::max(through(false), through(true), {}, &Figure::rate);
}

}  // namespace ringkv::bench
