#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {
namespace {

std::filesystem::path build_tree() { return std::filesystem::path(program("kvnode")).parent_path().parent_path(); }

// Builds the consumer with that option, and has it count once on a new node.
void check_consumer(const std::string& option) {
  const TempDir build;
  must_run({"cmake", "-G", "Ninja", "-S", source_file("tests/package/consumer"), "-B", build.path(), option,
            "-DCMAKE_DISABLE_FIND_PACKAGE_RocksDB=ON"},
           "", 5min);
  must_run({"cmake", "--build", build.path()}, "", 10min);
  const Cluster cluster({.nodes = 1});
  CHECK(must_run({build.path() / "counter", cluster.address_list()}) == "1\n");
}

TEST_CASE("another project finds the installed client, without RocksDB") {
  const TempDir prefix;
  must_run({"cmake", "--install", build_tree(), "--prefix", prefix.path()});
  CHECK(must_run({prefix.path() / "bin/kvnode", "--version"}) == must_run({program("kvnode"), "--version"}));
  check_consumer("-DCMAKE_PREFIX_PATH=" + prefix.path().string());
}

// Only when named, since it compiles the library again, from the branch main.
TEST_CASE("another project fetches the client from git, without RocksDB", "[.fetch]") {
  check_consumer("-DRINGKV_URL=file://" + source_file(""));
}

}  // namespace
}  // namespace ringkv::test
