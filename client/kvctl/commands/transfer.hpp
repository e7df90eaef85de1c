#pragma once

#include <functional>

#include "client/kvctl/import/loader.hpp"
#include "client/kvctl/session.hpp"

// Many keys out of a cluster or into one, with a progress bar.

namespace ringkv::kvctl {

// Hands `take` every key under --prefix, a page at a time. It stops early if standard output fails.
Result<Exit> for_each_item(Session& session, bool values, const std::function<Status(Item&)>& take);

// Hands every row to `take`, and returns how many there were.
Result<std::uint64_t> pour(RowSource& source, std::string_view activity, const std::function<Status(Row)>& take);
// Writes every row. An error says how many went in.
Result<std::uint64_t> load(Session& session, RowSource& source, Loader& loader);

}  // namespace ringkv::kvctl
