#pragma once

#include <functional>
#include <vector>

#include "common/base/inbox.hpp"
#include "node/store/disk.hpp"

namespace ringkv {

// One shard's way to the disk, through three workers: one appends to the journal, one changes the records, and one
// reads. Call it on the shard's loop, where its callbacks run too, never inside the call.
//
// A write that fails is repeated until it succeeds, and health() says so meanwhile. What is in memory therefore never
// has to be taken back.
class Store {
 public:
  Store(Lane lane, Engine& engine, Log log);

  // Adds the run to the journal's next batch, and returns that batch's number. All that arrives during one write shares
  // the next.
  std::uint64_t journal(const Run& run, bool sync);
  // The same for entries that it has been given before, so that the older files can go.
  void restate(const Run& run);
  // Corrects its count of the entries that have yet to be applied, which takes in those replaced or sent twice.
  void set_unapplied(std::size_t bytes);
  // Calls back once all that has been given to journal() is written.
  void after_journal(Job done);
  Task<void> journaled();
  [[nodiscard]] std::uint64_t next_batch() const { return next_batch_; }
  [[nodiscard]] std::uint64_t written_batch() const { return written_batch_; }

  // Calls back each time that another `bytes` of entries have been written.
  void on_backlog(std::size_t bytes, std::function<void(std::size_t journaled)> job);

  // Changes the records, after the changes before it. `bytes` are those of the entries that it applies.
  void apply(Disk::Work work, std::size_t bytes, Job done);
  // Until the changes so far are made.
  Task<void> applied(Disk::Work last = nullptr);
  // The records as they are once the changes so far are made, and before any later one.
  Task<std::shared_ptr<Reader>> pin();

  // Runs `work(engine)` on the reader. It runs even if the caller is cancelled, so it must own what it uses.
  template <class Work, class T = std::invoke_result_t<Work, Engine&>>
  Task<T> read(Work work) {
    if (reads_++ == 0) last_read_ = lane_.env.loop.now();
    auto job = [this, work = std::move(work)] {
      T result = work(engine_);
      lane_.env.loop.post_remote([this] {
        --reads_;
        last_read_ = lane_.env.loop.now();
      });
      return result;
    };
    T result = co_await offload(lane_.env.loop, lane_.reader, std::move(job));
    if (!result) co_return complain(result.error());
    co_return result;
  }
  Task<Result<Engine::Value>> get(std::string key);
  // Logs a read that has failed, unless one was logged lately. Returns the error to answer with.
  Error complain(const Error& error);
  // Lets go of it away from the loop, for what takes long to free.
  void discard(std::shared_ptr<void> garbage) {
    lane_.applier.run([garbage = std::move(garbage)]() mutable { garbage = nullptr; });
  }

  // Only for what does not block.
  Engine& engine() { return engine_; }

  // Whether so much waits to be written that no more should be taken on.
  [[nodiscard]] bool overloaded() const;
  // The same for a write of that size. A few huge entries do not keep out a small one.
  [[nodiscard]] bool too_busy_for(std::size_t bytes) const;
  [[nodiscard]] std::size_t unwritten_bytes() const;
  // For how much longer the huge entries that it was given may be holding up slow links and disks. As a rule, 0.
  [[nodiscard]] Duration congestion() const;
  [[nodiscard]] DiskHealth health() const;
  // As last measured, less all that any thread has taken on since.
  [[nodiscard]] DiskSpace space() const;
  // Call now and then, as Disk::check().
  void check() { journal_.check(); }

 private:
  struct Batch {
    std::string record;
    std::vector<Job> done;
    bool sync = false;
  };

  void add_to_batch(const Run& run, bool sync);
  void update_earmark();
  void write_soon();
  void write_batch();

  Lane lane_;
  Engine& engine_;
  Log log_;
  Disk journal_, records_;
  Batch next_;
  std::size_t unapplied_ = 0;
  Earmark earmark_{engine_.earmarks()};
  std::uint64_t next_batch_ = 1, written_batch_ = 0;
  bool writing_ = false;
  std::size_t backlog_ = 0, max_backlog_ = 0;
  std::function<void(std::size_t)> on_backlog_;
  std::size_t reads_ = 0;
  Instant congested_until_ = Instant::min();
  Instant last_read_, next_complaint_;
};

}  // namespace ringkv
