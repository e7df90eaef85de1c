#pragma once

#include <set>

#include "client/kvctl/formats/database_map.hpp"
#include "client/kvctl/formats/row.hpp"
#include "common/rdb/byte_reader.hpp"

namespace ringkv::kvctl {

struct SnapshotOptions {
  DatabaseMap databases;
  bool skip_oversized = false;
};

struct SnapshotRemarks {
  std::uint64_t oversized = 0;
  std::set<std::string> modules;  // Whose data beside the keys was left out.
  std::uint64_t selected = 0;     // The database of the commands that follow, in replication.
  WallTime first_field_deadline = WallTime::max();
};

// Consumes one snapshot of Redis's, and hands over its keys and libraries as RowSource::read() does. An error of `take`
// comes back as it was, and any other names its key or its offset.
Status read_snapshot_rows(rdb::ByteReader& in, const SnapshotOptions& options, const TakeRow& take,
                          SnapshotRemarks& remarks);
// Likewise for the payload of a RESTORE, as the rows of that key.
Status read_payload_rows(std::string_view payload, Database database, const std::string& key, const TakeRow& take);

}  // namespace ringkv::kvctl
