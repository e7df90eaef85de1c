#include "client/kvctl/formats/backup.hpp"
#include "client/kvctl/import/statements.hpp"
#include "common/base/random.hpp"
#include "tests/client/rows.hpp"

namespace ringkv::kvctl {
namespace {

Row collection(ValueType type, std::vector<Element> elements) {
  return {.key = "k", .type = type, .sections = {std::move(elements)}};
}

// Of every type, in one part or two, with words that JSON must escape or cannot hold.
Rows random_collections() {
  using namespace std::string_literals;
  const std::array words{""s, "a"s, "1.50"s, "null"s, "\"\\\n"s, "é😀"s, "\0"s, "{\"x\":1}"s, "\xff"s};
  const std::array scores{"0", "-1.5", "0.1", "inf", "-inf", "1e+300", "5e-324"};
  Random random(1);
  const auto word = [&] { return words.at(random.below(words.size())); };
  Rows rows;
  for (int key = 0; key < 500; ++key) {
    Row row{.key = word(), .database = static_cast<Database>(random.below(kDatabases))};
    row.type = static_cast<ValueType>(1 + random.below(5));
    for (int id = 1, more = 1; more != 0; ++row.part) {
      row.sections = {};
      for (std::uint64_t count = random.below(4); count > 0; --count) {
        Element& element = row.sections[kElements].emplace_back(Element{word()});
        if (row.type == ValueType::kHash) element.push_back(word());
        if (row.type == ValueType::kSortedSet) element.emplace_back(scores.at(random.below(scores.size())));
        if (row.type == ValueType::kStream) element = {std::to_string(id++) + "-7", word(), word(), word(), word()};
      }
      row.more = random.chance(0.3);
      more = row.more ? 1 : 0;
      if (row.type == ValueType::kStream && !row.more) {
        const std::string group = word();
        row.sections[kStreamIds] = {{"18446744073709551615-1", "9", "3-0"}};
        row.sections[kGroups] = {{group, "2-0", random.chance(0.5) ? "" : "2"}};
        row.sections[kConsumers] = {{group, word(), "1700000000000"}};
        row.sections[kPending] = {{group, "1-7", word(), "1700000000001", "4"}};
      }
      rows.push_back(row);
    }
  }
  return rows;
}

struct ListedRows final : RowSource {
  explicit ListedRows(Rows all) : rows(std::move(all)) {}
  Status read(const TakeRow& take) override {
    for (const Row& row : rows) REQUIRE(take(row));
    return Status::ok();
  }
  Rows rows;
};

Result<Rows> through_a_backup(const Rows& rows) {
  std::string bytes;
  ListedRows listed(rows);
  REQUIRE(write_backup({}, listed, [&](std::string_view more) {
    bytes += more;
    return Status::ok();
  }));
  const test::TempDir dir;
  Result<Input> input = Input::open(dir.write("backup", bytes));
  BackupSource source(*input);
  return all_rows(source);
}

TEST_CASE("Collections of any bytes come back from JSON Lines and from a backup") {
  const Rows rows = random_collections();
  std::string file;
  for (const Row& row : rows) file += format_json_row(row) + '\n';
  for (const Rows& back : {rows_in(file), *through_a_backup(rows)}) {
    REQUIRE(back.size() == rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) REQUIRE(back[i] == rows[i]);
  }
}

TEST_CASE("A backup with a part missing or malformed is damaged, though its checksum fits") {
  Row first = collection(ValueType::kList, {{"a"}});
  first.more = true;
  CHECK_FALSE(through_a_backup({first}));
  CHECK_FALSE(through_a_backup({collection(ValueType::kHash, {{"no value"}})}));
}

TEST_CASE("Collections are read as people would write them") {
  using enum ValueType;
  CHECK(rows_in(R"({"Type":"Hash","key":"k","value":{"n":1.50,"deep":{"a": [true]}}})") ==
        Rows{collection(kHash, {{"n", "1.50"}, {"deep", R"({"a":[true]})"}})});
  CHECK(rows_in(R"({"key":"k","type":"zset","value":{"a":"+inf","b":2}})") ==
        Rows{collection(kSortedSet, {{"a", "+inf"}, {"b", "2"}})});
  CHECK(rows_in(R"({"key":"k","type":"stream","value":[{"id":5,"fields":{"n":1}}]})") ==
        Rows{collection(kStream, {{"5", "n", "1"}})});
  CHECK(rows_in(R"({"key":"k","db":"3","value":"v"})", {.database = 5}).at(0).database == 3);
  const Rows counted = rows_in(R"({"key":"k","type":"stream","value":{"last_id":"3-0","entries_added":3.0}})");
  CHECK(counted.at(0).sections[kStreamIds] == std::vector<Element>{{"3-0", "3", ""}});
  CHECK(rows_in("k,v\n", {.database = 5}).at(0).database == 5);
}

TEST_CASE("Another program's fields called type or db are ignored, and named") {
  std::string notes;
  CHECK(rows_in(R"({"key":"k","type":"user","db":"prod","value":[1]})", {}, &notes) == Rows{{"k", "[1]"}});
  CHECK(notes.find("ignored the fields 'type', 'db'") != std::string::npos);
  CHECK(notes.find("was stored as a string") != std::string::npos);
  CHECK(notes.find("went to database 0") != std::string::npos);
}

TEST_CASE("A malformed collection is refused with its cause") {
  const auto row = [](const std::string& fields) { return R"({"key":"k",)" + fields + "}\n"; };
  const auto stream = [&](const std::string& value) { return row(R"("type":"stream","value":)" + value); };
  const std::string first = row(R"("type":"list","part":1,"more":true,"value":["a"])");
  const std::vector<std::pair<std::string, std::string>> cases{
      {row(R"("db":16,"value":"v")"), "'db' is '16', and must be from 0 to 15"},
      {row(R"("type":"hash","value":["a"])"), "the value of a hash must be an object"},
      {row(R"("type":"list","value":"a")"), "the value of a list must be an array"},
      {row(R"("type":"set","value":[null])"), "not null"},
      {row(R"("type":"set","value_base64":["*"])"), "'*' is not base64"},
      {row(R"("type":"zset","value":{"a":"nan"})"), "the score of 'a'"},
      {stream(R"([{"id":"*","fields":{"a":"b"}}])"), "no stream id"},
      {stream(R"([{"id":"1-0","fields":["a"]}])"), "each with a value"},
      {stream(R"([{"id":"2-0","fields":["a","b"]},{"id":"1-0","fields":["a","b"]}])"), "1-0 is not above 2-0"},
      {stream(R"({"entries":[{"id":"2-0","fields":["a","b"]}],"last_id":"1-0"})"), "below the id of the last entry"},
      {stream(R"({"consumers":[{"group":"g","name":"c","seen_at_ms":1}]})"), "there is no group 'g'"},
      {stream(R"({"entires":[]})"), "no use for the field 'entires'"},
      {first, "part 2 of key 'k' is missing"},
      {first + R"({"key":"other","value":"v"})", "line 2: part 2 of key 'k' is missing"},
      {first + row(R"("type":"list","part":3,"value":["c"])"), "part 3 of key 'k' does not follow its part 2"},
  };
  for (const auto& [content, cause] : cases) check_refused(content, cause);
  CHECK(rows_in(first + row(R"("value":"afresh")")).size() == 2);
}

TEST_CASE("A long row is written by several commands, of which only the first replaces and only the last expires") {
  Row row = collection(ValueType::kList, std::vector<Element>(10'000, {"e"}));
  row.ttl = 5s;
  const std::vector<CommandWords> commands = commands_to_load(row);
  REQUIRE(commands.size() == 3);
  std::ptrdiff_t elements = 0;
  for (const CommandWords& command : commands) {
    elements += std::ranges::count(command, "e");
    CHECK(std::ranges::count(command, "del") == (&command == &commands.front() ? 1 : 0));
    CHECK(std::ranges::count(command, "ttl") == (&command == &commands.back() ? 1 : 0));
  }
  CHECK(elements == 10'000);
}

}  // namespace
}  // namespace ringkv::kvctl
