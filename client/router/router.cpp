#include "client/router/router.hpp"

#include <fmt/core.h>

#include <map>

#include "common/base/text.hpp"
#include "common/wire/long_reads.hpp"

namespace ringkv {
namespace {

constexpr Duration kFirstAttemptTimeout = 2s;  // Each lap of the replicas allows that much more.
constexpr Duration kFirstBackoff = 2ms;
constexpr Duration kMaxBackoff = 100ms;
// An attempt begun with no time to hear its refusal would turn "not applied" into "unknown".
constexpr Duration kLastCall = 50ms;
// An Await is renewed less often the more of them there are, so that renewals stay near a hundred a second.
constexpr Duration kShortestAwait = 1s, kLongestAwaitOfMany = 30s, kAwaitForEach = 15ms;
// The coordinator is asked about a write that has had no answer for this long, and again as often.
constexpr Duration kSlowWrite = 500ms;
// While it says that the write is making progress, it is believed for a while, and asked more often unless many ask.
constexpr Duration kStatusLife = 2s, kShortestStatusInterval = 100ms, kStatusIntervalForEach = 1ms;
constexpr Duration kPauseAfterNoRoom = 20ms;
// With room for what request_bytes() adds to each argument.
constexpr std::size_t kMaxTransactBytes = 80 * kMiB;

constexpr int kMaxStarts = 3;

// The receipt of a request that wrote nothing may stand in for a large answer. Then it can start again under a new id.
bool says_nothing_ran(const Transact& request, const Transacted& answer) {
  return answer.ends.empty() && !answer.aborted && !answer.refusal && !request.statements.empty();
}

}  // namespace

Error for_users(const Error& error) {
  return {is_final(error.cause) ? Cause::kInvalid : error.cause, printable(error.message)};
}

// The one retry loop. It goes round the replicas clockwise, and leaves a silent attempt running beside the next.
class Router::Request {
 public:
  // `bytes` are those of the answer, if it may be large.
  Request(Router& router, Message&& message, Duration timeout, std::size_t bytes = 0)
      : router_(router),
        loop_(router.env_.loop),
        message_(std::move(message)),
        bytes_(bytes + request_bytes(message_)),
        answers_(loop_) {
    std::tie(id_, finished_) = id_of(message_);
    allow(timeout + (is_large_write() ? transfer_time(bytes_) : 0s));
    silence_ = silence_of(message_);
    if (std::holds_alternative<Await>(message_)) {
      parking_ = router.parked_.insert(router.parked_.end(), this);
    } else if (router.active_ < router.options_.max_active) {
      ++router.active_;
    } else {
      place_ = router.waiting_.insert(router.waiting_.end(), this);
    }
  }
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;
  ~Request() {
    if (numbered_) router_.ids_.end(*id_, single_life());
    if (parking_) {
      router_.parked_.erase(*parking_);
    } else if (place_) {
      router_.waiting_.erase(*place_);
    } else if (router_.waiting_.empty()) {
      --router_.active_;
    } else {
      router_.waiting_.front()->take_turn();
    }
  }

  Task<Message> run() {
    if (place_) {
      // One that began any later might use the nodes and still run out of time.
      co_await answers_.next_before(deadline_ - timeout_ / 2);
      if (place_) co_return Error{Cause::kUnavailable, "too many requests are in flight, and this one was not sent"};
    }
    while (!result_ && loop_.now() < last_call_) {
      if (router_.cache_.behind()) co_await catch_up();
      if (result_) break;
      const Instant began = loop_.now();
      if (began < hold_until_) {
        std::optional<Answer> answer = co_await answers_.next_before(wake_by(hold_until_));
        handle(std::move(answer));
        continue;
      }
      const NodeId target = choose();
      const Instant pause_ends = target == NodeId::kNone ? end_lap() : began;
      if (target != NodeId::kNone) send(target, began);

      while (!result_ && (target == NodeId::kNone || contains(pending_, target))) {
        const Instant until =
            target == NodeId::kNone ? pause_ends : router_.peers_.patience_ends(target, began + silence_, bytes_);
        if (loop_.now() >= std::min(until, last_call_)) break;
        std::optional<Answer> answer = co_await answers_.next_before(wake_by(until));
        handle(std::move(answer));
      }
      if (!result_ && contains(pending_, target) && loop_.now() >= hold_until_) suspect(target);
    }
    // Each attempt ends by the deadline, and says whether it was ever sent.
    while (!result_ && !pending_.empty()) {
      std::optional<Answer> answer = co_await answers_.next_before(deadline_ + 5ms);
      if (!answer) break;
      take(std::move(*answer));
    }
    if (result_ && !std::holds_alternative<Error>(*result_)) co_return std::move(*result_);
    co_return failure();
  }

