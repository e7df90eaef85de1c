#pragma once

#include <filesystem>

namespace ringkv::test {

// Where release 2's kvnode and kvctl are, for the tests and benchmarks that run them beside this build: in
// RINGKV_RELEASE2, or else they are built from git's history.
[[nodiscard]] std::filesystem::path release2_programs();

}  // namespace ringkv::test
