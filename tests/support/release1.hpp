#pragma once

#include <filesystem>

// Release 1, for the tests and benchmarks that run it beside this build.

namespace ringkv::test {

// Its source, taken from git's history into the build directory.
[[nodiscard]] std::filesystem::path release1_source();
// Where its kvnode and kvctl are: in RINGKV_RELEASE1, or else they are built from that source.
[[nodiscard]] std::filesystem::path release1_programs();

}  // namespace ringkv::test
