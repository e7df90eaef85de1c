#pragma once

#include "client/kvctl/formats/redis_files.hpp"
#include "client/kvctl/import/loader.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

struct FilesImported {
  RowCount rows;
  std::uint64_t commands = 0;
};

// Checks the files to their end, and then unless it is a --dry-run writes their keys and replays their commands. Each
// key that they name ends as Redis would load it. The others stay, unless --replace is given.
Result<FilesImported> import_files(Session& session, RedisFiles& files, const DatabaseMap& databases);

}  // namespace ringkv::kvctl
