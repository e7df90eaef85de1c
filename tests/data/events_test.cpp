#include "node/data/operations.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// The events that a comparison with Redis cannot show: those of expiry, of the library's operations and of an import.

namespace ringkv::test {
namespace {

class Listener {
 public:
  Listener() { store.keeps_events = true; }

  std::string events_of(const std::string& line) {
    store.call(words_of(line));
    return take();
  }

  std::string events_of(const Operation& operation) {
    data::Transaction transaction(store);
    std::ignore = data::apply(operation, transaction, transaction.open(0, "k"));
    store.commit(transaction);
    return take();
  }

  MemoryStore store;

 private:
  std::string take() {
    std::string names;
    for (const MemoryStore::Raised& event : std::exchange(store.events, {}))
      names += (names.empty() ? "" : " ") + event.name;
    return names;
  }
};

}  // namespace

TEST_CASE("A key expires once, before the events of the command that finds it") {
  Listener listener;
  for (const auto& [command, events] : std::vector<std::pair<std::string, std::string>>{
           {"GET k", "expired keymiss"}, {"SET k w", "expired new set"}, {"DEL k", "expired"}, {"KEYS *", "expired"}}) {
    listener.events_of("SET k v PX 10");
    listener.store.time += 10ms;
    CHECK(listener.events_of(command) == events);
    CHECK(listener.events_of("OBJECT REFCOUNT k").empty());
  }
  CHECK(listener.events_of("SET k v PXAT 1") == "new set expire expired");
}

TEST_CASE("The library's operations raise the events of the commands that they stand for") {
  using Kind = Operation::Kind;
  Listener listener;
  const Expiry soon{Expiry::Kind::kAfter, 10s};
  CHECK(listener.events_of({.kind = Kind::kGet}) == "keymiss");
  CHECK(listener.events_of({.kind = Kind::kPut, .value = "1", .expiry = soon}) == "new set expire");
  CHECK(listener.events_of({.kind = Kind::kPut, .value = "2", .expiry = {Expiry::Kind::kKeep}}) == "set");
  CHECK(listener.events_of({.kind = Kind::kIncrement, .number = 1}) == "incrby");
  CHECK(listener.events_of({.kind = Kind::kIncrementFloat, .value = "1"}) == "incrbyfloat");
  CHECK(listener.events_of({.kind = Kind::kAppend, .value = "x"}) == "append");
  CHECK(listener.events_of({.kind = Kind::kIncrement, .number = 1}).empty());
  CHECK(listener.events_of({.kind = Kind::kOverwrite, .value = "x"}) == "setrange");
  CHECK(listener.events_of({.kind = Kind::kSetExpiry}) == "persist");
  CHECK(listener.events_of({.kind = Kind::kSetExpiry}).empty());
  CHECK(listener.events_of({.kind = Kind::kSetExpiry, .expiry = soon}) == "expire");
  CHECK(listener.events_of({.kind = Kind::kSequence, .steps = {{.kind = Kind::kDelete}, Operation::put("v")}}) ==
        "del new set");
}

TEST_CASE("A change that is taken back raises no event") {
  using Kind = Operation::Kind;
  Listener listener;
  CHECK(listener.events_of("LOADKEY k 0 del 0 rpush 2 a b ttl 1 100") == "new restore");
  CHECK(listener.events_of("LOADKEY k 0 del 0 rpush 1 c") == "restore");
  CHECK(listener.events_of("LOADKEY k 0 rpush 1 d sadd 1 e").empty());
  const Operation persist{.kind = Kind::kSetExpiry, .expiry = {Expiry::Kind::kAfter, 10s}};
  CHECK(listener.events_of({.kind = Kind::kSequence, .steps = {persist, {.kind = Kind::kGet}}}).empty());
  CHECK(listener.events_of("LOADKEY k 0 del 0") == "del");
}

}  // namespace ringkv::test
