#include "node/redis/connection.hpp"
#include "node/redis/replicas/replica_link.hpp"

namespace ringkv::redis {
namespace {

constexpr Duration kUsersPoll = 10ms;
constexpr std::size_t kMaxUnsentBytes = kMiB;  // The reply that crosses the line is still written.
constexpr std::size_t kReadAheadBytes = 256 * kKiB;
// Many clients read no reply until they have sent a whole pipeline, so refusing their requests would deadlock. Requests
// wait here instead of replies, which can be far larger.
constexpr std::size_t kMaxBacklogBytes = 64 * kMiB;
constexpr std::size_t kMaxUnreadMessageBytes = 32 * kMiB;
constexpr Duration kMaxDeadlock = 10s;
constexpr Duration kTimeToAuthenticate = 10s;
// At a stop.
constexpr std::size_t kBulkBacklogBytes = 64 * kKiB;  // A client this far ahead is likely in the middle of a pipeline.
constexpr Duration kTimeToRead = 5s;                  // The last replies.
constexpr Duration kNewConnection = 500ms;
constexpr Duration kSilenceBeforeClose = 2s;
constexpr const char* kRequiresTls = "-ERR this port requires TLS\r\n";
constexpr const char* kTooManyClients = "-ERR max number of clients reached\r\n";
static_assert(kReadAheadBytes > kMaxLineBytes, "the parser needs a whole line");

// A web page can make a browser post to a local port, and the body would be run as inline commands.
bool is_http(const Args& args) { return spells(args[0], "post") || spells(args[0], "host:"); }

bool may_write(const data::Command& command) { return command.writes() || command.name == "exec"; }

// A node that has yet to join knows nothing of the users, and a command on data could still be waiting once it has.
bool is_early(const Session& session, const Args& args) {
  if (session.service.node->ring) return false;
  if (session.transaction) return spells(args[0], "exec");
  const data::Command* row = data::data_table().match(args);
  // With no map of the slots, those on a whole database are refused at once.
  return row != nullptr && !(session.service.cluster && row->has(data::Command::kWholeDatabase));
}

}  // namespace

void turn_away(std::unique_ptr<ByteStream> stream, const Security& security) {
  if (const TlsContext tls = security.tls()) stream->require_tls(tls, kRequiresTls);
  stream->write(kTooManyClients);
  stream->start({}, {});
  ByteStream::close_after_writes(std::move(stream));
}

Connection::Connection(Service& service, std::unique_ptr<ByteStream> stream,
                       std::function<void(std::ptrdiff_t)> on_resize)
    : session_{.service = service,
               .peer = stream->peer_address(),
               .push = std::bind_front(&Connection::push, this),
               .push_after_replies = std::bind_front(&Connection::push_after_replies, this),
               .drop = std::bind_front(&Connection::drop, this),
               .on_wait =
                   [this] {
                     release_pushes();
                     throttle();
                   },
               .may_resend = std::bind_front(&Connection::may_resend, this),
               .buffers = std::bind_front(&Connection::buffers, this)},
      stream_(std::move(stream)),
      on_resize_(std::move(on_resize)),
      wakeups_(service.loop()),
      pipeline_(session_, [this] { wake(); }) {
  service.sessions.emplace(session_.id, &session_);
  ++service.statistics.totals.connections;
  stream_->on_drained([this] {
    if (session_.link) session_.link->note_drained();
    wake();
  });
  if (const TlsContext tls = service.security.tls()) {
    awaits_handshake_ = true;
    stream_->require_tls(tls, kRequiresTls, [this] {
      awaits_handshake_ = false;
      wake();
    });
  }
  stream_->start(
      [this](std::string_view bytes) {
        receive(bytes);
        return bytes.size();
      },
      [this](const Error& reason) {
        if (reason.cause == Cause::kOverloaded) return refuse_as_surplus(reason.message);
        if (reason.cause == Cause::kDenied) drop_reason_ = reason.message;
        note_hang_up();
      });
}

Connection::~Connection() {
  session_.service.channels.unsubscribe_all(session_);
  session_.service.tracking.stop(session_);
  session_.service.sessions.erase(session_.id);
}

Task<std::string> Connection::serve() {
  while (stream_) {
    seek_admission();
    if (advance()) {
      flush();
      co_await run_alone();
      continue;
    }
    flush();
    if (undecided_ && pipeline_.empty()) {
      co_await wait_for_users();
      continue;
    }
    throttle();
    account();
    if (!stream_ || finished()) break;
    if (!owes_replies() && !has_input()) writes_ = 0;
    Loop& loop = session_.service.loop();
    const bool known = admitted_ && session_.authenticated();
    stranger_since_ = known ? std::nullopt : std::optional(stranger_since_.value_or(loop.now()));
    if (stranger_since_) {
      co_await wakeups_.next_before(*stranger_since_ + kTimeToAuthenticate);
      if (loop.now() >= *stranger_since_ + kTimeToAuthenticate) drop("it did not authenticate in time");
    } else if (backlog_bytes() < kMaxBacklogBytes || !output_full()) {
      co_await wakeups_.next();
    } else if (!co_await wakeups_.next_before(loop.now() + kMaxDeadlock)) {
      drop("it sent 64 MiB of requests without reading the replies");
    }
    woken_ = false;
  }
  if (stream_ && session_.service.stop != Stop::kNone) co_await take_leave();
  if (stream_) ByteStream::close_after_writes(std::move(stream_));
  co_return drop_reason_;
}

void Connection::drop(std::string reason) {
  drop_reason_ = std::move(reason);
  stream_.reset();
  std::string().swap(input_);
  parsed_bytes_ = 0;
  account();
  note_hang_up();
}

// A blocked command must not go on to take an element that nobody will read.
void Connection::note_hang_up() {
  session_.hung_up = true;
  if (session_.block) session_.block->interrupt();
  if (session_.paused) session_.service.pause.changed.notify();
  wake();
}

void Connection::note_stop() {
  if (session_.service.stop == Stop::kNow) session_.halt();
  if (session_.block) session_.block->interrupt();
  if (session_.paused) session_.service.pause.changed.notify();
  wake();
}

// The process is about to end. Input that meets a closed socket resets the connection, which can destroy replies that
// the client has not read, so this waits until it has closed its own end or has fallen silent.
Task<void> Connection::take_leave() {
  session_.halt();
  session_.link.reset();
  session_.service.channels.unsubscribe_all(session_);
  stream_->end_output();
  stream_->resume();
  Loop& loop = session_.service.loop();
  const Instant deadline = loop.now() + kTimeToRead;
  while (stream_ && loop.now() < deadline) {
    const bool all_sent = stream_->unsent_bytes() == 0;
    if (all_sent && session_.hung_up) break;
    const Instant until = all_sent ? std::min(deadline, loop.now() + kSilenceBeforeClose) : deadline;
    if (!co_await wakeups_.next_before(until)) break;
    woken_ = false;
  }
  if (stream_) drop(stream_->unsent_bytes() > 0 ? "the node is stopping, and it did not read its replies" : "");
}

Task<void> Connection::run_alone() {
  if (session_.service.pause.is_on(session_.service.loop().now())) co_await sit_out_pause(session_, *alone_);
  if (session_.halted) co_return;
  const auto begin = [this](auto work) { return run(session_, std::move(work)); };
  Task<void> running = std::visit(begin, std::exchange(alone_, std::nullopt).value());
  alone_trace_.began = session_.service.loop().now();
  session_.last_command = alone_trace_.command;
  held_pushes_.emplace();
  co_await running;
  alone_trace_.began += std::exchange(session_.time_blocked, {});
  const bool silent = alone_trace_.silent &&
                      (session_.replies != Session::Replies::kOn || alone_trace_.command->name != "client|reply");
  session_.service.statistics.record(session_, std::move(alone_trace_), session_.out.bytes);
  if (silent) session_.out.bytes.clear();
  session_.out.bytes += std::exchange(held_pushes_, std::nullopt).value();
}

// A blocked command has read nothing yet, and may wait for ever.
bool Connection::push_after_replies(std::string_view bytes) {
  if (!stream_) return false;
  const bool waits = session_.block && session_.block->is_waiting();
  const std::size_t held =
      held_pushes_ && !waits ? held_pushes_->append(bytes).size() : pipeline_.push_after_sent(bytes);
  if (held == 0) return push(bytes);
  if (held > kMaxUnreadMessageBytes + bytes.size()) drop("32 MiB of messages waited behind its replies");
  account();
  return stream_ != nullptr;
}

void Connection::release_pushes() {
  if (held_pushes_ && !held_pushes_->empty()) push(std::exchange(*held_pushes_, {}));
}

// Whatever has been flushed ends with a whole reply.
bool Connection::push(std::string_view bytes) {
  release_pushes();
  if (stream_ && stream_->unsent_bytes() > kMaxUnreadMessageBytes) drop("it left 32 MiB of messages unread");
  if (!stream_) return false;
  session_.service.statistics.totals.bytes_out += std::ssize(bytes);
  stream_->write(bytes);
  account();
  return true;
}

// Runs before the reply to an AUTH is flushed, so that a refusal can take its place.
void Connection::seek_admission() {
  if (admitted_ || awaits_handshake_ || !session_.authenticated()) return;
  admitted_ = stream_->admit();
  if (!admitted_) refuse_as_surplus("max number of clients reached");
}

void Connection::refuse_as_surplus(std::string reason) {
  stream_->write(kTooManyClients);
  ByteStream::close_after_writes(std::move(stream_));
  drop(std::move(reason));
}

void Connection::receive(std::string_view bytes) {
  wake();
  session_.service.statistics.totals.bytes_in += std::ssize(bytes);
  if (session_.link) session_.link->note_heard();
  if (session_.quitting) return;
  if (parsed_bytes_ > backlog_bytes()) input_.erase(0, std::exchange(parsed_bytes_, 0));
  input_ += bytes;
  starved_ = false;
  throttle();
  account();
}

void Connection::wake() {
  if (!std::exchange(woken_, true)) wakeups_.sender()(true);
}

bool Connection::advance() {
  if (session_.halted) {
    alone_.reset();
    pipeline_.drop_unsent();
  }
  while (stream_ && (session_.halted || !output_full())) {
    if (pipeline_.write_reply(session_.out)) continue;
    if (alone_ && pipeline_.empty()) return true;
    if (alone_ || pipeline_.full() || !admit_request()) {
      pipeline_.send();
      break;
    }
  }
  return false;
}

bool Connection::admit_request() {
  if (starved_ || session_.quitting || undecided_) return false;
  std::string_view rest = std::string_view(input_).substr(parsed_bytes_);
  parser_.set_trusted(session_.authenticated());
  Result<Args> request = parser_.next(rest);
  parsed_bytes_ = input_.size() - rest.size();
  if (!request) {
    session_.quitting = true;
    pipeline_.push(encode_error("ERR " + request.error().message), {});
  } else if (request->empty()) {
    starved_ = true;
    input_.erase(0, std::exchange(parsed_bytes_, 0));
    if (input_.capacity() > 4 * kReadAheadBytes) input_.shrink_to_fit();
  } else if (is_http(*request)) {
    drop("it spoke HTTP");
  } else {
    schedule(std::move(*request));
  }
  return !starved_;
}

// U1 and U3.
bool Connection::must_wait_for_users(const Args& args, Instant now) {
  const users::Roster& roster = session_.service.roster;
  if ((roster.is_current(now) && !is_early(session_, args)) || session_.login.has_secret()) return false;
  return args.size() != 2 || !spells(args[0], "auth") ||
         !users::Login(roster, std::string(data::kDefaultUser), args[1]).has_secret();
}

// If that fails the connection ends, since what follows may count on a MULTI, a SELECT or an AUTH that did not run.
// Only a command on data at a node with no cluster is spared that.
Task<void> Connection::wait_for_users() {
  Service& service = session_.service;
  Status known = Status::ok();
  if (is_early(session_, undecided_.value())) known = co_await service.router.refresh();
  const Instant deadline = service.loop().now() + kTimeToLearnUsers;
  while (known && must_wait_for_users(undecided_.value(), service.loop().now())) {
    if (service.loop().now() >= deadline) known = users::out_of_touch();
    co_await sleep(service.loop(), kUsersPoll);
  }
  Args args = std::exchange(undecided_, std::nullopt).value();
  if (session_.halted || !stream_) co_return;
  if (known) co_return schedule(std::move(args));
  session_.quitting = !is_early(session_, args);
  if (std::exchange(session_.transaction, std::nullopt)) session_.watches = {};
  pipeline_.push(encode_error(error_reply(for_users(known.error()))), {});
}

void Connection::schedule(Args args) {
  session_.last_active = session_.service.loop().now();
  if (must_wait_for_users(args, session_.last_active)) {
    undecided_ = std::move(args);
    return;
  }
  Trace trace(args, session_.last_active);
  trace.silent = session_.replies != Session::Replies::kOn;
  if (session_.replies == Session::Replies::kSkipNext) session_.replies = Session::Replies::kOn;
  const data::Command* const previous = session_.last_command;
  Work work = dispatch(session_, std::move(args));
  trace.command = session_.last_command;
  if (auto* reply = std::get_if<std::string>(&work)) {
    trace.rejected = reply->starts_with('-');
    trace.queued = reply->starts_with("+QUEUED");
    return pipeline_.push(std::move(*reply), std::move(trace));
  }
  if (may_write(*trace.command)) ++writes_;
  auto* command = std::get_if<DataCommand>(&work);
  const bool pausable = !session_.is_replica && session_.service.pause.may_hold(*trace.command, session_.last_active);
  // What a script runs is known only from its answer, and monitors should see that before the next command.
  const bool is_watched = command != nullptr && command->is_script() && session_.service.interests().has_monitors();
  if (command != nullptr && !runs_alone(*command) && !pausable && !is_watched)
    return pipeline_.push(std::move(*command), std::move(trace));
  // Other clients see it once it runs, since only then can they unblock it.
  session_.last_command = previous;
  alone_trace_ = std::move(trace);
  alone_ = command != nullptr ? MultiQueue::Item(std::move(*command)) : std::get<ServerCommand>(std::move(work));
}

void Connection::flush() {
  std::string& bytes = session_.out.bytes;
  if (bytes.empty() || !stream_) return;
  const bool was_full = output_full();
  session_.service.statistics.totals.bytes_out += std::ssize(bytes);
  stream_->write(bytes);
  // A broken stream swallows what it is given, and never reports that as drained.
  if (was_full && stream_->unsent_bytes() == 0) wake();
  bytes.clear();
  if (bytes.capacity() > kReadAheadBytes) bytes.shrink_to_fit();
}

// A hang-up arrives behind all that the client has sent, so a blocked command would miss it if reading stopped.
void Connection::throttle() {
  if (session_.blocked() && backlog_bytes() >= kMaxBacklogBytes) drop("it sent 64 MiB behind a blocked command");
  if (!stream_) return;
  if (wants_input()) return stream_->resume();
  stream_->pause();
}

bool Connection::wants_input() {
  if (session_.quitting || session_.blocked()) return true;
  if (session_.service.stop >= Stop::kAfterInput && backlog_bytes() < kBulkBacklogBytes) {
    return starved_ && (has_input() || in_transaction());
  }
  return backlog_bytes() < (output_full() && session_.authenticated() ? kMaxBacklogBytes : kReadAheadBytes);
}

void Connection::account() {
  const std::size_t queued = session_.subscriptions.bytes + session_.watches.bytes +
                             (session_.transaction ? session_.transaction->held_bytes() : 0);
  const std::size_t held =
      stream_ ? input_.size() + parser_.held_bytes() + queued + pipeline_.held_bytes() + stream_->unsent_bytes() : 0;
  const std::size_t before = std::exchange(held_bytes_, held);
  if (held != before) on_resize_(static_cast<std::ptrdiff_t>(held) - static_cast<std::ptrdiff_t>(before));
}

Buffers Connection::buffers() const {
  return {input_.size(),        input_.capacity() - input_.size(),
          parser_.held_bytes(), stream_ ? stream_->unsent_bytes() : 0,
          held_bytes_,          writes_};
}

bool Connection::output_full() const { return session_.out.bytes.size() + stream_->unsent_bytes() >= kMaxUnsentBytes; }

// What has not been parsed yet may hold a write.
bool Connection::may_resend(const data::Command& refused) const {
  return !has_input() && !session_.transaction && writes_ == (may_write(refused) ? 1 : 0);
}

bool Connection::finished() const {
  if (owes_replies()) return false;
  const bool no_more_requests = session_.quitting || (session_.hung_up && starved_);
  if (session_.service.stop == Stop::kNone) return no_more_requests && stream_->unsent_bytes() == 0;
  // One that has just connected may be sending a command again, which many clients do only once.
  const bool is_new =
      session_.service.stop == Stop::kAtPause && session_.service.loop().now() < session_.opened + kNewConnection;
  return no_more_requests || (!has_input() && !in_transaction() && !is_new);
}

}  // namespace ringkv::redis
