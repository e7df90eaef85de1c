#pragma once

#include <filesystem>

// Earlier releases, by their numbers, for the tests and benchmarks that run one beside this build.

namespace ringkv::test {

// Its source, taken from git's history into the build directory.
[[nodiscard]] std::filesystem::path release_source(int release);
// Where its kvnode and kvctl are: in RINGKV_RELEASE1 or RINGKV_RELEASE2, or else they are built from that source.
[[nodiscard]] std::filesystem::path release_programs(int release);

}  // namespace ringkv::test