  // Once it has run.
  Message take_message() {
    if (std::exchange(numbered_, false)) router_.ids_.end(*id_, single_life());
    return std::move(message_);
  }

 private:
  struct Answer {
    NodeId node;
    Message message;
  };

  void allow(Duration timeout) {
    timeout_ = timeout;
    deadline_ = loop_.now() + timeout;
    last_call_ = deadline_ - std::min(kLastCall, timeout / 4);
  }

  // One whose status is asked. A script that stores its text must not wait for room, which it may itself be taking.
  [[nodiscard]] bool is_write() const {
    if (id_ == nullptr) return false;
    const auto* execute = std::get_if<Execute>(&message_);
    return execute != nullptr ? execute->database != kScriptDatabase : std::holds_alternative<Transact>(message_);
  }
  [[nodiscard]] bool is_large_write() const { return is_write() && bytes_ >= kLargeBytes; }

  [[nodiscard]] Instant wake_by(Instant latest) const { return std::min({latest, last_call_, ask_status_at_}); }

  void handle(std::optional<Answer>&& answer) {
    if (answer) take(std::move(*answer));
    if (!result_ && loop_.now() >= ask_status_at_) ask_status();
  }

  // Of every replica, since any may be the coordinator. Only its answer counts.
  void ask_status() {
    ask_status_at_ = loop_.now() + kSlowWrite;
    const auto* execute = std::get_if<Execute>(&message_);
    const Message question =
        GetWriteStatus{execute != nullptr ? execute->key : std::get<Transact>(message_).home, *id_, bytes_};
    const RingPtr ring = router_.ring();
    for (const NodeId node : ring->replicas_of(ring->log_at(*position_of(question, *ring))).all) {
      router_.peers_.call(node, question, kStatusLife, [node, send = answers_.sender()](Message&& answer) {
        if (std::holds_alternative<WriteStatus>(answer)) send(Answer{node, std::move(answer)});
      });
    }
  }

  void take_status(NodeId coordinator, const WriteStatus& status) {
    const Instant now = loop_.now();
    if (now < hold_until_) std::erase(tried_, coordinator);
    hold_until_ = Instant::min();
    if (!status.progressing || now >= first_sent_ + kLongestWrite || now + timeout_ > router_.finish_by_) return;
    hold_until_ = now + kStatusLife;
    const Duration interval = kStatusIntervalForEach * static_cast<Duration::rep>(router_.active_);
    ask_status_at_ = std::min(ask_status_at_, now + std::max(interval, kShortestStatusInterval));
    allow(timeout_);
  }

  void take_turn() {
    router_.waiting_.erase(*std::exchange(place_, std::nullopt));
    answers_.sender()(Answer{});
  }

  // Those that are parked there would not notice for a long while.
  void suspect(NodeId node) {
    router_.peers_.suspect(node);
    for (Request* parked : router_.parked_) {
      if (contains(parked->pending_, node)) parked->answers_.sender()(Answer{node, Awaited{}});
    }
  }

  Task<void> catch_up() {
    // With a ring in hand, a silent node must not hold the request up.
    const Instant until = router_.ring() ? std::min(last_call_, loop_.now() + kMaxBackoff) : last_call_;
    const Status refreshed = co_await router_.cache_.refresh(until);
    if (refreshed || router_.ring()) co_return;
    if (is_refusal(refreshed.error().cause)) result_ = refreshed.error();
    if (loop_.now() < last_call_ || reasons_.empty()) reasons_[NodeId::kNone] = refreshed.error().message;
  }

