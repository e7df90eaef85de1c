#pragma once

#include <optional>

#include "client/router/pinned_instant.hpp"
#include "client/rows/row.hpp"

// Walks of the whole ring, as plain calls that block.

namespace ringkv::rows {

// How such a walk waits for a router. kvctl runs the router's loop meanwhile, and a node hands the task to the loop's
// own thread.
class Runner {
 public:
  virtual ~Runner() = default;

  // Gives the task up, and fails, soon after an interrupt.
  virtual Status run(Task<Status> task) = 0;
  // For what must be done even then.
  virtual Status run_to_end(Task<Status> task) { return run(std::move(task)); }
  [[nodiscard]] virtual bool is_interrupted() const = 0;
  virtual void note_progress(std::uint64_t /*keys*/, double /*fraction*/) {}
  virtual void note_end() {}

  template <class T>
  Result<T> await(Task<Result<T>> task) {
    std::optional<Result<T>> result;
    if (Status ran = run(keep(std::move(task), result)); !ran) return ran.error();
    return std::move(result).value();
  }

 private:
  template <class T>
  static Task<Status> keep(Task<T> task, std::optional<T>& place) {
    T result = co_await task;
    place.emplace(std::move(result));
    co_return Status::ok();
  }
};

// Hands over the pages of a scan. It goes on from the page's `next`, which `take` may change.
Status for_each_page(Router& router, Runner& runner, Scan request, const std::function<Status(Scanned&)>& take,
                     PinnedInstant* instant = nullptr);

// The keys under a prefix, in one database or else in all. With neither, the libraries of functions follow, and in an
// instant the loaded scripts too. Without an instant, each key is as it was at an instant of its own, one whose node is
// lost is read afresh, and only the router's own thread may read.
class ClusterReader final : public RowSource {
 public:
  ClusterReader(Router& router, Runner& runner, std::string prefix, std::optional<Database> database,
                PinnedInstant* instant)
      : router_(router), runner_(runner), prefix_(std::move(prefix)), database_(database), instant_(instant) {}

  Status read(const TakeRow& take) override;
  [[nodiscard]] std::uint64_t keys_read() const { return keys_; }

 private:
  Status read_database(Database database, const TakeRow& take);
  Status read_page(Scanned& page, Database database, const TakeRow& take);

  Router& router_;
  Runner& runner_;
  std::string prefix_;
  std::optional<Database> database_;
  PinnedInstant* instant_;
  std::uint32_t other_databases_ = 0;  // As Scanned::databases.
  std::uint64_t keys_ = 0;
  int lost_pins_ = 0;
  std::optional<Row> unfinished_;  // What takes back the parts that have been handed over.
};

}  // namespace ringkv::rows
