#include "tests/support/release1.hpp"

#include <cstdlib>

#include "tests/support/process.hpp"

namespace ringkv::test {

std::filesystem::path release1_source() {
  namespace fs = std::filesystem;
  fs::path source = fs::path(program("../release1")).lexically_normal();
  if (fs::exists(source)) return source;
  const std::string archive = must_run({"git", "-C", source_file(""), "archive", "0675160"});
  const fs::path partial = source.string() + ".partial";
  fs::create_directories(partial);
  must_run({"tar", "-x", "-C", partial}, archive);
  fs::rename(partial, source);
  return source;
}

std::filesystem::path release1_programs() {
  if (const char* given = std::getenv("RINGKV_RELEASE1")) return std::filesystem::absolute(given);
  const std::filesystem::path source = release1_source();
  must_run({source / "cluster-configs/build.sh", "release", "kvnode", "kvctl"}, "", 30min);
  return source / "build/bin";
}

}  // namespace ringkv::test
