#include "node/store/rocks/log_end.hpp"

#include "node/store/rocks/engine.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv {
namespace {

// A write-ahead log that RocksDB wrote, whose last record puts that value.
struct WrittenLog {
  explicit WrittenLog(const std::string& value) {
    const std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kMeta, "first", "value"}}, true));
    last = read().size();
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kMeta, "last", value}}, true));
    bytes = read();
  }

  [[nodiscard]] std::string read() const {
    std::filesystem::path newest;
    for (const auto& file : std::filesystem::directory_iterator(directory.path())) {
      if (file.path().extension() == ".log") newest = std::max(newest, file.path());
    }
    return test::read_file(newest);
  }

  test::TempDir directory;
  std::string bytes;
  std::size_t last = 0;  // Where that record begins.
};

}  // namespace

TEST_CASE("Any flipped bit in the last record of a log of RocksDB's is damage, though the record has blank sectors") {
  WrittenLog log(GENERATE(std::string("value"), std::string(1100, '\0')));
  REQUIRE(examine_log(log.bytes).kind == LogEnd::Kind::kWhole);
  for (std::size_t bit = 8 * log.last; bit < 8 * log.bytes.size(); ++bit) {
    log.bytes[bit / 8] ^= static_cast<char>(1 << bit % 8);
    if (examine_log(log.bytes).kind != LogEnd::Kind::kDamaged) FAIL("bit " << bit << " was passed over");
    log.bytes[bit / 8] ^= static_cast<char>(1 << bit % 8);
  }
}

TEST_CASE("The last record of a log of RocksDB's is unfinished if it lacks any sector, or its end") {
  const WrittenLog log(std::string(70 * kKiB, 'v'));
  for (std::size_t at = log.last; at < log.bytes.size(); at += 512 - at % 512) {
    CAPTURE(at);
    std::string torn = log.bytes;
    std::fill_n(&torn[at], std::min(512 - at % 512, torn.size() - at), '\0');
    const LogEnd end = examine_log(torn), cut = examine_log(log.bytes.substr(0, at + 1));
    REQUIRE(end.kind == LogEnd::Kind::kTorn);
    REQUIRE(end.whole_bytes == log.last);
    REQUIRE((cut.kind == LogEnd::Kind::kCutShort && cut.whole_bytes == log.last));
  }
}

}  // namespace ringkv
