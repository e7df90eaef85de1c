#include "node/server/checkpoints.hpp"

#include "node/base/probes.hpp"
#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kJournalCheckInterval = 200ms;
constexpr int kQuietChecks = 10;            // After so many with no growth, a short journal is trimmed too,
constexpr std::size_t kShortJournal = 256;  // unless it is under this fraction of the limit.

}  // namespace

Checkpoints::Checkpoints(const Host& host, Shards& shards, const EpochBarrier& barrier, std::size_t journal_bytes)
    : host_(host), shards_(shards), barrier_(barrier) {
  scope_.spawn(keep_journal_short(journal_bytes));
}

Task<bool> Checkpoints::try_once() {
  Engine& engine = host_.engine;
  auto rotate = [&engine] { return engine.journal().rotate(); };
  const Result<std::uint64_t> file = co_await offload(main_, host_.main.applier, std::move(rotate));
  if (!file || !barrier_.ring()) co_return false;
  // Each shard hears of this and of the barriers in the same order, so all that take part are in this epoch.
  const Epoch epoch = barrier_.ring()->epoch();
  const auto restate = [](ShardThread& thread, const auto& done) {
    if (thread.paused) return done(false);
    thread.shard->logs().checkpoint(done);
  };
  if (!co_await shards_.all_agree(restate)) co_return false;
  auto finish = [&engine, epoch, file = *file] { return finish_checkpoint(engine, epoch, file); };
  const Status finished = co_await offload(main_, host_.main.applier, std::move(finish));
  if (finished) reached(Path::kCheckpoint);
  co_return static_cast<bool>(finished);
}

Task<void> Checkpoints::keep_journal_short(std::size_t limit) {
  std::uint64_t seen = 0, restated = 0;
  bool owed = false;
  for (int quiet = 0;; co_await sleep(main_, kJournalCheckInterval)) {
    const std::uint64_t bytes = host_.engine.journal().bytes();
    quiet = std::exchange(seen, bytes) == bytes ? quiet + 1 : 0;
    const std::uint64_t grown = bytes - std::min(bytes, restated);
    const std::uint64_t most = quiet >= kQuietChecks ? limit / kShortJournal + 1 : limit;
    if (!owed && grown < std::min(most, space::journal_bytes(shards_.space()))) continue;
    owed = !co_await make() && barrier_.ring();
    restated = host_.engine.journal().bytes();
    if (owed) co_await sleep(main_, kQuietChecks * kJournalCheckInterval);
  }
}

}  // namespace ringkv
