#pragma once

#include "node/server/epoch_barrier.hpp"

namespace ringkv {

// A checkpoint flushes what has been applied, and has each shard put the rest in a new file of the journal, so that the
// older files can go. This makes one whenever the journal has grown long. Call it on the main loop.
class Checkpoints {
 public:
  Checkpoints(const Host& host, Shards& shards, const EpochBarrier& barrier, std::size_t journal_bytes);

  // False if it must be tried later.
  Task<bool> make() { return running_.join(try_once()); }

 private:
  Task<bool> try_once();
  Task<void> keep_journal_short(std::size_t limit);

  const Host& host_;
  Loop& main_ = host_.main.env.loop;
  Shards& shards_;
  const EpochBarrier& barrier_;
  Shared<bool> running_{main_};
  Scope scope_;
};

}  // namespace ringkv
