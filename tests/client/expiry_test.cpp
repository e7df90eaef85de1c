#include <fmt/core.h>

#include "tests/client/rows.hpp"

namespace ringkv::kvctl {
namespace {

constexpr WallTime kNewYear2030{1'893'456'000s};

// The same row as a table and as JSON.
std::string file_with(const std::string& name, const std::string& cell) {
  return GENERATE(true, false) ? fmt::format("key;value;{}\nk;v;{}\n", name, cell)
                               : fmt::format(R"({{"key":"k","value":"v","{}":"{}"}})", name, cell);
}

FileOptions with_expiry(ExpiryOptions expiry) { return {.table = {.expiry = std::move(expiry)}}; }

TEST_CASE("Only ttl_ms is the expiry unasked, and a column that looks like one needs the user's word") {
  const std::string name = GENERATE("deadline", "ttl", "TTL (s)", "TTLms", "pttl", "expires_at", "expiresInHours",
                                    "Expiration Date", "valid_until", "max_age", "session_ttl_ms", "passport_expiry");
  const std::string content = file_with(name, "2020-01-01T00:00:00Z");
  check_refused(content, "'" + name + "' looks like an expiry; give --ttl-column to use it or another, or --no-ttl");
  CHECK(rows_in(content, with_expiry({.ignored = true})) == Rows{{"k", "v"}});
  CHECK(rows_in(content, with_expiry({name})).at(0).deadline == WallTime(1'577'836'800s));
  CHECK(rows_in("key,value,TTL_ms\nk,v,5\n") == Rows{{"k", "v", 5ms}});
}

TEST_CASE("Any spelling of an hour to live is an hour") {
  const auto [name, cell] = GENERATE(table<std::string, std::string>({
      {"ttl_ms", "3.600000E+06"},
      {"ttl_ms", "3,600,000"},
      {"ttl_ms", "3.600.000,0"},
      {"ttl_ms", "3\u00a0600\u00a0000"},
      {"ttl_ms", "3600000 ms"},
      {"ttl_ms", "3600000.000"},
      {"TTL (ms)", "3600000"},
      {"ttlMs", "3600000"},
      {"pttl", "3600000"},
      {"ttl_s", "3600"},
      {"TTL Seconds", "3600,0"},
      {"ttl-min", "60"},
      {"expiresInHours", "1"},
      {"expiry_secs", "3600"},
      {"time_to_live_sec", "3600"},
      {"session_ttl_ms", "3600000"},
      {"max_age_s", "3600"},
      {"ttl", "1h"},
  }));
  CAPTURE(name, cell);
  CHECK(rows_in(file_with(name, cell), with_expiry({name})) == Rows{{"k", "v", 1h}});
}

TEST_CASE("Any spelling of a deadline is that moment") {
  const auto [name, cell] = GENERATE(table<std::string, std::string>({
      {"expires_at", "1893456000"},
      {"expireAt", "1893456000000"},
      {"expiry_ms", "1893456000000"},
      {"expires", "2030-01-01T00:00:00Z"},
      {"Expiration Date", "2030-01-01 01:00:00.000+01:00"},
      {"valid_until", "2030-01-01 00:00:00 UTC"},
  }));
  CAPTURE(name, cell);
  CHECK(rows_in(file_with(name, cell), with_expiry({name})) == Rows{{"k", "v", std::nullopt, kNewYear2030}});
}

TEST_CASE("Any spelling of no expiry is none, whatever the unit") {
  const std::string name = GENERATE("ttl_ms", "ttl");
  const std::string cell = GENERATE("", "-1", "-1.0", "NULL", "NaN", "n/a", "never");
  CHECK(rows_in(file_with(name, cell), with_expiry({name})) == Rows{{"k", "v"}});
}

TEST_CASE("An expiry that could be read in two ways is refused by name") {
  const auto [name, cell, cause] = GENERATE(table<std::string, std::string, std::string>({
      {"ttl", "3600", "the unit of 'ttl' is unclear"},
      {"TTLs", "3600", "the unit of 'TTLs' is unclear"},
      {"expires_in", "3600", "the unit of 'expires_in' is unclear"},
      {"Expiry", "1893456000", "the unit of 'Expiry' is unclear"},
      {"ttl_ms", "3,600", "ttl_ms: '3,600' could be 3600 or a fraction"},
      {"ttl_s", "3.600", "could be 3600 or a fraction"},
      {"ttl_ms", "36,00,0", "is not a number"},
      {"ttl_ms", "-2", "must be positive"},
      {"ttl_s", "1e18", "too far"},
      {"expires_at", "3600", "is no date"},
      {"expires_at", "2030-01-01 00:00:00", "with its zone"},
      {"expires_at", "2030-02-30T00:00:00Z", "with its zone"},
  }));
  check_refused(file_with(name, cell), cause, with_expiry({name}));
}

TEST_CASE("Options say where the expiry is and in what unit") {
  CHECK(rows_in(file_with("ttl", "5"), with_expiry({"ttl", 1s})) == Rows{{"k", "v", 5s}});
  CHECK(rows_in("key,value,life,ttl\nk,v,5,9\n", with_expiry({"LIFE", 1ms})) == Rows{{"k", "v", 5ms}});
  CHECK(rows_in("k,v,5\n", with_expiry({"3", 1s})) == Rows{{"k", "v", 5s}});
  CHECK(rows_in("key,value,ttl\nk,v,5\n", with_expiry({.ignored = true})) == Rows{{"k", "v"}});
  CHECK(rows_in(R"({"key":"k","value":"v","ttl_s":1.234})", with_expiry({"ttl_s"})) == Rows{{"k", "v", 1234ms}});
  CHECK(rows_in("key,ttl\nk,5\n", {.table = {.value_column = "ttl"}}) == Rows{{"k", "5"}});
  check_refused("key,value,life\nk,v,5\n", "no spare column is called 'lfie'", with_expiry({"lfie", 1s}));
  check_refused("key,value,life\nk,v,5\n", "--ttl-unit needs --ttl-column", with_expiry({.unit = 1s}));
  check_refused(R"({"key":"k","value":"v","life":5})", "no row has the field 'lfie'", with_expiry({"lfie", 1s}));
  check_refused("key,value,ttl_ms,expires\nk,v,5,\n", "'expires' looks like an expiry");
  check_refused("k\n", "no column for an expiry", with_expiry({"2", 1s}));
}

TEST_CASE("A header with an expiry is never data, and one without a value column is refused") {
  for (const char* header : {"Key;TTL", "ttl,key", "id,expires_at", "Title\nkey,ttl", "id,data,deadline"}) {
    check_refused(header + std::string("\n"), "looks like an expiry");
  }
  check_refused("key,ttl_ms\na,5\n", "no value column", {.table = {.header = true}});
  check_refused("value,ttl_ms\na,5\n", "no key column");
  CHECK(rows_in("id,data,ttl_ms\nk,v,5\n") == Rows{{"k", "v", 5ms}});
  CHECK(rows_in("ttl,3600\nmode,fast\n") == Rows{{"ttl", "3600"}, {"mode", "fast"}});
}

TEST_CASE("Every column or field that is left out is named") {
  const std::string content =
      GENERATE("key,value,born_at,bottles\nk,v,2020-01-01T00:00:00Z,3\n",
               R"([{"key":"k","value":"v","born_at":"2020-01-01T00:00:00Z"},{"key":"k","value":"v","bottles":3}])");
  std::string notes;
  CHECK(rows_in(content, {}, &notes).front() == Row{"k", "v"});
  CHECK(notes.find("'born_at', 'bottles'") != std::string::npos);
}

}  // namespace
}  // namespace ringkv::kvctl
