#include "node/data/operations.hpp"
#include "node/data/string_value.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// How long strings are stored, and what that costs. The differential test compares their replies with Redis's.

namespace ringkv::test {
namespace {

using data::strings::kBlockBytes;

// No two of its blocks are alike.
std::string counting(std::size_t bytes) {
  std::string text;
  for (int i = 0; text.size() < bytes; ++i) text += std::to_string(i) + ' ';
  text.resize(bytes);
  return text;
}

bool has_value(MemoryStore& store, const std::string& key, const std::string& value) {
  return store.call({"GET", key}) == '$' + std::to_string(value.size()) + "\r\n" + value + "\r\n";
}

const MemoryStore::Record& record_of(const MemoryStore& store, const std::string& key) {
  return store.records.at({0, key});
}

Outcome operate(MemoryStore& store, const Operation& operation) {
  data::Transaction transaction(store);
  Outcome outcome = *data::apply(operation, transaction, transaction.open(0, "k"));
  store.commit(transaction);
  return outcome;
}

// Whether a full disk would refuse it.
bool grows(MemoryStore& store, const Operation& operation) {
  data::Transaction transaction(store);
  data::Key& key = transaction.open(0, "k");
  REQUIRE(data::apply(operation, transaction, key)->ok());
  return key.grew();
}

}  // namespace

TEST_CASE("A command on a part of a string of 2 MiB touches that part") {
  MemoryStore store;
  store.call({"SET", "k", counting(2 * kMiB)});
  // clang-format off
  for (const auto& [line, reads, writes] : std::vector<std::tuple<std::string, std::size_t, std::size_t>>{
      {"EXPIRE k 100", 0, 0}, {"PERSIST k", 0, 0}, {"STRLEN k", 0, 0}, {"EXISTS k", 0, 0}, {"TYPE k", 0, 0},
      {"OBJECT ENCODING k", 0, 0}, {"DELIFEQ k other", 0, 0}, {"APPEND k x", 0, 1}, {"APPEND k y", 1, 1},
      {"SETBIT k 8000000 1", 1, 1}, {"GETBIT k 9000000", 1, 0}, {"SETRANGE k 8190 across", 2, 2},
      {"GETRANGE k 1000000 1000100", 1, 0}, {"BITCOUNT k -100 -1", 2, 0}, {"BITPOS k 1", 1, 0},
      {"BITFIELD k INCRBY u8 #5 1 INCRBY u8 #6 1 GET u8 #900000 SET i64 #200000 -1", 3, 2},
      {"BITFIELD_RO k GET u8 #700000", 1, 0}, {"SETBIT k 100000000 1", 0, 1}, {"DEL k", 0, 0}}) {
    // clang-format on
    CAPTURE(line);
    store.pages_read = store.pages_written = 0;
    CHECK_FALSE(store.call(words_of(line)).starts_with('-'));
    CHECK(store.pages_read == reads);
    CHECK(store.pages_written == writes);
    CHECK((line == "DEL k" || record_of(store, "k").head.bytes->size() < 8));
  }
}

TEST_CASE("The zeros of a long string take no pages, in a copy either") {
  MemoryStore store;
  std::string value(kMaxValueBytes, '\0');
  value.back() = 1;
  store.call({"SETBIT", "k", std::to_string(8 * kMaxValueBytes - 1), "1"});
  store.call(words_of("COPY k copy"));
  store.call({"SET", "set", counting(kMaxValueBytes)});
  store.call({"SET", "set", value});
  for (const char* key : {"k", "copy", "set"}) {
    CAPTURE(key);
    CHECK(record_of(store, key).pages.size() == 1);
    CHECK(has_value(store, key, value));
  }
  store.call({"SETBIT", "k", std::to_string(8 * kMaxValueBytes - 1), "0"});
  CHECK(record_of(store, "k").pages.empty());
  CHECK(store.call(words_of("STRLEN k")) == ":16777216\r\n");
}

TEST_CASE("A shorter value leaves nothing of the one before it") {
  const std::size_t size = GENERATE(as<std::size_t>(), 5, 3 * kBlockBytes, 70 * kBlockBytes + 1);
  MemoryStore store;
  store.call({"SET", "k", counting(100 * kBlockBytes)});
  store.pages_read = 0;
  std::string value(size, 'v');
  store.call({"SET", "k", value});
  CHECK(store.pages_read == 0);
  CHECK(record_of(store, "k").pages.size() == (size == 5 ? 0 : data::strings::blocks_in(size)));
  store.call({"SETRANGE", "k", std::to_string(100 * kBlockBytes), "end"});
  value.resize(100 * kBlockBytes);
  CHECK(has_value(store, "k", value + "end"));
}

TEST_CASE("A long string stays inline before the gate, and is paged by its first change after it") {
  const std::string line = GENERATE("EXPIRE k 100", "PERSIST k", "GETEX k EX 100", "APPEND k x", "SETBIT k 0 1",
                                    "SETRANGE k 9000 x", "BITFIELD k SET u8 #20000 1 SET u8 #200000 1");
  CAPTURE(line);
  MemoryStore before, after;
  for (MemoryStore* store : {&before, &after}) {
    store->past_gate = false;
    store->call({"SET", "k", counting(100'000), "EX", "50"});
  }
  after.past_gate = true;
  CHECK(has_value(after, "k", counting(100'000)));
  CHECK(record_of(after, "k").pages.empty());

  CHECK((before.call(words_of(line)) == after.call(words_of(line))));
  CHECK(record_of(before, "k").head.object == 0);
  CHECK(data::strings::is_paged(record_of(after, "k").head));
  CHECK(has_value(after, "k", *record_of(before, "k").head.bytes));
  CHECK(record_of(after, "k").head.expiry == record_of(before, "k").head.expiry);
  CHECK(record_of(after, "k").head.revision == record_of(before, "k").head.revision);
}

TEST_CASE("Operations read, compare and return a paged string") {
  MemoryStore store;
  const std::string value = counting(100'000);
  operate(store, Operation::put(value));
  CHECK((operate(store, Operation::get()).value == value));
  CHECK(operate(store, {.kind = Operation::Kind::kInspect}).number == 100'000);
  CHECK(operate(store, {.kind = Operation::Kind::kIncrement}).verdict == Outcome::Verdict::kNotAnInteger);
  CHECK(operate(store, {.kind = Operation::Kind::kAppend, .value = "!"}).number == 100'001);

  Operation swap = Operation::put("short");
  swap.returns_previous = true;
  swap.condition.kind = Condition::Kind::kValue;
  swap.condition.value = value + '?';
  CHECK(operate(store, swap).verdict == Outcome::Verdict::kConditionFailed);
  swap.condition.value = value + '!';
  const Outcome swapped = operate(store, swap);
  CHECK((swapped.ok() && swapped.value == value + '!'));
  CHECK(has_value(store, "k", "short"));
}

TEST_CASE("Neither a shorter value nor a deadline counts as growth, however the string is stored") {
  MemoryStore store;
  store.past_gate = GENERATE(false, true);
  store.call({"SET", "k", counting(100'000)});
  store.past_gate = true;
  CHECK_FALSE(grows(store, Operation::put(counting(90'000))));
  CHECK_FALSE(grows(store, Operation::put(counting(100))));
  CHECK_FALSE(grows(store, {.kind = Operation::Kind::kSetExpiry}));
  CHECK(grows(store, Operation::put(counting(100'000))));
  CHECK(grows(store, {.kind = Operation::Kind::kAppend, .value = "x"}));
}

TEST_CASE("A paged string counts as its length against what a request may write") {
  MemoryStore store;
  const std::string value(kMaxValueBytes - 100, 'v');
  CHECK(store.call({"MSET", "a", value, "b", value, "c", value, "d", value}) == "+OK\r\n");
  CHECK_THAT(store.call({"MSET", "a", value, "b", value, "c", value, "d", value, "e", std::string(400, 'v')}),
             Catch::Matchers::EndsWith("64 MiB\r\n"));
}

}  // namespace ringkv::test
