#pragma once

#include <memory>

namespace rocksdb {
class MemTableRepFactory;
}

namespace ringkv {

// Memtables that are B-trees with the start of each key in their nodes. Keys lie all over the ring, so in RocksDB's
// skip list nearly every comparison misses the processor's caches. docs/performance.md has what that saves. Only for
// the bytewise order.
[[nodiscard]] std::shared_ptr<rocksdb::MemTableRepFactory> btree_memtables();

}  // namespace ringkv