  // The coordinator, and then the first replica not yet tried in this lap, suspects last.
  NodeId choose() {
    const RingPtr ring = router_.ring();
    if (!ring) return NodeId::kNone;
    position_ = *position_of(message_, *ring);
    const LogId log = ring->log_at(position_);
    const auto is_untried = [this](NodeId node) { return !contains(tried_, node) && !contains(pending_, node); };
    const NodeId coordinator = router_.coordinator_of(log);
    if (is_untried(coordinator) && !router_.peers_.suspects(coordinator)) return coordinator;
    NodeId fallback = NodeId::kNone;
    for (const NodeId node : ring->replicas_of(log).all) {
      if (!is_untried(node)) continue;
      if (!router_.peers_.suspects(node)) return node;
      if (fallback == NodeId::kNone) fallback = node;
    }
    return fallback;
  }

  // Returns when to begin the next. At random, since clients in step would make coordinators pre-empt each other.
  Instant end_lap() {
    tried_.clear();
    if (router_.ring()) router_.cache_.refresh_soon();
    const Duration most = std::min(kMaxBackoff, kFirstBackoff * (1 << std::min(laps_++, 10)));
    return loop_.now() + most / 2 + router_.env_.random.up_to(most / 2);
  }

  void send(NodeId node, Instant now) {
    if (id_ != nullptr) {
      if (!std::exchange(numbered_, true)) {
        *id_ = router_.ids_.begin(router_.time());
        first_sent_ = now;
        if (is_write()) ask_status_at_ = now + kSlowWrite;
      }
      *finished_ = router_.ids_.finished();
    }
    if (auto* transact = std::get_if<Transact>(&message_); transact != nullptr && router_.options_.local_promise) {
      transact->sender = router_.options_.local_node;
      if (transact->read_only && node != transact->sender)
        transact->promise = router_.options_.local_promise(position_);
    }
    pending_.push_back(node);
    const Duration timeout =
        std::min(deadline_ - now, silence_ + kFirstAttemptTimeout * (laps_ + 1) + transfer_time(bytes_));
    router_.peers_.call(node, message_, timeout,
                        [node, send = answers_.sender()](Message&& answer) { send(Answer{node, std::move(answer)}); });
  }

  void take(Answer&& answer) {
    if (const auto* status = std::get_if<WriteStatus>(&answer.message)) return take_status(answer.node, *status);
    std::erase(pending_, answer.node);
    if (const auto* refused = std::get_if<IdRefused>(&answer.message); refused != nullptr && numbered_) {
      return renumber(answer.node, *refused);
    }
    if (id_ == nullptr && is_declined(answer.message)) return make_long(answer.node);
    if (const auto* error = std::get_if<Error>(&answer.message)) {
      other_lives_ |= error->in_doubt;
      tried_.push_back(answer.node);
      reasons_[answer.node] = printable(error->message);
      if (error->cause == Cause::kOverloaded && is_large_write()) wait_for_room();
      // One node may be behind in a rotation, or have a bad certificate. A majority that says no means it.
      if (error->cause == Cause::kDenied && !contains(deniers_, answer.node)) deniers_.push_back(answer.node);
      if (!is_final(error->cause) && 2 * deniers_.size() <= router_.ring()->spec().current.replicas) return;
    }
    if (const bool* single_life = single_life_of(answer.message)) other_lives_ |= !*single_life;
    if (const NodeId named = coordinator_by(answer); named != NodeId::kNone)
      router_.note_coordinator(router_.ring()->log_at(position_), named);
    result_.emplace(std::move(answer.message));
  }

