#pragma once

#include <functional>
#include <memory>
#include <string>

namespace rocksdb {
class Env;
class FSWritableFile;
}  // namespace rocksdb

// RocksDB can be told to read from its own cache alone, but the kernel's is far larger, and handing a read to another
// thread costs several times what copying a block from there does.

namespace ringkv {

// The default one, but for heeding WithoutWaiting, and for how it writes the journal's files.
[[nodiscard]] rocksdb::Env* node_files();

using WritableFilePtr = std::unique_ptr<rocksdb::FSWritableFile>;
// If the next file that this thread creates has that path, it is written through what `wrap` makes of it.
void wrap_next_file(std::string path, std::function<WritableFilePtr(WritableFilePtr)> wrap);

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
