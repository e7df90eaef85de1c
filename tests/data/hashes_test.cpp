#include <fmt/core.h>

#include <set>

#include "node/data/hash.hpp"
#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

// What a comparison with Redis cannot show of the deadlines of fields: time passing or going back, and what it costs.

namespace ringkv::test {
namespace {

class HashStore : public MemoryStore {
 public:
  void note_event(const data::Key& /*key*/, data::Event kind, std::string_view event) override {
    if (kind == data::Event::kHash || kind == data::Event::kGeneric) events_.append(event).append(" ");
  }

  std::string run(const std::string& line) { return call(words_of(line)); }
  std::int64_t number(const std::string& line) {
    const std::string reply = run(line);
    return std::stoll(reply.substr(reply.rfind(':') + 1));
  }
  std::string take_events() { return std::exchange(events_, {}); }
  const data::Head& head() { return records.at({0, "h"}).head; }

  // The fields of h from f`first` to just before f`end`.
  void add_fields(int first, int end, const std::string& options = "") {
    constexpr int kBatch = 1000;
    for (; first < end; first += kBatch) {
      const int count = std::min(kBatch, end - first);
      std::string line = fmt::format("HSETEX h {} FIELDS {}", options, count);
      for (int i = first; i < first + count; ++i) line += fmt::format(" f{} v", i);
      REQUIRE(run(line) == ":1\r\n");
    }
  }

 private:
  std::string events_;
};

// The strings of a reply that begin with f.
std::set<std::string> fields_in(const std::string& reply) {
  std::set<std::string> names;
  for (const std::string& word : words_of(reply)) {
    if (word.starts_with('f')) names.insert(word);
  }
  return names;
}

// A hash that erases each field the moment that it is found expired.
class ModelHash {
 public:
  void expire(WallTime now) {
    std::erase_if(fields, [now](const auto& field) { return field.second && *field.second <= now; });
  }
  [[nodiscard]] std::int64_t deadline(const std::string& name) const {
    const auto field = fields.find(name);
    return field == fields.end() ? -2 : field->second ? field->second->time_since_epoch().count() : -1;
  }
  [[nodiscard]] std::set<std::string> names() const {
    std::set<std::string> all;
    for (const auto& field : fields) all.insert(field.first);
    return all;
  }

