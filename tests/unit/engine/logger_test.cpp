#include "node/store/rocks/logger.hpp"

#include <rocksdb/env.h>

#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

struct HeardLogger {
  std::vector<std::string> lines;
  std::chrono::steady_clock::time_point now;
  std::shared_ptr<rocksdb::Logger> logger =
      make_logger([this](const std::string& line) { lines.push_back(line); }, [this] { return now; });
};

TEST_CASE_METHOD(HeardLogger, "Of RocksDB's log, only warnings and errors are passed on, each as one safe line") {
  rocksdb::Header(logger, "version %d", 7);
  rocksdb::Info(logger, "flushed");
  rocksdb::Warn(logger, "file %s\n", "a\nb\x1b");
  rocksdb::Error(logger, "job %d failed", 3);
  CHECK(lines == std::vector<std::string>{R"(RocksDB warning: file a\x0ab\x1b)", "RocksDB error: job 3 failed"});

  rocksdb::Warn(logger, "%s", std::string(100'000, 'x').c_str());
  CHECK(lines.at(2).size() < 1000);
}

TEST_CASE_METHOD(HeardLogger, "A flood of RocksDB's warnings is cut off, and a later line counts what was left out") {
  for (int i = 0; i < 1000; ++i) rocksdb::Warn(logger, "again");
  const std::size_t shown = lines.size();
  CHECK((shown > 0 && shown < 100));

  now += std::chrono::hours(1);
  rocksdb::Warn(logger, "later");
  rocksdb::Warn(logger, "last");
  CHECK(lines.at(shown) == "RocksDB warning: later (" + std::to_string(1000 - shown) + " more left out before this)");
  CHECK(lines.at(shown + 1) == "RocksDB warning: last");
}

}  // namespace
}  // namespace ringkv
