#pragma once

#include <memory>
#include <string>

namespace rocksdb {
class FSWritableFile;
}

namespace ringkv {

// An empty file, for small appends that are each synced. A sync that must also record a new length, and allocate a
// block, takes twice as long. So it writes zeros ahead, and then overwrites those, past the kernel's cache where the
// file system allows. A crash leaves the zeros. Appended bytes reach the kernel only with a Flush() or a Sync().
[[nodiscard]] std::unique_ptr<rocksdb::FSWritableFile> journal_file(std::string path, int descriptor);

}  // namespace ringkv
