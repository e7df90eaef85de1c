#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "client/router/router.hpp"

// The scripts that a cluster keeps, as keys of kScriptDatabase. One from SCRIPT LOAD stays. One from EVAL is named by
// one of 500 slots, which a counter hands out in turn, and goes when its slot comes round again unless it is in use:
// the clock algorithm. A script that came both ways has both keys.

namespace ringkv::stored_scripts {

inline constexpr std::int64_t kMaxEvaluated = 500;

[[nodiscard]] std::string loaded_key(const std::string& sha1);
[[nodiscard]] std::string evaluated_key(const std::string& sha1);
// Nothing unless it is an evaluated_key().
[[nodiscard]] std::optional<std::string> evaluated_sha1(std::string_view key);
// Where a Redis that replicates the cluster can resume.
[[nodiscard]] std::string landmarks_key(std::string_view slot);
[[nodiscard]] bool is_landmarks_key(std::string_view key);
// Whether it is a slot, the counter, a record of functions, a follower's bookmark or landmarks, none of which can be
// copied to another cluster as it is.
[[nodiscard]] bool is_bookkeeping(std::string_view key);

Task<Result<Outcome>> execute(Router& router, std::string key, Operation operation);
// Stores a script from EVAL, and drops another if there are kMaxEvaluated.
Task<Status> keep_evaluated(Router& router, std::string sha1, std::string text);

}  // namespace ringkv::stored_scripts
