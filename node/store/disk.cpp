#include "node/store/disk.hpp"

#include "common/base/inbox.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseAfterFailedWrite = 100ms;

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

void Disk::start() {
  started_ = loop_.now();
  const Work& work = queue_.front().work;
  if (!work) return loop_.post([this] { finish(Status::ok()); });
  worker_.run([this, &work] {
    Status status = work(engine_);
    loop_.post_remote([this, status = std::move(status), space = engine_.space()] {
      space_ = space;
      measured_at_ = loop_.now();
      finish(status);
    });
  });
}

void Disk::finish(const Status& status) {
  status_ = status;
  if (!status && queue_.front().insists) {
    loop_.start_timer(loop_.now() + kPauseAfterFailedWrite, [this] { start(); });
    return;
  }
  const Item item = std::move(queue_.front());
  queue_.pop_front();
  queued_bytes_ -= item.bytes;
  if (!idle()) start();
  item.done(status);
}

}  // namespace ringkv
