#include "common/base/random.hpp"
#include "tests/client/rows.hpp"

namespace ringkv::kvctl {
namespace {

using namespace std::string_literals;

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    for (const bool high : {big_endian, !big_endian}) bytes += static_cast<char>(high ? unit >> 8 : unit);
  }
  return bytes;
}

std::string repeat(const std::string& text, std::size_t times) {
  std::string all;
  while (times-- > 0) all += text;
  return all;
}

TEST_CASE("A file as people save it reads the same as a clean one") {
  const auto [story, content] = GENERATE(table<std::string, std::string>({
      {"clean", "key,value\ncafé,007\nb,€ 1.50\n"},
      {"no last newline", "key,value\ncafé,007\nb,€ 1.50"},
      {"a byte-order mark", "\xef\xbb\xbf\"key\",value\ncafé,007\nb,€ 1.50\n"},
      {"tabs and CRLF", "\r\n\r\nkey\tvalue\r\ncafé\t007\r\nb\t€ 1.50\r\n"},
      {"CR alone", "key,value\rcafé,007\rb,€ 1.50\r"},
      {"semicolons", "café;007\nb;€ 1.50\n"},
      {"a declared delimiter", "sep=:\nkey:value\ncafé:007\nb:€ 1.50\n"},
      {"another case and order", "VALUE,Note,Key\n007,x,café\n€ 1.50,,b\n"},
      {"a title", "Prices;\nkey;value\ncafé;007\nb;€ 1.50\n"},
      {"a title with a comma", "Prices, March\n\nkey,value\ncafé,007\nb,€ 1.50\n"},
      {"empty rows", "\nkey,value\n,\ncafé,007\n  \n\"\",\"\"\nb,€ 1.50\n\n"},
      {"empty columns", "key,value,,\ncafé,007,,\nb,€ 1.50,,\n"},
      {"padding", "key, value\ncafé, 007\nb, \"€ 1.50\"\n"},
      {"JSON Lines",
       "\xef\xbb\xbf{\"key\":\"café\",\"value\":\"007\"}\r\n\r\n"
       R"({ "Value": "\u20ac 1.50", "x": {"key": []}, "key_base64": "Yg==", "ttl_ms": null })"},
      {"a JSON array", R"([{"key":"café","value":"007"},{"key":"b","value":"€ 1.50"}])"},
      {"a JSON array, laid out",
       "\r\n[\r\n {\"key\": \"café\",\r\n  \"value\": \"007\"},\r\n {\"key\": \"b\", \"value\": \"€ 1.50\"}\r\n]"},
      {"JSON objects, laid out", "{\n\"key\":\"café\",\n\"value\":\"007\"\n}\n{\n\"key\":\"b\",\"value\":\"€ 1.50\"}"},
  }));
  CAPTURE(story);
  CHECK(rows_in(content) == Rows{{"café", "007"}, {"b", "€ 1.50"}});
}

TEST_CASE("Text that is not UTF-8 is read as --encoding says, and without it is refused with its line") {
  const auto [encoding, content, line] = GENERATE(table<std::string, std::string, std::string>({
      {"utf-16", utf16(u"\ufeffkey\tvalue\r\ncafé\t007\r\nb\t€ 1.50\r\n", false), "line 1"},
      {"utf-16le", utf16(u"\ufeffcafé,007\nb,€ 1.50", false), "line 1"},
      {"UTF-16BE", utf16(u"key,value\ncafé,007\nb,€ 1.50\n", true), "line 1"},
      {"windows-1252", "key,value\r\ncaf\xe9,007\r\nb,\x80 1.50\r\n", "line 2"},
      {"windows-1252", "[\n\n{\"key\":\"caf\xe9\",\"value\":\"007\"},{\"key\":\"b\",\"value\":\"\x80 1.50\"}]",
       "line 3"},
  }));
  CHECK(rows_in(content, {.encoding = encoding}) == Rows{{"café", "007"}, {"b", "€ 1.50"}});
  check_refused(content, line + ": the text is not UTF-8; give --encoding");
}

