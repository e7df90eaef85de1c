#include "client/library/replies.hpp"

#include "client/kvctl/formats/reply.hpp"
#include "common/base/quoting.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::kvctl {
namespace {

CommandReply reply_in(std::string_view bytes) {
  const Result<std::vector<CommandReply>> replies = parse_replies(bytes);
  REQUIRE(replies);
  REQUIRE(replies->size() == 1);
  return replies->front();
}

TEST_CASE("Each type of RESP3 is read, and printed in three forms") {
  const auto [bytes, terminal, pipe, json] = GENERATE(table<std::string, std::string, std::string, std::string>({
      {"+OK\r\n", "OK", "OK", R"("OK")"},
      {"-ERR \x1b[2J\r\n", R"((error) ERR \x1b[2J)", "ERR \x1b[2J", R"({"error":"ERR \u001b[2J"})"},
      {":-9223372036854775807\r\n", "(integer) -9223372036854775807", "-9223372036854775807", "-9223372036854775807"},
      {",1.5\r\n", "(double) 1.5", "1.5", "1.5"},
      {",-inf\r\n", "(double) -inf", "-inf", R"("-inf")"},
      {"#t\r\n", "(true)", "1", "true"},
      {"_\r\n", "(nil)", "", "null"},
      {"$-1\r\n", "(nil)", "", "null"},
      {"$4\r\n\"\r\n\xff\r\n", R"("\"\r\n\xff")", "\"\r\n\xff", R"({"base64":"Ig0K/w=="})"},
      {"=6\r\ntxt:hi\r\n", R"("hi")", "hi", R"("hi")"},
      {"*0\r\n", "(empty array)", "", "[]"},
      {"*2\r\n~2\r\n:1\r\n:2\r\n_\r\n", "1) 1~ (integer) 1\n   2~ (integer) 2\n2) (nil)", "1\n2\n", "[[1,2],null]"},
      {"%1\r\n$1\r\nk\r\n:1\r\n", R"(1# "k" => (integer) 1)", "k\n1", R"({"k":1})"},
      {"%1\r\n$1\r\n\xff\r\n:1\r\n", R"(1# "\xff" => (integer) 1)", "\xff\n1", R"([[{"base64":"/w=="},1]])"},
  }));
  const CommandReply reply = reply_in(bytes);
  CHECK(reply_for_terminal(reply) == terminal + '\n');
  CHECK(reply_for_pipe(reply) == pipe + '\n');
  CHECK(reply_as_json(reply).text() == json);
  for (std::size_t size = 1; size < bytes.size(); ++size) CHECK_FALSE(parse_replies(bytes.substr(0, size)));
}

TEST_CASE("A malformed reply is refused, whatever size it declares") {
  const std::string bytes = GENERATE("\r\n", "?\r\n", ":1x\r\n", "#x\r\n", "$1\r\nab\r\n", "$-2\r\n", "=1\r\na\r\n",
                                     "$18446744073709551615\r\n\r\n", "%9223372036854775808\r\n");
  CHECK_FALSE(parse_replies(bytes));
}

TEST_CASE("A reply that is nested without end is refused") {
  std::string nested;
  for (int i = 0; i < 1'000'000; ++i) nested += "*1\r\n";
  CHECK_FALSE(parse_replies(nested + "_\r\n"));
}

TEST_CASE("What a terminal shows of a string reads back as the same bytes") {
  CommandReply reply{.kind = CommandReply::Kind::kString, .text = "\\x41 é \xc2\x9b"};
  for (int byte = 0; byte < 256; ++byte) reply.text += static_cast<char>(byte);
  CHECK(split_quoted(reply_for_terminal(reply)) == std::vector{reply.text});
}

}  // namespace
}  // namespace ringkv::kvctl
