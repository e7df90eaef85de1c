#include "node/redis/replicas/snapshot.hpp"

#include <fmt/core.h>

#include <condition_variable>
#include <filesystem>

#include "client/rows/cluster_reader.hpp"
#include "common/base/text.hpp"
#include "common/net/event_loop.hpp"
#include "node/store/space.hpp"

namespace ringkv::redis {
namespace {

constexpr int kMaxBuilds = 3;  // A node that is lost takes its part of the instant with it.
constexpr std::size_t kBytesAtOnce = 256 * kKiB;
constexpr Duration kPinCheckInterval = 1s;

class NoRows final : public rows::RowSource {
 public:
  Status read(const rows::TakeRow& /*take*/) override { return Status::ok(); }
};

// One building of a snapshot. The builder's thread walks the cluster, and hands each request to the router's loop.
class Building final : public rows::Runner {
 public:
  Building(Router& router, Snapshot::Order order, Inbox<bool>::Sender wake)
      : router_(router), loop_(router.env().loop), order_(std::move(order)), wake_(std::move(wake)) {}

  // ---- On the builder's thread.

  void build() {
    Result<rows::Spool> built = walk();
    const std::scoped_lock lock(mutex_);
    built_.emplace(std::move(built));
    wake_loop();
  }

  Status run(Task<Status> task) override {
    if (Status roomy = check_room(); !roomy) return roomy;
    std::unique_lock lock(mutex_);
    task_.emplace(std::move(task));
    wake_loop();
    answered_.wait(lock, [this] { return outcome_ || is_abandoned_; });
    if (is_abandoned_) return Error{Cause::kUnavailable, "its client has left"};
    return std::exchange(outcome_, std::nullopt).value();
  }

  [[nodiscard]] bool is_interrupted() const override { return is_abandoned_; }

  // ---- On the loop.

  // Does what the builder has asked for, if anything. The task is over before the builder hears of it.
  Task<void> help() {
    if (instant_) instant_->renew();
    std::optional<Task<Status>> task = take(task_);
    if (!task) co_return;
    Status outcome = co_await *task;
    task.reset();
    const std::scoped_lock lock(mutex_);
    outcome_.emplace(std::move(outcome));
    answered_.notify_one();
  }

  std::optional<Result<rows::Spool>> take_result() { return take(built_); }
  [[nodiscard]] CutNumber cut() const { return instant_ ? instant_->cut() : 0; }

  // The builder may go on for a moment, but nothing more runs for it. A released instant can end on any thread.
  void abandon() {
    if (instant_) instant_->release().start();
    const std::scoped_lock lock(mutex_);
    is_abandoned_ = true;
    answered_.notify_one();
  }

 private:
  template <class T>
  std::optional<T> take(std::optional<T>& slot) {
    const std::scoped_lock lock(mutex_);
    return std::exchange(slot, std::nullopt);
  }

  void wake_loop() {
    if (!is_abandoned_) loop_.post_remote([wake = wake_] { wake(true); });
  }

  // Only now, so that nothing is pinned while earlier snapshots have the thread.
  Task<Status> pin() {
    Result<PinnedInstant> taken =
        co_await PinnedInstant::take(router_, order_.is_followed ? Pinning::kStored : Pinning::kLive);
    if (!taken) co_return taken.error();
    instant_.emplace(std::move(*taken));
    co_return order_.is_followed&& cut() == 0 ? no_history() : Status::ok();
  }

  Result<rows::Spool> walk() {
    if (Status pinned = run(pin()); !pinned) return pinned.error();
    if (order_.content == Snapshot::Content::kNothing) {
      NoRows nothing;
      return rows::build_snapshot(nothing, order_.directory);
    }
    const bool wants_keys = order_.content == Snapshot::Content::kAll;
    rows::ClusterReader source(router_, *this, "", wants_keys ? std::nullopt : std::optional(rows::kScriptRows),
                               &instant_.value());
    return rows::build_snapshot(source, order_.directory, order_.dialect);
  }

  // It stops well before the node would refuse writes.
  [[nodiscard]] Status check_room() const {
    std::error_code failure;
    const std::filesystem::space_info disk = std::filesystem::space(order_.directory, failure);
    if (failure || disk.available >= 2 * space::reserve(disk.capacity)) return Status::ok();
    return invalid("this node's disk has no room for it; ask another node, or use `kvctl export --format rdb`");
  }

  Router& router_;
  Loop& loop_;
  const Snapshot::Order order_;
  Inbox<bool>::Sender wake_;
  std::optional<PinnedInstant> instant_;

  std::mutex mutex_;  // For all below.
  std::condition_variable answered_;
  std::optional<Task<Status>> task_;
  std::optional<Status> outcome_;
  std::optional<Result<rows::Spool>> built_;
  std::atomic<bool> is_abandoned_ = false;
};

}  // namespace

Error no_history() {
  return invalid(
      "a replica needs the cluster setting `history`, which is off; `kvctl cluster set history 1h` turns it on");
}

Snapshot::Snapshot(SnapshotShop& shop, Router& router)
    : shop_(shop), router_(router), has_place_(++shop.snapshots_ <= SnapshotShop::kMostAtOnce) {
  std::call_once(shop.opened_, [&shop] {
    shop.builder_ = std::make_unique<WorkerThread>();
    shop.reader_ = std::make_unique<WorkerThread>();
  });
}

// Closing a large file takes a while.
Snapshot::~Snapshot() {
  --shop_.snapshots_;
  if (spool_) shop_.reader_->run([spool = std::exchange(spool_, std::nullopt)] {});
}

Task<Result<rows::Spool>> Snapshot::build(Order order) {
  Loop& loop = router_.env().loop;
  Inbox<bool> woken(loop);
  const auto building = std::make_shared<Building>(router_, std::move(order), woken.sender());
  const std::unique_ptr<Building, void (*)(Building*)> until_end(building.get(), [](Building* own) { own->abandon(); });
  shop_.builder_->run([building] { building->build(); });
  while (true) {
    co_await woken.next_before(loop.now() + kPinCheckInterval);
    co_await building->help();
    cut_ = building->cut();
    if (std::optional<Result<rows::Spool>> built = building->take_result()) co_return std::move(*built);
  }
}

Task<Result<std::uint64_t>> Snapshot::make(Order order) {
  if (!has_place_) {
    co_return invalid(fmt::format("this node is already sending {} snapshots; try again", SnapshotShop::kMostAtOnce));
  }
  for (int builds = 1;; ++builds) {
    Task<Result<rows::Spool>> building = build(order);
    Result<rows::Spool> built = co_await building;
    if (built) co_return spool_.emplace(std::move(*built)).size();
    if (built.error().cause == Cause::kInvalid || builds == kMaxBuilds) co_return built.error();
  }
}

Task<Result<std::string>> Snapshot::read(std::uint64_t offset) {
  return offload(router_.env().loop, *shop_.reader_, [spool = spool_.value(), offset]() -> Result<std::string> {
    std::string bytes;
    while (bytes.size() < kBytesAtOnce) {
      const Result<std::size_t> count = spool.read(offset + bytes.size(), bytes);
      if (!count) return count.error();
      if (*count == 0) break;
    }
    if (bytes.empty()) return spool.failure(invalid("it is cut short"));
    return bytes;
  });
}

}  // namespace ringkv::redis
