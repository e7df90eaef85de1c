#include "common/net/tcp_network.hpp"

#include <fmt/core.h>

#include <map>

#include "common/base/text.hpp"
#include "common/net/frames.hpp"
#include "common/net/stream.hpp"

namespace ringkv {
namespace {

constexpr Duration kRedialPause = 50ms;  // Or each request for a dead node would cost a connection attempt.
// After a partition heals, a new connection works long before TCP's backoff revives the old one.
constexpr Duration kMaxSilence = 3s;
constexpr Duration kAlarmSlack = 1ms;  // Calls that time out together share one look at the queue.
constexpr std::size_t kSmallRequestBytes = 4 * kKiB;

// What to tell a user whose node answered the handshake with `bytes`, which are no frame for the reason given.
std::string wrong_port(std::string_view bytes, const Error& reason) {
  const std::string advice = "; give the node's own port, which is its `listen` setting";
  if (bytes.starts_with("HTTP/")) return "that is an HTTP port" + advice;
  if (bytes.starts_with('-')) return "that is a Redis port" + advice;
  return "it does not speak ringkv's protocol: " + reason.message;
}

}  // namespace

// The calls to one destination. They wait for the handshake, so that a failure until then is certainly "not sent".
class TcpNetwork::Link : public std::enable_shared_from_this<Link> {
 public:
  Link(EventLoop& loop, Security& security, Destination to) : loop_(loop), security_(security), to_(std::move(to)) {}
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;
  ~Link() { loop_.cancel_timer(alarm_); }

  void call(NodeId self, Header header, const Message& request, Duration timeout, Reply reply) {
    const Instant now = loop_.now();
    if (!stream_ && now < redial_at_) return refuse(std::move(reply), failure_);
    if (!stream_) dial(self);
    // One large frame must not turn away the reads and confirms behind it.
    const std::size_t most_unsent =
        kMaxUnsentBytes + (request_bytes(request) < kSmallRequestBytes ? kMaxFrameBytes : 0);
    if (held_bytes_ + stream_->unsent_bytes() > most_unsent) {
      return refuse(std::move(reply), {Cause::kOverloaded, "too much is waiting to be sent to " + to_.address});
    }
    std::string frame = encode_frame(++last_id_, header, request);
    // The other side would hang up on it, and so on every other call.
    if (frame.size() > kMaxFrameBytes) {
      return refuse(std::move(reply), {Cause::kInvalid, "the request is too large for a frame"});
    }
    Call& call = calls_.emplace_hint(calls_.end(), last_id_, Call{std::move(reply), now + timeout})->second;
    wake_by(call.deadline);
    if (greeted_) {
      stream_->write(frame);
    } else {
      held_bytes_ += frame.size();
      call.held_frame = std::move(frame);
    }
    silent_since_ = std::min(silent_since_, now);
  }

 private:
  struct Call {
    Reply reply;
    Instant deadline;
    std::string held_frame;
  };

  void refuse(Reply reply, Error error) {
    loop_.post([alive = weak_from_this(), reply = std::move(reply), error = std::move(error)] {
      if (!alive.expired()) reply({}, error);
    });
  }

  void dial(NodeId self) {
    // A node rereads its files on SIGHUP. A client has no such signal, and must live through a rotation too.
    if (self == NodeId::kNone) security_.refresh_credentials();
    max_reply_bytes_ = self == NodeId::kNone ? kMaxFrameBytes : kMaxFetchedFrameBytes;
    stream_ = Stream::connect(loop_, to_.address, security_.tls());
    if (security_.confined_to_loopback()) {
      stream_->require_loopback(
          {Cause::kDenied,
           "the credential is not sent beyond loopback without TLS; give the authority's file, as "
           "with --ca-file, or on a network you trust use --insecure (a node's security.insecure)"});
    }
    stream_->start([this](std::string_view bytes) { return receive(bytes); },
                   [this](const Error& reason) { fail(reason.cause, reason.message, reason.vacant); });
    stream_->write(encode_frame(
        0, {}, Hello{.from = self, .to = to_.node, .credential = security_.credential(), .user = security_.user()}));
  }

