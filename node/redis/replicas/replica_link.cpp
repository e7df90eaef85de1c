#include "node/redis/replicas/replica_link.hpp"

#include <fmt/core.h>

#include "common/base/bytes.hpp"
#include "common/base/text.hpp"

namespace ringkv::redis {
namespace {

constexpr Duration kLongestSilence = 60s;  // As Redis's repl-timeout. A cluster that does not answer gets as long.
// Pings are rarer than acknowledgements, so that the offsets of a quiet link meet.
constexpr Duration kNewlineInterval = 1s, kPingInterval = 3s;
constexpr Duration kPauseAfterFailure = 200ms, kPauseBeforeRefusal = 1s;
constexpr std::size_t kPieceBytes = 256 * kKiB;
constexpr std::uint64_t kMaxAtomicBytes = 32 * kMiB;  // The replica holds a MULTI in memory.

using Command = std::initializer_list<std::string_view>;

bool is_beyond_retry(const Error& error) {
  return error.cause == Cause::kHistoryGone || error.cause == Cause::kInvalid;
}

bool is_about_field_deadlines(const ChangeCommand& command) {
  return spells(command.words.front(), "hpexpireat") || spells(command.words.front(), "hpersist");
}

std::vector<ReplicaLink::Report> replicas_of(Service& service) {
  std::vector<ReplicaLink::Report> reports;
  for (const auto& [id, session] : service.sessions) {
    if (!session->link || session->hung_up) continue;
    if (std::optional<ReplicaLink::Report> report = session->link->report()) reports.push_back(std::move(*report));
  }
  return reports;
}

}  // namespace

ReplicaLink::ReplicaLink(Session& session)
    : session_(session),
      router_(session.service.router),
      loop_(session.service.loop()),
      landmarks_(router_),
      drained_(loop_) {
  if (const Result<HostPort> peer = parse_address(session.peer)) wishes.ip = peer->host;
}

Task<void> ReplicaLink::slow_down() const {
  if (wishes.port != 0) co_await sleep(loop_, kPauseBeforeRefusal);
}

void ReplicaLink::start(Request request) {
  request_ = std::move(request);
  stage_ = Stage::kPreparing;
  heard_ = spoke_ = loop_.now();
  session_.is_replica = true;
  session_.replies = Session::Replies::kOff;
  scope_.spawn(run());
}

Task<void> ReplicaLink::run() {
  const Result<bool> resumed = co_await resume();
  if (!resumed) co_return refuse(try_later_reply(resumed.error()));
  Status status = Status::ok();
  if (!*resumed) status = co_await send_snapshot();
  if (!status && stage_ == Stage::kPreparing && !session_.hung_up) {
    const std::string why = printable(status.error().message);
    session_.service.log(Severity::kWarning, fmt::format("made no snapshot for {}: {}", session_.peer, why));
    co_await slow_down();
    co_return refuse("ERR cannot make a snapshot: " + why);
  }
  if (status && wishes.snapshot_only) {
    session_.quitting = true;
    co_return;
  }
  if (status) {
    stage_ = Stage::kFollowing;
    note_heard();
  }
  while (status) status = co_await send_next_cut();
  if (stage_ == Stage::kFollowing && is_beyond_retry(status.error())) co_await landmarks_.erase();
  if (!session_.hung_up) session_.drop("its replication ended: " + printable(status.error().message));
}

void ReplicaLink::refuse(const std::string& reply) {
  session_.push(encode_error(reply));
  session_.quitting = true;
}

// False if the replica needs a full copy.
Task<Result<bool>> ReplicaLink::resume() {
  if (!request_.is_psync || request_.id == "?" || wishes.snapshot_only) co_return false;
  const Result<std::optional<HistoryCursor>> found = co_await Landmarks::find(router_, request_.id, request_.offset);
  if (!found) co_return found.error();
  std::optional<HistoryCursor> from = wishes.takes_new_id ? *found : std::nullopt;
  // Most gaps are in every log. The others end the link later, and its landmarks with it.
  if (from) {
    ChangeReader reader(router_, *from, *from);
    const Result<std::vector<ChangeCommand>> page = co_await reader.next();
    if (!page && !is_beyond_retry(page.error())) co_return page.error();
    if (!page) from.reset();
  }
  Statistics::Totals& totals = session_.service.statistics.totals;
  ++(from ? totals.resumed_links : totals.links_not_resumed);
  if (!from) co_return false;
  sent_ = acknowledged_ = request_.offset;
  landmarks_.add(sent_, *from);
  note_level();
  co_await store_landmarks();
  session_.push("+CONTINUE " + landmarks_.id() + "\r\n");
  session_.service.log(Severity::kInfo, fmt::format("the replica {} goes on from {}", session_.peer, from->spell()));
  co_return true;
}

Task<Status> ReplicaLink::send_snapshot() {
  Service& service = session_.service;
  ++service.statistics.totals.snapshots;
  sent_ = request_.first_offset;
  if (request_.is_psync) session_.push(fmt::format("+FULLRESYNC {} {}\r\n", landmarks_.id(), sent_));
  Snapshot snapshot(service.all.snapshots, router_);
  const Snapshot::Order order{service.directory, wishes.content, wishes.dialect, !wishes.snapshot_only};
  Task<Result<std::uint64_t>> making = attend(snapshot.make(order));
  const Result<std::uint64_t> size = co_await making;
  if (!size) co_return size.error();
  if (order.is_followed) {
    landmarks_.add(sent_, {router_.ring()->spec().cluster, snapshot.cut()});
    co_await store_landmarks();
  }
  service.log(Severity::kInfo, fmt::format("sending a snapshot of {} to {}", format_bytes(*size), session_.peer));
  stage_ = Stage::kSendingSnapshot;
  session_.push(fmt::format("${}\r\n", *size));
  for (std::uint64_t at = 0; at < *size;) {
    Result<std::string> bytes = co_await snapshot.read(at);
    if (!bytes) co_return bytes.error();
    at += bytes->size();
    out_.bytes = std::move(*bytes);
    const Status flushed = co_await flush();
    if (!flushed) co_return flushed;
  }
  co_return Status::ok();
}

Task<Status> ReplicaLink::send_next_cut() {
  if (request_.is_psync && loop_.now() > heard_ + kLongestSilence)
    co_return Error{Cause::kUnavailable, "it has been silent for a minute"};
  const std::function<Task<Result<HistoryCursor>>()> cut = [this] { return make_cut(router_); };
  const Result<HistoryCursor> to = co_await persist(cut);
  if (!to) co_return to.error();
  ChangeReader reader(router_, landmarks_.cursor(), *to);
  const std::function<Task<Result<std::vector<ChangeCommand>>>()> read = [&reader] { return reader.next(); };
  while (!reader.done()) {
    const Result<std::vector<ChangeCommand>> page = co_await persist(read);
    if (!page) co_return page.error();
    for (const ChangeCommand& command : *page) add(command);
    if (out_.bytes.size() < kPieceBytes) continue;
    const Status flushed = co_await flush();
    if (!flushed) co_return flushed;
  }
  if (std::exchange(cut_began_at_, std::nullopt)) {
    set_atomic(false);
    landmarks_.add(offset(), *to);
    co_await store_landmarks();
  } else {
    landmarks_.extend(offset(), *to);
  }
  const Status flushed = co_await flush();
  note_level();
  co_return flushed;
}

void ReplicaLink::add(const ChangeCommand& command) {
  if (command.words.empty()) return;
  if (!cut_began_at_) cut_began_at_ = offset();
  // A command that the replica does not know would make it discard the whole MULTI.
  const bool may_be_unknown = !wishes.has_field_deadlines && is_about_field_deadlines(command);
  set_atomic(!may_be_unknown && offset() - *cut_began_at_ < kMaxAtomicBytes);
  if (std::exchange(selected_, command.database) != command.database)
    out_.bulks(Command{"SELECT", std::to_string(command.database)});
  out_.bulks(command.words);
}

void ReplicaLink::set_atomic(bool atomic) {
  if (std::exchange(in_multi_, atomic) != atomic) out_.bulks(Command{atomic ? "MULTI" : "EXEC"});
}

// Before the bytes that reach the latest are sent, or this node might be lost in between.
Task<void> ReplicaLink::store_landmarks() {
  if (request_.is_psync && wishes.takes_new_id) co_await landmarks_.store();
}

void ReplicaLink::note_acknowledged(std::uint64_t offset) {
  if (stage_ != Stage::kFollowing) return;
  acknowledged_ = std::min(offset, sent_);
  note_level();
}

void ReplicaLink::note_level() {
  if (!request_.is_psync) acknowledged_ = sent_;  // It sends no acknowledgements.
  if (const std::optional<HistoryCursor> reached = landmarks_.reached_by(acknowledged_)) level_at_ = reached->time();
}

// Keeps the link alive while the task runs.
template <class T>
Task<Result<T>> ReplicaLink::attend(Task<Result<T>> task) {
  Inbox<Result<T>> done(loop_);
  Scope scope;
  scope.spawn(then(std::move(task), done.sender()));
  while (true) {
    std::optional<Result<T>> result =
        co_await done.next_before(spoke_ + (stage_ == Stage::kFollowing ? kPingInterval : kNewlineInterval));
    if (result) co_return std::move(*result);
    const Status alive = co_await keep_alive();
    if (!alive) co_return alive.error();
  }
}

// Through an outage.
template <class T>
Task<Result<T>> ReplicaLink::persist(std::function<Task<Result<T>>()> begin) {
  const Instant give_up = loop_.now() + kLongestSilence;
  while (true) {
    Task<Result<T>> trying = attend(begin());
    Result<T> result = co_await trying;
    if (result || is_beyond_retry(result.error()) || session_.hung_up || loop_.now() > give_up) co_return result;
    co_await sleep(loop_, kPauseAfterFailure);
  }
}

Task<Status> ReplicaLink::keep_alive() {
  if (stage_ != Stage::kFollowing) {
    out_.bytes += '\n';
  } else {
    out_.bulks(Command{"PING"});
    if (!cut_began_at_) {
      landmarks_.extend(offset(), landmarks_.cursor());
      co_await store_landmarks();
    }
  }
  co_return co_await flush();
}

// A replica that is loading its snapshot reads nothing, but sends line feeds.
Task<Status> ReplicaLink::flush() {
  const std::string bytes = std::exchange(out_.bytes, {});
  const auto has_room = [this] { return session_.buffers().unsent < kPieceBytes; };
  for (std::string_view rest = bytes; !rest.empty();) {
    for (const Instant began = loop_.now(); !has_room();) {
      const Instant give_up = std::max(began, heard_) + kLongestSilence;
      if (loop_.now() >= give_up) co_return Error{Cause::kUnavailable, "it has read nothing for a minute"};
      co_await drained_.until(has_room, give_up);
    }
    const Status allowed = co_await check_user();
    if (!allowed) co_return allowed;
    const std::string_view piece = take_bytes(rest, kPieceBytes);
    if (session_.hung_up || !session_.push(piece)) co_return Error{Cause::kUnavailable, "it has left"};
    spoke_ = loop_.now();
    if (stage_ == Stage::kFollowing) sent_ += piece.size();
  }
  co_return Status::ok();
}

// A change of users holds on every node once it has answered, so a node that may have missed one sends nothing.
Task<Status> ReplicaLink::check_user() {
  const users::Roster& roster = session_.service.roster;
  if (roster.revision() != 0 && !session_.login.has_secret()) {
    const bool is_known = co_await roster.until_current(loop_, kLongestSilence);
    if (!is_known) co_return users::out_of_touch();
  }
  session_.review_rights();
  co_return session_.authenticated() ? Status::ok() : Error{Cause::kDenied, "its password has been withdrawn"};
}

std::optional<ReplicaLink::Report> ReplicaLink::report() const {
  if (stage_ == Stage::kIdle || wishes.snapshot_only) return std::nullopt;
  const std::string_view state = stage_ == Stage::kFollowing   ? "online"
                                 : stage_ == Stage::kPreparing ? "wait_bgsave"
                                                               : "send_bulk";
  Report report{session_.id, landmarks_.id(), wishes.ip, wishes.port, state, sent_, acknowledged_};
  if (stage_ == Stage::kFollowing) report.silence = loop_.now() - heard_;
  if (level_at_) report.behind = std::max<Duration>(router_.time() - *level_at_, 0s);
  return report;
}

Task<std::vector<ReplicaLink::Report>> report_replicas(Service& service) {
  const std::vector<std::vector<ReplicaLink::Report>> parts = co_await service.ask_all(&replicas_of);
  std::vector<ReplicaLink::Report> all;
  for (const std::vector<ReplicaLink::Report>& part : parts) all.insert(all.end(), part.begin(), part.end());
  std::ranges::sort(all, {}, &ReplicaLink::Report::client);
  co_return all;
}

std::uint64_t primary_offset(const std::vector<ReplicaLink::Report>& replicas) {
  return replicas.empty() ? 0 : std::ranges::max(replicas, {}, &ReplicaLink::Report::sent).sent;
}

std::string try_later_reply(const Error& error) {
  return "NOMASTERLINK Can't SYNC while the cluster does not answer: " + printable(error.message);
}

}  // namespace ringkv::redis
