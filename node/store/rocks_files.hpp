#pragma once

#include <optional>

namespace rocksdb {
class Env;
}

// RocksDB can be told to read from its own cache alone, but the kernel's is far larger, and handing a read to another
// thread costs several times what copying a block from there does.

namespace ringkv {

// The default one, but for heeding WithoutWaiting, and for how it writes the journal's files.
[[nodiscard]] rocksdb::Env* node_files();

// Call as this thread begins a table. That of a compaction, given by its number, fails rather than fill the disk.
void note_next_table(std::optional<int> compaction);

// While it lives, this thread's reads of table files fail rather than wait for the disk. RocksDB may still have it wait
// for another thread that is opening the same table, which happens once for each table after a start.
class WithoutWaiting {
 public:
  WithoutWaiting();
  WithoutWaiting(const WithoutWaiting&) = delete;
  WithoutWaiting& operator=(const WithoutWaiting&) = delete;
  ~WithoutWaiting();
};

}  // namespace ringkv
