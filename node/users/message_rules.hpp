#pragma once

#include "common/wire/messages.hpp"
#include "node/data/rights.hpp"

// What each native request and each page takes, in the terms of Redis's rules. docs/security.md has them as a table.

namespace ringkv::users {

// Why a confined user may not send that, if so. A message whose row is not for Audience::kUsers is always refused. One
// that is let through has been given the user's rights, if it can carry them. `table` has the listener's commands too.
std::optional<data::Breach> check_request(const data::Rights& rights, const data::CommandTable& table,
                                          Message& request);

[[nodiscard]] std::optional<data::Breach> check_metrics(const data::Rights& rights, const data::CommandTable& table);
// The dashboard, and `kvctl top`.
[[nodiscard]] std::optional<data::Breach> check_activity(const data::Rights& rights, const data::CommandTable& table);
// Takes out the name of each key that the user may not read.
void hide_keys(const data::Rights& rights, Activity& activity);

}  // namespace ringkv::users