  std::map<std::string, data::Deadline> fields;
};

void change_at_random(HashStore& store, ModelHash& model, const std::string& name, Random& random) {
  const bool is_there = model.fields.contains(name);
  const WallTime deadline = store.time + 1ms * (1 + random.below(300));
  switch (random.below(6)) {
    case 0:
      CHECK(store.number("HSET h " + name + " 1") == (is_there ? 0 : 1));
      model.fields[name].reset();
      break;
    case 1:
      CHECK((store.number("HINCRBY h " + name + " 1") > 1) == is_there);
      model.fields.try_emplace(name);
      break;
    case 2: CHECK(std::cmp_equal(store.number("HDEL h " + name), model.fields.erase(name))); break;
    case 3:
      CHECK(store.number("HPERSIST h FIELDS 1 " + name) == std::min<std::int64_t>(model.deadline(name), 1));
      if (is_there) model.fields[name].reset();
      break;
    default:
      CHECK(store.number(fmt::format("HPEXPIRE h {} FIELDS 1 {}", (deadline - store.time).count(), name)) ==
            (is_there ? 1 : -2));
      if (is_there) model.fields[name] = deadline;
  }
}

}  // namespace

TEST_CASE("A field is gone at its deadline, and its hash with the last one") {
  HashStore store;
  store.run("HSET h a 1 b 2 c 3");
  store.run("HPEXPIRE h 1001 FIELDS 2 a b");
  CHECK(store.number("HTTL h FIELDS 1 a") == 2);
  CHECK(data::next_due(store.head()) == store.time + 1001ms);
  CHECK_FALSE(data::end_of(store.head()));
  store.run("HPEXPIRE h 2000 FIELDS 1 c");
  CHECK(data::end_of(store.head()) == store.time + 2s);
  CHECK(store.number("TTL h") == -1);
  CHECK(store.take_events() == "hset hexpire hexpire ");

  store.time += 1000ms;
  CHECK(store.number("HLEN h") == 3);
  store.time += 1ms;
  CHECK(store.run("HGETALL h") == "*2\r\n$1\r\nc\r\n$1\r\n3\r\n");
  CHECK(store.take_events() == "hexpired ");
  store.time += 999ms;
  CHECK(store.run("KEYS *") == "*0\r\n");
  CHECK(store.run("TYPE h") == "+none\r\n");
  CHECK(store.take_events() == "hexpired del ");
}

TEST_CASE("A hash that has lost its deadlines is stored as one that never had any") {
  HashStore store;
  store.run("HSET h a 1 b 2");
  const std::string plain = *store.head().bytes;
  store.run("HEXPIRE h 100 FIELDS 2 a b");
  store.run("HPERSIST h FIELDS 1 a");
  store.run("HSET h b 2");
  const std::string after = *store.head().bytes;
  CHECK(after.substr(0, plain.size()) == plain);
  CHECK(after.find_first_not_of('\0', plain.size()) == std::string::npos);  // The roots of empty trees.
  CHECK_FALSE(data::next_due(store.head()));
}

TEST_CASE("No field gets a deadline before the gate") {
  HashStore store;
  store.past_gate = false;
  REQUIRE(store.number("HSETEX h FIELDS 1 a 1") == 1);
  const Revision revision = store.head().revision;
  for (const char* line : {"HEXPIRE h 9 FIELDS 1 a", "HGETEX h EX 9 FIELDS 1 a", "HSETEX h EX 9 FIELDS 1 b 1",
                           "LOADKEY h 0 del 0 field 3 b 1 9000000000000"}) {
    CAPTURE(line);
    CHECK(store.run(line).ends_with("until every node is upgraded\r\n"));
  }
  CHECK(store.head().revision == revision);
  CHECK(store.number("HTTL h FIELDS 1 a") == -1);
}

TEST_CASE("Fields that expire together are hidden at once and for good, and erased in slices") {
  constexpr int kFields = 20'000;
  HashStore store;
  store.add_fields(0, 2);
  store.add_fields(2, kFields, "PX 1000");
  store.take_events();
  store.time += 1s;
  store.pages_read = store.pages_written = 0;
  CHECK(store.number("HLEN h") == 2);
  CHECK(store.pages_read <= 10);
  CHECK(store.pages_written == 0);
  CHECK(data::next_due(store.head()) > store.time);

  store.time -= 1h;
  const Revision revision = store.head().revision;
  CHECK(store.run("HGET h f7") == "$-1\r\n");
  for (const char* line : {"HGETALL h", "HSCAN h 0 COUNT 100000", "HRANDFIELD h 9", "HRANDFIELD h -99"}) {
    CAPTURE(line);
    CHECK(fields_in(store.run(line)) == std::set<std::string>{"f0", "f1"});
  }
  CHECK(store.head().revision == revision);
  store.run("COPY h copy");
  CHECK(store.number("HDEL copy f0 f1 f2") == 2);
  CHECK(store.number("EXISTS copy") == 0);

  store.time += 1h;
  store.take_events();
  for (std::int64_t left = kFields; left > 0;) {
    store.pages_written = 0;
    const std::int64_t before = std::exchange(left, store.number("SWEEPKEY h"));
    REQUIRE(left < before);
    CHECK(store.pages_written <= 400);
  }
  CHECK(store.take_events().empty());
  CHECK(store.number("HLEN h") == 2);
  CHECK_FALSE(data::next_due(store.head()));
}

TEST_CASE("A deadline costs a few pages in a large hash, and so does the end of all its fields") {
  HashStore store;
  store.add_fields(0, 20'000, "EX 100");
  for (const char* line : {"HEXPIRE h 1 FIELDS 1 f7", "HTTL h FIELDS 1 f9", "HPERSIST h FIELDS 1 f8",
                           "HSETEX h EX 50 FIELDS 1 f8 x", "HGETDEL h FIELDS 1 f6", "HLEN h"}) {
    CAPTURE(line);
    store.pages_read = store.pages_written = 0;
    CHECK_FALSE(store.run(line).starts_with('-'));
    CHECK(store.pages_read <= 20);
    CHECK(store.pages_written <= 20);
    store.time += 1s;
  }
  store.time += 100s;
  store.pages_read = store.pages_written = 0;
  CHECK(store.number("EXISTS h") == 0);
  CHECK(store.pages_read + store.pages_written == 0);
}

TEST_CASE("Random commands find no trace of the fields that have expired and are not yet erased") {
  constexpr int kFields = 400;
  HashStore store;
  ModelHash model;
  Random random(1);
  for (int step = 0; step < 3000; ++step) {
    CAPTURE(step);
    if (step % 250 == 0) {
      const int first = static_cast<int>(random.below(kFields / 2));
      std::string line = "HSETEX h PX 100 FIELDS " + std::to_string(kFields / 2);
      for (int i = first; i < first + kFields / 2; ++i) {
        line += fmt::format(" f{} 1", i);
        model.fields[fmt::format("f{}", i)] = store.time + 100ms;
      }
      store.run(line);
    }
    store.time += 1ms * random.below(4);
    model.expire(store.time);
    if (random.below(200) == 0) store.run("SWEEPKEY h");
    const std::string name = fmt::format("f{}", random.below(kFields));
    change_at_random(store, model, name, random);
    REQUIRE(store.number("HPEXPIRETIME h FIELDS 1 " + name) == model.deadline(name));
    REQUIRE(std::cmp_equal(store.number("HLEN h"), model.fields.size()));
    if (step % 50 != 0) continue;
    CHECK(fields_in(store.run("HKEYS h")) == model.names());
    const std::set<std::string> some = fields_in(store.run("HRANDFIELD h 5"));
    CHECK(some.size() == std::min<std::size_t>(5, model.fields.size()));
    CHECK(std::ranges::includes(model.names(), some));
  }
}

}  // namespace ringkv::test
