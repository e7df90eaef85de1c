#include "tests/support/releases.hpp"

#include <cstdlib>
#include <string>

#include "tests/support/process.hpp"

namespace ringkv::test {
namespace {

constexpr const char* kRelease2Commit = "96fba38";

std::filesystem::path release2_source() {
  namespace fs = std::filesystem;
  fs::path source = fs::path(program("../release2")).lexically_normal();
  if (fs::exists(source)) return source;
  const std::string archive = must_run({"git", "-C", source_file(""), "archive", kRelease2Commit});
  const fs::path partial = source.string() + ".partial";
  fs::create_directories(partial);
  must_run({"tar", "-x", "-C", partial}, archive);
  fs::rename(partial, source);
  return source;
}

}  // namespace

std::filesystem::path release2_programs() {
  if (const char* given = std::getenv("RINGKV_RELEASE2")) return std::filesystem::absolute(given);
  const std::filesystem::path source = release2_source();
  must_run({source / "cluster-configs/build.sh", "release", "kvnode", "kvctl"}, "", 30min);
  return source / "build/bin";
}

}  // namespace ringkv::test