  [[nodiscard]] NodeId coordinator_by(const Answer& answer) const {
    const auto or_sender = [&answer](NodeId named) { return named != NodeId::kNone ? named : answer.node; };
    if (const auto* locked = std::get_if<Locked>(&answer.message)) return locked->grant.ballot.node;
    if (const auto* transacted = std::get_if<Transacted>(&answer.message)) return or_sender(transacted->coordinator);
    const auto* executed = std::get_if<Executed>(&answer.message);
    return executed != nullptr && is_one_of<Execute>(message_) ? or_sender(executed->coordinator) : NodeId::kNone;
  }

  // It is too dear to send again on the chance that there is room.
  void wait_for_room() {
    ask_status_at_ = loop_.now() + kPauseAfterNoRoom;
    hold_until_ = std::max(hold_until_, loop_.now() + kMaxBackoff);
  }

  // R8. A new id is a new request, so only one that certainly had no effect may take one.
  void renumber(NodeId node, const IdRefused& refused) {
    other_lives_ |= !refused.single_life;
    reasons_[node] = "it cannot check a request with that time against its receipts";
    if (!single_life()) return tried_.push_back(node);
    router_.ids_.end(*id_, true);
    *id_ = router_.ids_.begin(refused.use_time);
    router_.cache_.refresh_soon();
  }

  void make_long(NodeId decliner) {
    auto* read = std::get_if<Transact>(&message_);
    if (read == nullptr || !is_short_read(*read)) return tried_.push_back(decliner);
    read->long_read = true;
    silence_ = silence_of(message_);
    // A Redis client cannot choose its timeout.
    allow(router_.options_.local_handler ? std::max(kLongRead, timeout_) : timeout_);
  }

  [[nodiscard]] bool single_life() const { return !other_lives_ && pending_.empty(); }

  [[nodiscard]] Error failure() {
    const bool in_doubt = id_ != nullptr && !single_life();
    if (result_) {
      const Error error = error_of(*result_);
      return {in_doubt ? Cause::kUnknown : error.cause, printable(error.message)};
    }
    for (const NodeId node : pending_) reasons_.try_emplace(node, "no answer");
    std::string message = fmt::format("gave up after {}", format_duration(timeout_));
    // Inside a node a request may hold many commands, and the reply to each says what became of that one.
    const bool says_outcome = id_ != nullptr && !router_.options_.local_handler;
    if (says_outcome) message += in_doubt ? ", and the outcome is unknown" : ", and nothing was changed";
    for (const auto& [node, reason] : reasons_) {
      message += node == NodeId::kNone ? "; " + reason : fmt::format("; {}: {}", router_.ring()->name_of(node), reason);
    }
    return {in_doubt ? Cause::kUnknown : Cause::kUnavailable, message};
  }

  Router& router_;
  Loop& loop_;
  Message message_;
  Position position_;
  std::size_t bytes_;
  Duration timeout_{};
  Instant deadline_, last_call_;
  Instant first_sent_, ask_status_at_ = Instant::max();
  Instant hold_until_ = Instant::min();  // It is not sent again before then.
  RequestId* id_ = nullptr;              // Null unless it is a mutation.
  Finished* finished_ = nullptr;
  std::optional<std::list<Request*>::iterator> place_;  // While it waits for its turn.
  std::optional<std::list<Request*>::iterator> parking_;
  Duration silence_{};  // For which it asks not to be answered.
  bool numbered_ = false;
  bool other_lives_ = false;  // An attempt that failed may yet take effect.