  std::size_t receive(std::string_view bytes) {
    const std::size_t offered = bytes.size();
    silent_since_ = Instant::max();
    while (stream_) {
      Frame frame;
      const Result<bool> taken = take_frame(bytes, greeted_, frame, max_reply_bytes_);
      if (!taken) fail(Cause::kForeign, wrong_port(bytes, taken.error()));
      if (!taken || !*taken) break;
      if (frame.id == 0) {
        greet(frame.message);
      } else {
        answer(frame.id, frame.header, std::move(frame.message));
      }
    }
    return offered - bytes.size();
  }

  // A frame that answers no call is the handshake, or the reason why the other side hangs up.
  void greet(const Message& message) {
    const auto* hello = std::get_if<Hello>(&message);
    if (hello == nullptr) return fail(error_of(message).cause, printable(error_of(message).message));
    if (to_.node != NodeId::kNone && hello->from != to_.node) {
      return fail(Cause::kUnreachable, "another node is listening there");
    }
    if (const Status known = check_release(*hello); !known) return fail(known.error().cause, known.error().message);
    greeted_ = true;
    held_bytes_ = 0;
    for (auto& [id, call] : calls_) stream_->write(std::exchange(call.held_frame, {}));
  }

  void answer(std::uint64_t id, Header header, Message&& message) {
    const auto call = calls_.extract(id);
    if (!call) return;
    held_bytes_ -= call.mapped().held_frame.size();
    call.mapped().reply(header, std::move(message));
  }

  // One timer serves all the calls, since nearly all are answered in time.
  void wake_by(Instant due) {
    if (due >= alarm_.due) return;
    loop_.cancel_timer(alarm_);
    alarm_ = loop_.start_timer(due, [this] { time_out(std::exchange(alarm_, {Instant::max()}).due); });
  }

  // Only calls that were due with the alarm, or after a pause of this process their answers would go unread.
  void time_out(Instant until) {
    std::vector<std::uint64_t> overdue;
    Instant next = Instant::max();
    for (const auto& [id, call] : calls_) {
      if (call.deadline <= until) {
        overdue.push_back(id);
      } else {
        next = std::min(next, call.deadline);
      }
    }
    wake_by(std::max(next, loop_.now() + kAlarmSlack));
    if (!overdue.empty() && silent_since_ < loop_.now() - kMaxSilence) return fail(Cause::kUnreachable, "no answer");
    for (const std::uint64_t id : overdue)
      answer(id, {}, Error{Cause::kUnreachable, to_.address + ": no answer", greeted_});
  }

  void fail(Cause cause, const std::string& reason, bool vacant = false) {
    failure_ = {.cause = cause, .message = fmt::format("{}: {}", to_.address, reason), .vacant = vacant};
    const Error error{cause, failure_.message, std::exchange(greeted_, false), vacant};
    stream_ = nullptr;
    held_bytes_ = 0;
    silent_since_ = Instant::max();
    redial_at_ = loop_.now() + kRedialPause;
    for (const auto& [id, call] : std::exchange(calls_, {})) call.reply({}, error);
  }

  EventLoop& loop_;
  Security& security_;
  Destination to_;
  std::unique_ptr<Stream> stream_;
  bool greeted_ = false;
  std::map<std::uint64_t, Call> calls_;
  std::uint64_t last_id_ = 0;
  TimerId alarm_{Instant::max()};
  std::size_t held_bytes_ = 0, max_reply_bytes_ = 0;
  Instant silent_since_ = Instant::max();  // The first call since anything was heard.
  Instant redial_at_;
  Error failure_;
};

TcpNetwork::~TcpNetwork() = default;

void TcpNetwork::call(const Destination& to, Header header, const Message& request, Duration timeout, Reply reply) {
  std::shared_ptr<Link>& link = links_[to];
  if (!link) link = std::make_shared<Link>(loop_, security_, to);
  link->call(self_, header, request, timeout, std::move(reply));
}

}  // namespace ringkv
