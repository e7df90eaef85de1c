#include "node/store/disk.hpp"

#include "common/base/inbox.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseAfterFailedWrite = 100ms;
constexpr std::size_t kEnoughForOneTrip = 512 * kKiB;

}  // namespace

void Disk::insist(Work work, std::size_t bytes, Job done) {
  push({std::move(work), bytes, true, [done = std::move(done)](const Status&) {
          if (done) done();
        }});
}

Task<Status> Disk::write(std::vector<Edit> edits) {
  Inbox<Status> done(loop_);
  push({.work = [edits = std::move(edits)](Engine& engine) { return engine.write(edits, true); },
        .done = done.sender()});
  co_return co_await done.next();
}

DiskHealth Disk::health() const {
  if (!idle() && loop_.now() - started_ > hung_after_)
    return {Error{Cause::kUnfit, "its disk is not responding"}, space_};
  return {status_, space_};
}

void Disk::check() {
  if (!idle()) return;
  // After a failure even an empty batch is written, to learn whether the disk works again.
  const bool failed = !status_;
  push({.work = [failed](Engine& engine) { return failed ? engine.write({}, true) : Status::ok(); },
        .done = [](const Status&) {}});
}

void Disk::push(Item item) {
  queued_bytes_ += item.bytes;
  queue_.push_back(std::move(item));
  if (queue_.size() == 1) start();
}

// Each arc applies its entries by itself, and a trip to the worker and back costs more than a small write.
void Disk::start() {
  started_ = loop_.now();
  if (!queue_.front().work) return loop_.post([this] { finish(1, Status::ok()); });
  std::vector<const Work*> trip;
  for (std::size_t bytes = 0; const Item& item : queue_) {
    if (!trip.empty() && (!item.work || item.bytes == 0)) break;
    trip.push_back(&item.work);
    bytes += item.bytes;
    if (item.bytes == 0 || bytes >= kEnoughForOneTrip) break;
  }
  worker_.run([this, trip = std::move(trip)] {
    Status status = Status::ok();
    std::size_t tried = 0;
    while (status && tried < trip.size()) status = (*trip[tried++])(engine_);
    loop_.post_remote([this, tried, status = std::move(status), space = engine_.space()] {
      space_ = space;
      measured_at_ = loop_.now();
      finish(tried, status);
    });
  });
}

void Disk::finish(std::size_t tried, const Status& last) {
  status_ = last;
  const bool repeats = !last && queue_[tried - 1].insists;
  std::vector<Item> ended;
  for (; ended.size() < tried - (repeats ? 1 : 0); queue_.pop_front()) {
    queued_bytes_ -= ended.emplace_back(std::move(queue_.front())).bytes;
  }
  if (repeats) {
    loop_.start_timer(loop_.now() + kPauseAfterFailedWrite, [this] { start(); });
  } else if (!idle()) {
    start();
  }
  for (std::size_t i = 0; i < ended.size(); ++i) ended[i].done(i + 1 == tried ? last : Status::ok());
}

}  // namespace ringkv
