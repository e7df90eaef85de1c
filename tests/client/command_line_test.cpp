#include "client/kvctl/cli/command.hpp"
#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/import/redis_url.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::kvctl {
namespace {

using Words = std::vector<std::string>;

Result<Invocation> parse(const Words& line) {
  static const std::vector<Subcommand> commands{
      {.name = "put",
       .summary = "Store",
       .options = {{.name = "KEY", .required = true}, {"VALUE"}, {"--ttl", "DURATION", "", positive_duration}},
       .examples = {"kvctl put a b"}},
      {.name = "ring plan",
       .options = {{.name = "KEY", .repeats = true},
                   {.name = "--add", .value = "NAME", .repeats = true},
                   {.name = "--remove", .value = "NAME", .repeats = true}}},
  };
  static const std::vector<Option> globals{{"--tries", "N", "", integer_in(1, 9), "3"}, {"--json"}};
  return parse_command_line(commands, globals, line);
}

Arguments arguments_of(const Words& line) {
  const Result<Invocation> invocation = parse(line);
  if (!invocation) FAIL(invocation.error().message);
  return invocation->arguments;
}

TEST_CASE("A global option may stand before, inside or after the command") {
  const Words line =
      GENERATE(Words{"--tries", "5", "--json", "ring", "plan"}, Words{"ring", "--tries=5", "plan", "--json"},
               Words{"ring", "plan", "--json", "--tries", "5"});
  CHECK(arguments_of(line).integer("--tries") == 5);
  CHECK(arguments_of(line).has("--json"));
}

TEST_CASE("A fallback stands in for an option without counting as given") {
  CHECK(arguments_of({"put", "a"}).integer("--tries") == 3);
  CHECK_FALSE(arguments_of({"put", "a"}).has("--tries"));
}

TEST_CASE("A value reaches its command unchanged") {
  const std::string value =
      GENERATE("", "[a,b]", "[]", "{}", "++", "%%", "-", "-5", "put", "help", "a=b", " a\nb", "\xff");
  CHECK(arguments_of({"put", value, value}).all("VALUE") == Words{value});
  CHECK(arguments_of({"ring", "plan", value, value}).all("KEY") == Words{value, value});
  CHECK(arguments_of({"ring", "plan", "--add", value, "--add=" + value, "key"}).all("--add") == Words{value, value});
}

TEST_CASE("After -- nothing is an option") {
  CHECK(arguments_of({"ring", "plan", "--", "--help", "--", "-x"}).all("KEY") == Words{"--help", "--", "-x"});
}

TEST_CASE("Repeated options keep the order in which they were typed") {
  std::string order;
  for (const auto& [name, value] : arguments_of({"ring", "plan", "--add", "a", "--remove", "b", "--add", "c"}).given) {
    order += name + value;
  }
  CHECK(order == "--adda--removeb--addc");
}

TEST_CASE("A mistake on the command line is named") {
  const auto [line, message] = GENERATE(table<Words, std::string>({
      {Words(), "a command is required; see 'kvctl --help'"},
      {{"ring"}, "a command is required; see 'kvctl ring --help'"},
      {{"ptu"}, "unknown command 'ptu'; did you mean 'put'?"},
      {{"plan"}, "unknown command 'plan'; did you mean 'ring plan'?"},
      {{"ring", "plam"}, "unknown command 'ring plam'; did you mean 'ring plan'?"},
      {{""}, "unknown command ''; see 'kvctl --help'"},
      {{"put", "a", "--tll=1s"}, "unknown option '--tll'; did you mean '--ttl'?"},
      {{"put", "a", "-x"}, "unknown option '-x'; put -- before an argument that begins with a dash"},
      {{"put"}, "KEY is required; see 'kvctl put --help'"},
      {{"put", "a", "b", "c\n"}, "unexpected argument 'c\\x0a'; see 'kvctl put --help'"},
      {{"put", "a", "--ttl"}, "--ttl needs a value"},
      {{"put", "a", "--ttl", "0"}, "--ttl: '0' is less than 1ms"},
      {{"put", "a", "--ttl", "1s", "--ttl", "2s"}, "--ttl is given twice"},
      {{"put", "a", "--json=no"}, "--json takes no value"},
      {{"put", "a", "--tries", "0x5"}, "--tries: '0x5' is not a whole number"},
      {{"put", "a", "--tries", "10"}, "--tries: 10 is more than 9"},
      {{"put", "a", "--tries", "9223372036854775808"}, "--tries: '9223372036854775808' does not fit in 64 bits"},
  }));
  const Result<Invocation> invocation = parse(line);
  REQUIRE_FALSE(invocation);
  CHECK(invocation.error().message == message);
}

TEST_CASE("Help needs none of the command's arguments, and shows its examples") {
  const Result<Invocation> invocation = parse(GENERATE(Words{"put", "--help"}, Words{"help", "put"}, Words{"-h"}));
  CHECK(invocation->command == nullptr);
  CHECK(invocation->answer.find("kvctl put a b") != std::string::npos);
}

TEST_CASE("A table aligns text left and figures right, and defuses control characters") {
  Table table({"NODE", "KEYS"});
  table.add({"caf\u00e9", "7"});
  table.add({"\x1b[m", "12000"});
  CHECK(table.text() == "NODE     KEYS\ncaf\u00e9        7\n\\x1b[m  12000\n");
}

TEST_CASE("A Redis address may carry credentials and a database") {
  const Result<RedisUrl> full = parse_redis_url("redis://me:p%40s@s:@[::1]:7/2");
  CHECK(std::tie(full->user, full->password, full->server.host) == std::tuple("me", "p@s@s:", "::1"));
  CHECK(full->server.port == 7);
  CHECK(full->database == 2);
  const Result<RedisUrl> lone = parse_redis_url("redis://secret@host");
  CHECK(std::tie(lone->user, lone->password) == std::tuple("", "secret"));
  CHECK(parse_redis_url("redis://host/")->server.port == 6379);
  for (const char* bad :
       {"redis://", "redis://:secret@host:70000", "redis://:secret@host/x", "redis://h?password=secret"}) {
    CHECK(parse_redis_url(bad).error().message.find("secret") == std::string::npos);
  }
}

}  // namespace
}  // namespace ringkv::kvctl