TEST_CASE("Bad bytes are found wherever they are") {
  check_refused(utf16(u"a,1\nb,2\n", false), "line 1: the text is not UTF-8");
  check_refused("a,1\nb,\xc3", "line 2: the text is not UTF-8");
  check_refused(repeat("a,1\r\n", 30'000) + "b,\xe9\r\n", "line 30001: the text is not UTF-8");
  check_refused(utf16(u"a,1\nb,2", false) + "x", "line 2: the text is not utf-16le", {.encoding = "utf-16le"});
  check_refused("a,1\n", "'klingon' is unknown", {.encoding = "klingon"});
}

TEST_CASE("Values are taken as they are written") {
  CHECK(rows_in("a, x \nb,\"1,\"\"2\"\"\r\n\n3\"\nc,\nd,5\" disk\n") ==
        Rows{{"a", " x "}, {"b", "1,\"2\"\r\n\n3"}, {"c", ""}, {"d", "5\" disk"}});
  CHECK(rows_in("{u1}:a\t{\"x\":1,\"y\":2}\n") == Rows{{"{u1}:a", R"({"x":1,"y":2})"}});
  CHECK(rows_in("s1\t{\"exp\":1}\n") == Rows{{"s1", R"({"exp":1})"}});
  CHECK(rows_in("a,\"x\r\nb,y\r\n", {.table = {.quotes = false}}) == Rows{{"a", "\"x"}, {"b", "y"}});
  CHECK(rows_in("a,\"x;y\"\n") == Rows{{"a", "x;y"}});
  CHECK(rows_in(R"({"key":-0,"value":1.50,"ttl_ms":9.0})") == Rows{{"-0", "1.50", 9ms}});
  CHECK(rows_in("a\t\"x\" y\n", {.table = {.quotes = false}}) == Rows{{"a", "\"x\" y"}});
  CHECK(rows_in("a,\xff\n", {.encoding = "binary"}) == Rows{{"a", "\xff"}});
  CHECK(rows_in("a,\xb3\n", {.encoding = "windows-1250"}) == Rows{{"a", "ł"}});
}

TEST_CASE("A value that is an object or an array becomes its JSON, with its numbers as they were spelt") {
  const std::string value = R"({"n":1.50,"a":[null,true,{},[],"}\"\\",-0],"é":{"k":"["}})";
  CHECK(rows_in(R"({"key":"k","value":)" + value + "}") == Rows{{"k", value}});
  CHECK(rows_in(R"([{"key":"k","value":)" + value + "}]") == Rows{{"k", value}});
  CHECK(rows_in(R"({"key":"k","value": [ 1, "a b" ]})") == Rows{{"k", R"([1,"a b"])"}});
  CHECK(rows_in("[]").empty());
}

TEST_CASE("What is not what it seems is kept, and pointed out") {
  const auto [key, value, note] = GENERATE(table<std::string, std::string, std::string>({
      {"k ", "v", "line 2: the spaces around a key"},
      {"k", " v", "line 2: the space before a value"},
      {"k", "v ", "line 2: the space at the end of a value"},
      {"cafe\u0301", "v", "line 2: an accent that is a separate character"},
      {"k", "a\u00a0b", "line 2: a no-break space"},
      {"Total", "9", "line 2: this looks like a row of totals"},
      {"key", "value", "line 2: this looks like the header again"},
      {"\ufeffkey", "value", "line 2: this looks like the header again"},
      {"k", "\x1b[32mv", "line 2: a terminal's colour codes"},
  }));
  std::string notes;
  CHECK(rows_in("key,value\n" + key + ',' + value, {}, &notes) == Rows{{key, value}});
  CHECK(notes.find(note) != std::string::npos);
  notes.clear();
  rows_in("key,value\ntotal,9\ncafé,a b\n", {}, &notes);
  CHECK(notes.empty());
}

TEST_CASE("Options choose the columns of a wider table") {
  const std::string people = "Staff\nid,name,mail\n1,Ann,a@x\n";
  CHECK(rows_in(people, {.table = {.key_column = "MAIL", .value_column = "1"}}) == Rows{{"a@x", "1"}});
  CHECK(rows_in(people, {.table = {.header = true, .key_column = "1", .value_column = "2"}}) == Rows{{"1", "Ann"}});
  CHECK(rows_in("key,value\n", {.table = {.header = false}}) == Rows{{"key", "value"}});
  CHECK(rows_in(R"({"id":1,"n":"Ann"})", {.table = {.key_column = "id", .value_column = "n"}}) == Rows{{"1", "Ann"}});
  CHECK_FALSE(read(people, {.table = {.key_column = "phone"}}));
  CHECK_FALSE(read("a,1\n", {.table = {.value_column = "3"}}));
}