  Inbox<Answer> answers_;
  std::vector<NodeId> pending_, tried_, deniers_;
  int laps_ = 0;
  std::map<NodeId, std::string> reasons_;
  std::optional<Message> result_;
};

Router::Router(Env env, RouterOptions options)
    : env_(env),
      options_(std::move(options)),
      peers_(env),
      cache_(env, peers_, options_.seeds, options_.local_node, options_.timeout, options_.cluster),
      id_(env.random.id()),
      ids_(id_) {
  if (options_.local_handler) peers_.set_local(options_.local_node, options_.local_handler);
}

NodeId Router::coordinator_of(LogId log) const {
  const auto known = coordinators_epoch_ == ring()->epoch() ? coordinators_.find(log) : coordinators_.end();
  return known != coordinators_.end() ? known->second : ring()->replicas_of(log).all.front();
}

// Release 2 names none when it forwards.
void Router::note_coordinator(LogId log, NodeId node) {
  if (!ring()->is_past_gate() || node == coordinator_of(log)) return;
  if (std::exchange(coordinators_epoch_, ring()->epoch()) != ring()->epoch()) coordinators_.clear();
  coordinators_.erase(log);
  if (node != coordinator_of(log) && contains(ring()->replicas_of(log).all, node)) coordinators_[log] = node;
}

Task<Message> Router::ask(Message request, Duration timeout) {
  const bool walks = is_one_of<Scan, ListKeys, Count, Flush>(request);
  const std::size_t bytes = std::holds_alternative<Repair>(request) ? kMaxValueBytes : walks ? kMiB : 0;
  Request attempts(*this, std::move(request), timeout, bytes);
  co_return co_await attempts.run();
}

Task<Result<Outcome>> Router::execute(std::string key, Operation operation) {
  if (const Status valid = validate(key, operation); !valid) co_return valid.error();
  Request request(*this,
                  Execute{.key = std::move(key), .operation = std::move(operation), .database = options_.database},
                  options_.timeout);
  Message answer = co_await request.run();
  auto* executed = std::get_if<Executed>(&answer);
  if (executed == nullptr) co_return for_users(error_of(answer));
  co_return std::move(executed->outcome);
}

Task<Result<Transacted>> Router::transact(Transact request, Duration longer) {
  Message message = std::move(request);
  if (request_bytes(message) > kMaxTransactBytes) co_return Error{Cause::kInvalid, "the request is larger than 64 MiB"};
  Result<Transacted> result = Transacted{};
  for (int starts = 1;; ++starts) {
    Request attempts(*this, std::move(message), options_.timeout + longer);
    result = expect<Transacted>(co_await attempts.run());
    message = attempts.take_message();
    if (!result || !says_nothing_ran(std::get<Transact>(message), *result)) break;
    if (starts == kMaxStarts) co_return Error{Cause::kUnavailable, "its answer kept being lost"};
  }
  if (result && result->refusal) co_return for_users(*result->refusal);
  if (result && !result->published.empty()) co_await broadcaster_.publish_for(*result);
  co_return result;
}

Task<Result<Awaited>> Router::await(Await request) {
  const Duration most = std::clamp<Duration>(kAwaitForEach * std::ssize(parked_), kShortestAwait, kLongestAwaitOfMany);
  request.client = id_;
  request.limit = most / 2 + env_.random.up_to(most / 2);
  const Duration timeout = request.limit + options_.timeout;
  return ask_for<Awaited>(std::move(request), timeout);
}

void Router::stop_awaiting(Await request) {
  request.limit = {};
  scope_.spawn(ignore(ask(std::move(request), kFirstAttemptTimeout)));
}

Task<Result<Outcome>> Router::stale_get(std::string key) {
  if (const Status valid = validate(key, Operation::get()); !valid) co_return valid.error();
  const Message request = StaleGet{std::move(key), options_.database};
  Result<Executed> executed = co_await ask_for<Executed>(request, options_.timeout);
  if (!executed) co_return executed.error();
  co_return std::move(executed->outcome);
}

Task<Result<Scanned>> Router::scan(Scan request) {
  if (const Status valid = validate(request.prefix, Operation::get()); !valid) co_return valid.error();
  if (request.from >= Place::end()) co_return Scanned{.next = Place::end()};
  co_return co_await ask_for<Scanned>(std::move(request), options_.timeout);
}

Task<Result<Counted>> Router::count(Span span, std::vector<Span> more) {
  return ask_for<Counted>(Count{span, {}, std::move(more)}, options_.timeout);
}

Task<Result<Repaired>> Router::repair(Place from, bool check_only) {
  return ask_for<Repaired>(Repair{std::move(from), check_only}, options_.timeout);
}

}  // namespace ringkv
