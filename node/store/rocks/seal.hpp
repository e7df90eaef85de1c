#pragma once

#include <rocksdb/db.h>

#include "ringkv/result.hpp"

// What a clean stop leaves for the next start. All of it blocks.

namespace ringkv {

// The file says that the keys must be there. Each key is the prefix and the name of a file of the journal.
inline constexpr const char* kSealFile = "/STOPPED";
inline constexpr std::string_view kSealed = "sealed/";

// Flushes everything, and with it a copy of the journal. So the next start depends on no file that is appended to, but
// for the manifest, whose loss it can tell. Nothing may be written afterwards.
Status seal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta,
                      const std::function<rocksdb::Status()>& flush);
// Puts back whatever the journal has lost since then. Call it before the journal is used.
Status unseal_directory(rocksdb::DB& db, rocksdb::ColumnFamilyHandle* meta);

}  // namespace ringkv
