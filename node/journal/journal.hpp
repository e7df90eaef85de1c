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
// A file has a frame for each write (rocks_journal_frames.hpp). Its first names the file before it and the length of
// that one, and a marker names the oldest file and the newest. So only the very end of the journal can be torn, which
// `warn` is told of, and any other loss is found out. The two functions may be null.
[[nodiscard]] std::unique_ptr<Journal> open_journal(rocksdb::Env& env, std::string directory,
                                                    std::function<void(Duration)> on_sync, Warn warn = nullptr);

}  // namespace ringkv