TEST_CASE("A word list gives keys with empty values") {
  CHECK(rows_in("key\nAnn's \n\nétude\n") == Rows{{"key"}, {"Ann's"}, {"étude"}});
  CHECK(rows_in("a, \"b\"\n", {.format = "lines"}) == Rows{{"a, \"b\""}});
  CHECK(rows_in("").empty());
  check_refused(repeat("word\r\n", 500) + "b=2\n", "line 501: cannot tell the format");
}

TEST_CASE("What is malformed or ambiguous is refused with its line and its cause") {
  const auto [content, message] = GENERATE(table<std::string, std::string>({
      {"a,1\nb\nc,3\n", "line 2: 1 column where the table has 2"},
      {"key,value\n\"x\ny\",1\nb,1,5\n", "line 4: 3 columns where the table has 2"},
      {"a,1\nb,\"2\nc,3\n", "line 2: a double quote is never closed"},
      {"a,1\nb,\"2\"x\n", "line 2: a stray double quote"},
      {"a,\"1\"x\n", "line 1: a stray double quote"},
      {"a,1\n,2\n", "line 2: the key is missing"},
      {"key,value,ttl_ms\na,1,9\nkey,value,ttl_ms\n", "line 3: the header comes again"},
      {R"({"rows":[{"key":"a","value":"1"}]})", "Each object must be one row"},
      {"{\"key\":\"a\",\"value\":\"1\"}\n// more\n",
       "line 2: malformed JSON, at the end of '/': JSON allows no comments"},
      {R"({"key":"a", /* why */ "value":"1"})", "JSON allows no comments"},
      {"a;1,5\nb;2,5\n", "line 1: commas or semicolons"},
      {"a,1\nkey,value\n", "line 1: this looks like data, but line 2 like a header"},
      {"Staff\n\nid,name\n1,Ann\n", "line 1: this looks like a title"},
      {"Staff;;\n1;Ann;40\n", "line 1: this looks like a title"},
      {"Staff,\n,\n1,Ann\n", "line 1: this looks like a title"},
      {"key,name,age\n", "line 1: which of the 3 columns? Give --value-column"},
      {"key,value,Value\n", "line 1: several columns are called 'value'"},
      {"key,value,ttl_ms\na,1,soon\n", "line 2: ttl_ms: 'soon' is not a number"},
      {"a\nb 2\n", "line 2: cannot tell the format"},
      {"```csv\nkey,value\n```\n", "a Markdown code fence"},
      {R"({"key":"a","value":NaN})", ":N': invalid literal"},
      {"PK\x03\x04", "not rows of text, but a workbook"},
      {R"([{"key":"a","value":"1"},)", "unexpected end of input"},
      {R"([{"key":"a","value":"1"},{"key":"b")", "line 1: row 2: malformed JSON"},
      {"[\n{\"key\":\"a\",\"value\":\"1},\n{}]", "line 2: row 1: malformed JSON"},
      {"[\n[\"a\",\"1\"]]", "line 2: expected a JSON object"},
      {"\n{\"key\":\"a\",\"value\":\"1\"} x", "line 2: malformed JSON, at the end of 'x'"},
      {"{\"key\":\"a\",\"value\":\"1\"}\n7", "line 2: expected a JSON object"},
      {"{\"key\":\"a\",\"value\":\"1\"}\n \0x"s, "line 2: malformed JSON"},
      {R"({"key":"a"})", "line 1: the field 'value' is missing"},
      {R"({"key":"a","value":null})", "line 1: 'value' must be a string"},
      {R"({"key":[1],"value":"a"})", "line 1: 'key' must be a string"},
      {R"({"key":"a","value":"","value_base64":""})", "line 1: both 'value' and 'value_base64'"},
      {R"({"key":"a","value_base64":"Y=g="})", "line 1: 'value_base64' is not base64"},
      {R"({"key":"a","value":"","ttl_ms":0})", "line 1: ttl_ms is 0"},
  }));
  check_refused(content, message);
}

