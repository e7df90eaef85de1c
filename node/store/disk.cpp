#include "node/store/disk.hpp"

#include "common/base/inbox.hpp"

namespace ringkv {
namespace {

constexpr Duration kHungAfter = 1s;

}  // namespace

Result<Engine::Value> Batch::record(const std::string& key) {
  for (; indexed_ < edits_.size(); ++indexed_) {
    if (edits_[indexed_].space == Space::kRecords) latest_[edits_[indexed_].key] = indexed_;
  }
  const auto found = latest_.find(key);
  if (found == latest_.end()) return engine_.get(Space::kRecords, key);
  const Edit& edit = edits_[found->second];
  return edit.kind == Edit::Kind::kPut ? Engine::Value(edit.value) : std::nullopt;
}

void Disk::commit(Commit commit) {
  queued_bytes_ += commit.bytes;
  queue_.push_back(std::move(commit));
  if (std::exchange(busy_, true)) return;
  busy_since_ = loop_.now();
  loop_.post([this] { start_group(); });
}

Task<Status> Disk::write(std::vector<Edit> edits) {
  Inbox<Status> done(loop_);
  commit({[edits = std::move(edits)](Batch& batch) {
            for (const Edit& edit : edits) batch.add(edit);
            return Status::ok();
          },
          done.sender()});
  co_return co_await done.next();
}

DiskHealth Disk::health() const {
  if (busy_ && loop_.now() - busy_since_ > kHungAfter) return {Error{Cause::kUnfit, "its disk is not responding"}};
  return health_;
}

void Disk::check() {
  if (!busy_) commit({[](Batch&) { return Status::ok(); }, [](const Status&) {}});
}

void Disk::start_group() {
  group_.swap(queue_);
  busy_since_ = loop_.now();
  writer_.run([this, retry = !health_.status] {
    write_group(retry);
    loop_.post_remote([this] { finish_group(); });
  });
}

void Disk::write_group(bool retry) {
  Batch batch(engine_);
  bool sync = false;
  for (Commit& commit : group_) {
    outcomes_.push_back(std::exchange(commit.stage, nullptr)(batch));
    sync |= commit.sync;
  }
  // After a failure even an empty batch is written, to learn whether the disk works again.
  found_.status = batch.edits().empty() && !retry ? Status::ok() : engine_.write(batch.edits(), sync);
  if (!found_.status) outcomes_.assign(group_.size(), found_.status);
  found_.full = !engine_.has_room();
  if (found_.full) found_.status = Error{Cause::kUnfit, "its disk is full"};
}

void Disk::finish_group() {
  health_ = found_;
  const std::vector<Commit> group = std::exchange(group_, {});
  const std::vector<Status> outcomes = std::exchange(outcomes_, {});
  busy_ = !queue_.empty();
  if (busy_) start_group();
  for (std::size_t i = 0; i < group.size(); ++i) {
    queued_bytes_ -= group[i].bytes;
    group[i].done(outcomes[i]);
  }
}

}  // namespace ringkv
