#pragma once

#include "common/base/loop.hpp"
#include "node/journal/directory.hpp"
#include "node/store/engine.hpp"

namespace rocksdb {
class Env;
}

namespace ringkv {

inline constexpr std::string_view kJournalSuffix = ".journal";

// The journal, as files beside RocksDB's and written through its Env. A column family would write each entry a second
// time when it is flushed, and would make a sync wait for whatever records are being applied.
//
// A file has a frame for each write (frames.hpp). Its first names the file before it and the length of
// that one, and a marker names the oldest file and the newest. So only the very end of the journal can be torn, which
// is warned of, and any other loss is found out.
class FileJournal : public Journal {
 public:
  // A file may be trimmed only behind a flush that began after a later file did. So ask for the newest before a flush,
  // and allow that once the flush has succeeded.
  [[nodiscard]] virtual std::uint64_t newest_file() = 0;
  virtual void allow_trimming(std::uint64_t before_file) = 0;
};

// The two functions may be null.
[[nodiscard]] std::unique_ptr<FileJournal> open_journal(rocksdb::Env& env, std::string directory,
                                                        std::function<void(Duration)> on_sync, Warn warn = nullptr);

}  // namespace ringkv
