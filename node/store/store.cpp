#include "node/store/store.hpp"

#include "common/net/peers.hpp"
#include "common/wire/runs.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kComplaintInterval = 10s;
constexpr Duration kMaxRead = 2s;
constexpr Duration kMaxApply = 10s;                    // RocksDB holds writes up while compaction catches up.
constexpr std::size_t kMaxUnwrittenBytes = 64 * kMiB;  // For each shard, so that a slow disk cannot exhaust memory.
constexpr std::size_t kHugeRunBytes = 8 * kMiB;
constexpr std::size_t kMaxUnwrittenWithHugeRuns = 4 * kMaxUnwrittenBytes;  // One from each replica may come on top.
constexpr Duration kLongestCongestion = 8s;

}  // namespace

Store::Store(Lane lane, Engine& engine, Log log)
    : lane_(lane),
      engine_(engine),
      log_(std::move(log)),
      journal_(lane.env.loop, lane.writer, engine),
      records_(lane.env.loop, lane.applier, engine, kMaxApply) {}

std::uint64_t Store::journal(const Run& run, bool sync) {
  const std::size_t bytes = effect_bytes(run.parts);
  unapplied_ += bytes;
  if (bytes >= kHugeRunBytes)
    congested_until_ = lane_.env.loop.now() + std::min(congestion() + transfer_time(bytes), kLongestCongestion);
  add_to_batch(run, sync);
  return next_batch_;
}

void Store::restate(const Run& run) { add_to_batch(run, true); }

void Store::add_to_batch(const Run& run, bool sync) {
  append_run(next_.record, run);
  next_.sync |= sync;
  update_earmark();
  write_soon();
}

void Store::set_unapplied(std::size_t bytes) {
  unapplied_ = bytes;
  update_earmark();
}

// Once entries are applied, the engine counts them itself.
void Store::update_earmark() {
  const std::size_t unjournaled = next_.record.size() + journal_.queued_bytes();
  earmark_.set(unjournaled + space::cost_of_journaled(unapplied_) + records_.queued_bytes());
}

void Store::after_journal(Job done) {
  next_.done.push_back(std::move(done));
  write_soon();
}

Task<void> Store::journaled() {
  Inbox<bool> done(lane_.env.loop);
  after_journal([send = done.sender()] { send(true); });
  co_await done.next();
}

void Store::on_backlog(std::size_t bytes, std::function<void(std::size_t)> job) {
  max_backlog_ = bytes;
  on_backlog_ = std::move(job);
}

void Store::write_soon() {
  if (!std::exchange(writing_, true)) lane_.env.loop.post([this] { write_batch(); });
}

void Store::write_batch() {
  Batch batch = std::exchange(next_, {});
  Disk::Work work;
  const std::size_t bytes = batch.record.size();
  backlog_ += bytes;
  if (bytes > 0) {
    work = [record = std::move(batch.record), sync = batch.sync](Engine& engine) {
      return engine.journal().append(record, sync);
    };
  }
  journal_.insist(std::move(work), bytes, [this, number = next_batch_++, done = std::move(batch.done)] {
    written_batch_ = number;
    update_earmark();
    writing_ = !next_.record.empty() || !next_.done.empty();
    if (writing_) write_batch();
    for (const Job& job : done) job();
    if (backlog_ < max_backlog_ || !on_backlog_) return;
    on_backlog_(std::exchange(backlog_, 0));
  });
}

void Store::apply(Disk::Work work, std::size_t bytes, Job done) {
  records_.insist(std::move(work), bytes, [this, done = std::move(done)] {
    update_earmark();
    if (done) done();
  });
  set_unapplied(unapplied_ - std::min(unapplied_, bytes));
}

Task<void> Store::applied(Disk::Work last) {
  Inbox<bool> done(lane_.env.loop);
  apply(std::move(last), 0, [send = done.sender()] { send(true); });
  co_await done.next();
}

Task<std::shared_ptr<Reader>> Store::pin() {
  const auto reader = std::make_shared<std::shared_ptr<Reader>>();
  const Disk::Work take = [reader](Engine& engine) {
    *reader = engine.pin();
    return Status::ok();
  };
  co_await applied(take);
  co_return std::move(*reader);
}

Task<Result<Engine::Value>> Store::get(std::string key) {
  return read([key = std::move(key)](Engine& engine) { return engine.get(Space::kState, key); });
}

std::size_t Store::unwritten_bytes() const {
  return next_.record.size() + journal_.queued_bytes() + records_.queued_bytes();
}

bool Store::overloaded() const { return unwritten_bytes() > kMaxUnwrittenBytes; }

bool Store::too_busy_for(std::size_t bytes) const {
  if (!overloaded()) return false;
  return bytes >= kLargeBytes || congestion() == 0s || unwritten_bytes() > kMaxUnwrittenWithHugeRuns;
}

Duration Store::congestion() const {
  const Instant now = lane_.env.loop.now();
  return std::max(congested_until_, now) - now;
}

DiskSpace Store::space() const {
  const Disk& latest = records_.measured_at() > journal_.measured_at() ? records_ : journal_;
  return space::with_earmarks(latest.space(), engine_.earmarks());
}

DiskHealth Store::health() const {
  if (reads_ > 0 && lane_.env.loop.now() - last_read_ > kMaxRead) {
    return {Error{Cause::kUnfit, "its disk is not responding"}, space()};
  }
  // Only the journal is checked while idle, so the other's opinion may be old.
  const Status status = journal_.health().status;
  return {status && !records_.idle() ? records_.health().status : status, space()};
}

Error Store::complain(const Error& error) {
  if (lane_.env.loop.now() >= next_complaint_) {
    next_complaint_ = lane_.env.loop.now() + kComplaintInterval;
    log_(Severity::kError, "a read failed, and other replicas answer for it: " + error.message);
  }
  return {Cause::kUnfit, "it cannot read its data: " + error.message};
}

}  // namespace ringkv
