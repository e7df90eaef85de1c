#include "node/redis/parser.hpp"

#include <random>

#include "tests/support/catch.hpp"

namespace ringkv::redis {
namespace {

using namespace std::string_literals;
using Requests = std::vector<Args>;

// An error appears as a last request of one word.
Requests parse(std::string_view bytes, std::size_t piece = std::string_view::npos) {
  Parser parser;
  Requests requests;
  std::string buffer;
  while (!bytes.empty()) {
    buffer += bytes.substr(0, piece);
    bytes.remove_prefix(std::min(piece, bytes.size()));
    std::string_view input = buffer;
    for (Result<Args> next = parser.next(input); !next || !next->empty(); next = parser.next(input)) {
      requests.push_back(next ? *next : Args{next.error().message});
      if (!next) return requests;
    }
    buffer.erase(0, buffer.size() - input.size());
  }
  return requests;
}

}  // namespace

TEST_CASE("Arrays and inline commands parse alike, whole or byte by byte") {
  const std::string bytes =
      "*2\r\n$3\r\nGET\r\n$4\r\n\r\n\0$\r\n*0\r\n\r\n*1\r\n$0\r\n\r\n set 'a b' \"\\x41\\n\" \"\"\n*1\r\n$3\r\nab"s;
  const Requests expected{{"GET", "\r\n\0$"s}, {""}, {"set", "a b", "A\n", ""}};
  CHECK(parse(bytes) == expected);
  CHECK(parse(bytes, 1) == expected);
}

TEST_CASE("A request past a limit is refused from its header") {
  const auto [bytes, complaint] = GENERATE(table<std::string, std::string>({
      {"*262145\r\n", "invalid multibulk length"},
      {"*1\r\n$16777217\r\n", "invalid bulk length"},
      {std::string(kMaxLineBytes, 'x') + "\n", "too big inline request"},
  }));
  CHECK(parse(bytes) == Requests{{"Protocol error: " + complaint}});
}

TEST_CASE("A declared length holds no memory") {
  Parser parser;
  std::string_view input = "*262144\r\n$16777216\r\nabc";
  CHECK(parser.next(input)->empty());
  CHECK(input.empty());
  CHECK(parser.held_bytes() < 100);
}

TEST_CASE("Random bytes parse the same however they are split") {
  const Args pieces{"*1\r\n", "*2\r\n", "$1\r\na\r\n", "$2\r\n", "\r\n", "\r", "\n",   "*",   "$",
                    "-1",     "ab",     " ",           "\"",     "'",    "\\", "\\x4", "\0"s, "\v"};
  std::mt19937 random(1);
  for (int round = 0; round < 20'000; ++round) {
    std::string bytes;
    for (int i = 0; i < 12; ++i) bytes += pieces[random() % pieces.size()];
    CAPTURE(bytes);
    REQUIRE(parse(bytes, 1 + random() % 4) == parse(bytes));
  }
}

TEST_CASE("A pattern with many stars fails without trying every split") {
  std::string pattern;
  for (int i = 0; i < 100; ++i) pattern += "a*";
  CHECK_FALSE(glob_matches(pattern + "b", std::string(10'000, 'a')));
  CHECK(glob_matches(pattern + "b", std::string(10'000, 'a') + "b"));
}

}  // namespace ringkv::redis
