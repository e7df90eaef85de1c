#include "tests/support/releases.hpp"

#include <array>
#include <cstdlib>
#include <string>

#include "tests/support/process.hpp"

namespace ringkv::test {

std::filesystem::path release_source(int release) {
  constexpr std::array kCommits{"0675160", "96fba38"};
  namespace fs = std::filesystem;
  fs::path source = fs::path(program("../release" + std::to_string(release))).lexically_normal();
  if (fs::exists(source)) return source;
  const std::string archive = must_run({"git", "-C", source_file(""), "archive", kCommits.at(release - 1)});
  const fs::path partial = source.string() + ".partial";
  fs::create_directories(partial);
  must_run({"tar", "-x", "-C", partial}, archive);
  fs::rename(partial, source);
  return source;
}

std::filesystem::path release_programs(int release) {
  const std::string variable = "RINGKV_RELEASE" + std::to_string(release);
  if (const char* given = std::getenv(variable.c_str())) return std::filesystem::absolute(given);
  const std::filesystem::path source = release_source(release);
  must_run({source / "cluster-configs/build.sh", "release", "kvnode", "kvctl"}, "", 30min);
  return source / "build/bin";
}

}  // namespace ringkv::test
