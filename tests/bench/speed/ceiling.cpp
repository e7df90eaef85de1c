#include <cstring>
#include <future>

#include "common/base/check.hpp"
#include "node/store/records.hpp"
#include "node/store/rocks/engine.hpp"
#include "tests/bench/speed/peers.hpp"

namespace ringkv::bench {
namespace {

// Large values are incompressible.
std::string stored_value(Random& random, std::size_t value_bytes) {
  std::string value(value_bytes, 'x');
  for (std::size_t at = 0; value_bytes > kValueBytes && at + 8 <= value_bytes; at += 8) {
    const std::uint64_t noise = random.next();
    std::memcpy(&value[at], &noise, 8);
  }
  return value;
}

double records_per_second(std::size_t batch_records, std::size_t value_bytes) {
  const test::TempDir directory;
  const std::unique_ptr<Engine> engine = std::move(*open_rocks({.directory = directory.path()}));
  Random random(1);
  std::vector<Edit> batch(batch_records);
  for (Edit& edit : batch) edit.value = stored_value(random, value_bytes);
  const auto began = std::chrono::steady_clock::now();
  for (std::size_t records = 0;; records += batch.size()) {
    const auto elapsed = std::chrono::steady_clock::now() - began;
    if (elapsed > run_time()) return static_cast<double>(records) / (elapsed / 1.0s);
    for (Edit& edit : batch) {
      const std::uint64_t index = random.below(key_count());
      edit.key = value_key({Random(index).below(kRingSize), key_at(index)});
    }
    RINGKV_CHECK(static_cast<bool>(engine->write(batch, true)));
  }
}

}  // namespace

Figure bare_rocksdb(std::size_t batch_records, std::size_t value_bytes, std::size_t instances) {
  std::vector<std::future<double>> rates(instances);
  for (auto& rate : rates) rate = std::async(std::launch::async, records_per_second, batch_records, value_bytes);
  Figure mean;
  for (auto& rate : rates) mean.rate += rate.get() / static_cast<double>(instances);
  return mean;
}

}  // namespace ringkv::bench
