#include "node/register/record_cache.hpp"

#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

constexpr Ballot kOurs{1, 1, NodeId{1}}, kLater{1, 2, NodeId{1}};

Record record_of(std::string value) { return {.content = {.value = std::move(value)}}; }

}  // namespace

TEST_CASE("a cached record is given out once, and only under the ballot that it was kept under") {
  RecordCache cache(kMiB);
  cache.keep("key", kOurs, record_of("first"));
  CHECK(!cache.take("other", kOurs));
  CHECK(cache.take("key", kOurs) == record_of("first"));
  CHECK(!cache.take("key", kOurs));

  cache.keep("key", kOurs, record_of("second"));
  CHECK(!cache.take("key", kLater));
  CHECK(!cache.take("key", kOurs));
}

TEST_CASE("the record cache stays within its bytes, and uses most of them") {
  const std::size_t room = GENERATE(0, 100 * kKiB);
  RecordCache cache(room);
  const Record record = record_of(std::string(4 * kKiB, 'x'));
  for (int i = 0; i < 1000; ++i) cache.keep(std::to_string(i % 200), kOurs, record);
  std::size_t held = 0;
  for (int i = 0; i < 200; ++i) held += cache.take(std::to_string(i), kOurs) ? bytes_of(record) : 0;
  CHECK(held <= room);
  CHECK(held >= room * 3 / 4);
}

TEST_CASE("tombstones and large records are not cached") {
  CHECK(RecordCache::suits(record_of("")));
  CHECK(!RecordCache::suits(Record{}));
  CHECK(!RecordCache::suits(record_of(std::string(kMiB, 'x'))));
}

}  // namespace ringkv
