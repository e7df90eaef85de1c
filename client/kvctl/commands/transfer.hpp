#pragma once

#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/import/loader.hpp"
#include "client/kvctl/session.hpp"

// Many keys into a cluster, with a progress bar. Each of these fails soon after an interrupt.

namespace ringkv::kvctl {

// Reads every row and writes none. This machine's clock judges what has expired.
Result<RowCount> check_rows(Session& session, RowSource& source);
// Writes every row. An error says how many went in, calling each a `noun`. So does a failure of `before_row`.
Result<RowCount> load(Session& session, RowSource& source, Loader& loader, std::string_view noun,
                      const std::function<Status()>& before_row = Status::ok);
// Waits for the loader. A failure of it or of `feeding` comes back with the count, such as "3 keys " + `were_done`.
Result<RowCount> finish_loading(Loader& loader, const Status& feeding, std::string_view noun,
                                std::string_view were_done);

// For a failure before the first write.
[[nodiscard]] Error nothing_went_in(const Error& error, std::string_view noun);
// "3 keys", or "3 keys; 2 more had expired".
[[nodiscard]] std::string describe(RowCount count, std::string_view noun);

}  // namespace ringkv::kvctl
