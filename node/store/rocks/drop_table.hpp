#pragma once

#include "node/journal/directory.hpp"

namespace ringkv {

// Takes a table file out of a database that is closed, on whatever level it is. What it overwrote or erased shows
// again, so all of its range must have been written anew. The next start deletes the file.
Status drop_table(rocksdb::Env& env, const std::string& directory, const std::string& file);

}  // namespace ringkv