TEST_CASE("Limits hold to the byte") {
  CHECK(read(std::string(kMaxKeyBytes, 'k') + ',' + std::string(kMaxValueBytes, 'v')));
  CHECK_FALSE(read(std::string(kMaxKeyBytes + 1, 'k') + ",v"));
  CHECK_FALSE(read("k," + std::string(kMaxValueBytes + 1, 'v')));
  CHECK_FALSE(read("k,v" + std::string(kMaxColumns, ',')));
  const test::TempDir dir;
  Result<TextInput> text = TextInput::open(dir.write("data", "abc\r\nabc\nabcd\n"), "");
  std::string lines;
  CHECK_FALSE(text->for_each_line(3, [&](std::string_view line) {
    lines += std::to_string(text->position().line) + std::string(line);
    return Status::ok();
  }));
  CHECK(lines == "1abc2abc");
}

TEST_CASE("Characters and line ends may straddle the blocks in which a file is read") {
  constexpr std::size_t kRows = 30'000;  // Of an odd number of units, so that block ends fall everywhere.
  const Rows rows(kRows, {"é", "😀"});
  CHECK((rows_in(repeat("é,😀\r\n", kRows)) == rows));
  CHECK((rows_in(repeat("\"é\",\"😀\"\r\n", kRows)) == rows));
  CHECK((rows_in(repeat(utf16(u"é,😀\r\n\n", false), kRows), {.encoding = "utf-16le"}) == rows));
}

TEST_CASE("A JSON array on one line may be cut anywhere") {
  const std::string row = R"({"key":"é\\","value":"😀\"}"} ,)";
  const std::size_t rows = 64 * kKiB / 8;
  const std::string padding(GENERATE(range(0, 8)), ' ');
  const std::string content = "[" + padding + repeat(row, rows) + row.substr(0, row.size() - 1) + "]";
  CHECK((rows_in(content) == Rows(rows + 1, {"é\\", "😀\"}"})));
}

Rows random_rows(const std::vector<std::string>& pieces) {
  Random random(7);
  Rows rows(5000);
  for (Row& row : rows) {
    for (std::string* text : {&row.key, &row.value}) {
      for (std::uint64_t count = random.below(5); count > 0; --count) *text += pieces[random.below(pieces.size())];
    }
    if (random.chance(0.2)) row.ttl = std::chrono::milliseconds(1 + random.below(1000));
  }
  return rows;
}

TEST_CASE("Any bytes survive JSON Lines") {
  std::vector<std::string> bytes{"é", "\u2028", "\ufeff"};
  for (int byte = 0; byte < 256; ++byte) bytes.emplace_back(1, static_cast<char>(byte));
  const Rows rows = random_rows(bytes);
  std::string file;
  for (const Row& row : rows) file += format_json_row(row) + '\n';
  CHECK((rows_in(file) == rows));
}

TEST_CASE("Any text survives CSV and TSV") {
  const char delimiter = GENERATE(',', '\t');
  const Rows rows =
      random_rows({"'", "=", "+", "-", "@", "1", ".", "\"", ",", ";", "\t", "\r", "\n", " ", "é", "\0"s, "key"});
  std::string file = csv_header(delimiter) + '\n';
  for (const Row& row : rows) file += *format_csv_row(row, delimiter) + '\n';
  const Rows back = rows_in(file);
  REQUIRE(back.size() == rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) REQUIRE(back[i] == rows[i]);
}

TEST_CASE("A formula is exported so that a spreadsheet shows it as text") {
  CHECK(*format_csv_row({"=1+1", "@SUM(A1)"}, ',') == "'=1+1,'@SUM(A1),");
  CHECK(*format_csv_row({"-2+3", "-2.5"}, ',') == "'-2+3,-2.5,");
  CHECK(*format_csv_row({" +A1", "x;=1"}, ',') == "' +A1,\"x;=1\",");
  CHECK_FALSE(format_csv_row({"a", "\xff"}, ','));
}

}  // namespace
}  // namespace ringkv::kvctl
