
#include <functional>

#include "tests/data/memory_store.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

using Catch::Matchers::Contains;
using Catch::Matchers::StartsWith;

// Its clock moves only when a script breathes, so no test here depends on the machine's speed.
struct ScriptStore : MemoryStore {
  void breathe() override {
    ++breaths;
    if (on_breath) std::exchange(on_breath, nullptr)();
  }
  [[nodiscard]] Instant clock() const override { return Instant(breaths * Duration(1ms)); }
  std::string eval(const std::string& script) { return call({"eval", script, "0"}); }
  std::string load(const std::string& name, const std::string& code) {
    return call({"function", "load", "#!lua name=" + name + '\n' + code});
  }
  bool holds(const std::string& condition) { return eval("return " + condition) == ":1\r\n"; }

  std::function<void()> on_breath;
};

TEST_CASE_METHOD(ScriptStore, "A script's result becomes a reply by Redis's rules") {
  CHECK(eval("return {1, 2.9, 'x', true, false, {ok = 'fine'}, {err = 'MY bad'}, nil, 5}") ==
        "*7\r\n:1\r\n:2\r\n$1\r\nx\r\n:1\r\n$-1\r\n+fine\r\n-MY bad\r\n");
  CHECK(eval("return {map = {a = {double = 1.5}}}") == "*2\r\n$1\r\na\r\n$3\r\n1.5\r\n");
  CHECK(eval("return {ok = 'a\\r\\n+b'}") == "+a  +b\r\n");
  CHECK(call({"eval", "return KEYS[1] .. ARGV[1]", "1", "k", "v"}) == "$2\r\nkv\r\n");
  CHECK_THAT(eval("local a = {} a[1] = a return a"), Contains("reached lua stack limit"));
}

TEST_CASE_METHOD(ScriptStore, "A script sees replies as Lua values, and sends numbers with all their digits") {
  CHECK(holds("redis.call('set', 'k', 2^53 - 1).ok == 'OK'"));
  CHECK(holds("redis.call('mget', 'k', 'absent')[1] == '9007199254740991'"));
  CHECK(holds("redis.call('get', 'absent') == false"));
  CHECK(holds("(redis.setresp(3) or redis.call('get', 'absent')) == nil"));
  CHECK(holds("redis.pcall('incrby', 'k', 'x').err == 'ERR value is not an integer or out of range'"));
}

TEST_CASE_METHOD(ScriptStore, "A script that raises an error keeps its earlier writes, and the error names its line") {
  CHECK_THAT(eval("redis.call('set', 'k', 'v')\nredis.call('incr', 'k')"),
             StartsWith("-ERR value is not an integer") && Contains("on @user_script:2."));
  CHECK(call({"get", "k"}) == "$1\r\nv\r\n");
  CHECK_THAT(eval("return +"), StartsWith("-ERR Error compiling script (new function): user_script:1:"));
}

TEST_CASE_METHOD(ScriptStore, "SELECT in a script lasts for that script") {
  CHECK(eval("redis.call('select', 3) return redis.call('incr', 'k')") == ":1\r\n");
  CHECK(records.contains({3, "k"}));
  CHECK(holds("redis.call('exists', 'k') == 0"));
  CHECK_THAT(eval("redis.call('select', 16)"), Contains("out of range"));
}

TEST_CASE_METHOD(ScriptStore, "A script calls only what it may") {
  const std::string write = "return redis.call('set', 'k', 'v')";
  CHECK_THAT(call({"eval_ro", write, "0"}), Contains("not allowed from read-only scripts"));
  CHECK_THAT(call({"eval_ro", "redis.call('flushall')", "0"}), Contains("not allowed from read-only scripts"));
  CHECK_THAT(eval("#!lua flags=no-writes\n" + write), Contains("not allowed from read-only scripts"));
  CHECK_THAT(eval("#!lua flags=what\n" + write), Contains("Unexpected flag"));
  for (const std::string command : {"'eval', 'return 1', 0", "'script', 'flush'", "'multi'", "'info'"}) {
    CHECK_THAT(eval("redis.call(" + command + ")"), Contains("not allowed from script"));
  }
  script_host.settings.enabled = false;
  CHECK_THAT(eval(write), Contains("scripts.enabled"));
  CHECK(records.empty());
}

TEST_CASE_METHOD(ScriptStore, "A script has what Redis 7.4 and Valkey added") {
  CHECK(holds("server == redis and server.REDIS_VERSION == '7.4.0' and server.SERVER_VERSION_NUM == 0x070400"));
  CHECK(eval("local start = os.clock() while os.clock() - start < 0.0045 do end") == "$-1\r\n");
  CHECK(breaths == 5);
  CHECK(holds("redis.call('blpop', 'absent', 0) == false"));
  CHECK(holds("redis.call('xread', 'block', 0, 'streams', 'absent', '$') == false"));
  CHECK(holds("redis.call('wait', 1, 0) == 0 and redis.call('waitaof', 1, 0, 0)[1] == 1"));
  CHECK(holds("redis.call('echo', 1e18) == '1000000000000000000'"));
  CHECK(holds("redis.acl_check_cmd('get', 'k') and not pcall(redis.acl_check_cmd, 'nosuch')"));
}

TEST_CASE_METHOD(ScriptStore, "A script reaches no file, process, module loader or bytecode") {
  for (const std::string name : {"io", "package", "require", "module", "debug", "dofile", "loadfile", "print"}) {
    CHECK_THAT(eval("return " + name), Contains("nonexistent global variable"));
    CHECK_THAT(eval("return getfenv(tostring)." + name), Contains("nonexistent global variable"));
  }
  CHECK(holds("next(os) == 'clock' and next(os, 'clock') == nil"));
  CHECK(holds("loadstring(string.dump(function() end)) == nil"));
  CHECK(eval("local code = string.dump(function() end) "
             "return load(function() local piece = code code = nil return piece end) == nil") == ":1\r\n");
  CHECK_THAT(eval("\x1bLuaQ"), Contains("binary chunk"));
}

TEST_CASE_METHOD(ScriptStore, "A script leaves nothing behind for the next") {
  for (const char* script : {"x = 1", "rawset(_G, 'x', 1)", "string.len = nil", "getmetatable('').__index.len = nil",
                             "table.insert(math, 1)", "setmetatable(redis, {})", "getfenv(0).x = 1"}) {
    CHECK_THAT(eval(script), Contains("readonly table"));
  }
  CHECK(eval("cjson.encode_number_precision(2) setfenv(0, {}) return 1") == ":1\r\n");
  CHECK(holds("cjson.encode(1.2345) == '1.2345'"));
}

TEST_CASE_METHOD(ScriptStore, "A script past its time limit changes nothing, and breathes until then") {
  script_host.settings.timeout = 20ms;
  const std::string endless = GENERATE(
      "while true do end", "while true do pcall(function() while true do end end) end",
      "xpcall(function() while true do end end, function() while true do end end)",
      "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
      "pcall(string.find, string.rep('a', 100), string.rep('a*', 30) .. 'b')", "while true do redis.pcall('ping') end");
  CHECK_THAT(eval("redis.call('set', 'k', 'v') " + endless), Contains("scripts.timeout"));
  CHECK(breaths == 20);
  CHECK(holds("redis.call('exists', 'k') == 0"));
}

TEST_CASE_METHOD(ScriptStore, "A script past its memory limit changes nothing") {
  script_host.settings.memory = 2 * kMiB;
  const std::string greedy = GENERATE(
      "local t = {} while true do t[#t + 1] = {} end", "local s = 'x' while true do s = s .. s end",
      "string.rep('x', 2^30)", "struct.pack(('c0'):rep(8), unpack(many))", "cjson.encode(many)", "cmsgpack.pack(many)");
  const std::string start =
      "redis.call('set', 'k', 'v') local s = string.rep('x', 300000) local many = {s, s, s, s, s, s, s, s} ";
  CHECK_THAT(eval(start + "pcall(function() " + greedy + " end)"), Contains("scripts.memory"));
  CHECK(holds("redis.call('exists', 'k') == 0"));
  CHECK(eval(start + "return 1") == ":1\r\n");
}

TEST_CASE_METHOD(ScriptStore, "Garbage does not count against a script's memory") {
  script_host.settings.memory = 2 * kMiB;
  CHECK(eval("for i = 1, 200 do local s = string.rep('x', 100000) .. i end return 1") == ":1\r\n");
}

TEST_CASE_METHOD(ScriptStore, "Another script runs while one is suspended, and SCRIPT KILL ends that one") {
  const std::string script = "for i = 1, ARGV[1] do end return ARGV[1]";
  std::string inner;
  on_breath = [&] { inner = call({"eval", script, "0", "1"}); };
  CHECK(call({"eval", script, "0", "100000"}) == "$6\r\n100000\r\n");
  CHECK(inner == "$1\r\n1\r\n");

  on_breath = [&] { inner = call({"script", "kill"}); };
  CHECK_THAT(call({"eval", script, "0", "1e15"}), Contains("killed by user"));
  CHECK(inner == "+OK\r\n");
  CHECK_THAT(call({"script", "kill"}), StartsWith("-NOTBUSY"));
}

TEST_CASE_METHOD(ScriptStore, "EVAL and SCRIPT LOAD make a script known until SCRIPT FLUSH") {
  const std::string one = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db", two = "7f923f79fe76194c868d7e1d0820de36700eb649";
  CHECK_THAT(call({"evalsha", one, "0"}), StartsWith("-NOSCRIPT"));
  CHECK(eval("return 1") == ":1\r\n");
  CHECK(call({"script", "exists", one, two}) == "*2\r\n:1\r\n:0\r\n");
  CHECK(call({"script", "load", "return 2"}) == "$40\r\n" + two + "\r\n");
  CHECK(call({"evalsha_ro", data::upper_case(two), "0"}) == ":2\r\n");
  CHECK_THAT(call({"script", "load", "return +"}), StartsWith("-ERR Error compiling"));
  CHECK(call({"script", "flush"}) == "+OK\r\n");
  CHECK(call({"script", "exists", one, two}) == "*2\r\n:0\r\n:0\r\n");
}

TEST_CASE_METHOD(ScriptStore, "Messages wait in the transaction, in order") {
  data::Transaction transaction(*this);
  data::Writer out;
  for (const data::Args& args :
       {data::Args{"eval", "return redis.call('publish', 'a', 'x')", "0"}, data::Args{"spublish", "b", "y"}}) {
    data::Call running{transaction, 0, args, out};
    data::run(**data::look_up(args), running);
  }
  CHECK(out.bytes == ":0\r\n:0\r\n");
  std::string expected;
  append_letter(expected, {Letter::Kind::kMessage, "a", "x"});
  append_letter(expected, {Letter::Kind::kShardMessage, "b", "y"});
  CHECK(transaction.letters() == expected);
  transaction.clear();
  CHECK(transaction.letters().empty());
  CHECK_THAT(eval("local s = string.rep('x', 2^20) while true do redis.call('publish', 'a', s) end"),
             Contains("64 MiB"));
}

TEST_CASE_METHOD(ScriptStore, "A library can only register as it loads, and only then") {
  CHECK_THAT(load("a", "server.call('set', 'k', 'v')"), Contains("nonexistent global variable 'call'"));
  CHECK_THAT(load("a", "while true do end"), Contains("FUNCTION LOAD timeout"));
  CHECK(breaths == 500);
  CHECK_THAT(load("a", "for _, name in ('f F'):gmatch('()(%a)') do redis.register_function(name, redis.log) end"),
             Contains("already exists in the library"));
  CHECK(records.empty());
  CHECK(load("a", "local early = redis early.register_function('f', function() early.register_function() end)") ==
        "$1\r\na\r\n");
  CHECK_THAT(call({"fcall", "f", "0"}), Contains("can only be called on FUNCTION LOAD"));
}

TEST_CASE_METHOD(ScriptStore, "A function sees nothing of a script before it, and changes no globals") {
  load("a",
       "redis.register_function('f', function(_, args) return loadstring(args[1])() end)"
       "redis.register_function('g', function() rawset(getfenv(1), 'x', 1) end)");
  call({"eval", "setfenv(0, {})", "1", "secret"});
  CHECK_THAT(call({"fcall", "f", "0", "return KEYS"}), Contains("nonexistent global variable 'KEYS'"));
  CHECK_THAT(call({"fcall", "g", "0"}), Contains("readonly table"));
}

TEST_CASE_METHOD(ScriptStore, "Libraries past their bounds, or before the gate, are refused and change nothing") {
  const auto many = [](const std::string& prefix, int count) {
    return "for i = 1, " + std::to_string(count) + " do redis.register_function('" + prefix + "' .. i, redis.log) end";
  };
  const std::string padding = " --" + std::string(5 * kMiB, 'x');
  CHECK_THAT(load("a", many("f", 10'001)), Contains("10,000 functions"));
  CHECK(load("a", many("f", 9'999) + padding) == "$1\r\na\r\n");
  CHECK_THAT(load("b", many("g", 2)), Contains("10,000 functions"));
  CHECK_THAT(load("b", many("g", 1) + padding), Contains("8 MiB"));
  past_gate = false;
  CHECK_THAT(load("b", many("g", 1)), Contains("until every node is upgraded"));
  past_gate = true;
  CHECK_THAT(call({"function", "stats"}), Contains("libraries_count\r\n:1\r\n") && Contains(":9999\r\n"));
}

TEST_CASE_METHOD(ScriptStore, "A record of libraries that is cut short anywhere is an error, until FUNCTION FLUSH") {
  load("a", "redis.register_function{function_name = 'f', callback = redis.log, description = 'logs'}");
  data::Bytes& bytes = records.at({kDatabases, std::string(data::kCatalogueKey)}).head.bytes;
  for (std::string left = *bytes; !left.empty();) {
    left.pop_back();
    bytes = std::make_shared<const std::string>(left);
    CHECK_THAT(call({"fcall", "f", "0"}), Contains("damaged"));
  }
  CHECK(call({"function", "flush"}) == "+OK\r\n");
  CHECK(call({"function", "list"}) == "*0\r\n");
}

TEST_CASE_METHOD(ScriptStore, "A script has patterns, cjson, cmsgpack, struct and bit") {
  const std::string condition = GENERATE(
      R"(('k:12:x'):match('^(%a+):(%d+)') == 'k' and select(2, ('a.b'):find('.', 1, true)) == 2)",
      R"(('hello world'):gsub('(o)(.?)', '%2%1') == 'hell owrold' and ('f(a(b))c'):match('%b()') == '(a(b))')",
      R"(('THE (quick)'):find('%f[%l]%l+') == 6 and ('a,b'):gmatch('[^,]+')() == 'a' and ('abab'):match('(.-)%1$') == 'ab')",
      R"(cjson.decode(cjson.encode({a = {1, 'x'}})).a[2] == 'x' and cjson.decode('null') == cjson.null)",
      R"(not pcall(cjson.decode, string.rep('[', 100000)))",
      R"(cmsgpack.pack({1, 'a', {k = true}}, -200, 0.5) == '\147\1\161a\129\161k\195\209\255\56\202\63\0\0\0')",
      R"(cmsgpack.unpack('\130\161a\146\1\192\161b\203\63\248\0\0\0\0\0\0').b == 1.5)",
      R"(cmsgpack.unpack(cmsgpack.pack(2^63)) == 2^63 and cmsgpack.unpack(cmsgpack.pack(0.1)) == 0.1)",
      R"(cmsgpack.unpack_one('\1\2', 0) == 1 and cmsgpack.unpack_one('\1\2', 1) == -1)",
      R"(not pcall(cmsgpack.unpack, '\221\255\255\255\255') and not pcall(cmsgpack.unpack, string.rep('\145', 100000)))",
      R"(struct.pack('>Hi3s', 258, -2, 'ab') == '\1\2\255\255\254ab\0' and struct.size('!4bi') == 8)",
      R"(struct.unpack('Bc0', '\2abc') == 'ab' and struct.unpack('<h', '\254\255') == -2)",
      R"(not pcall(struct.unpack, 'Bc0', '\9a') and not pcall(struct.pack, 'i99999999999', 1))",
      R"(bit.band(12, 10) == 8 and bit.tohex(255, -2^31) == '000000FF')");
  INFO(condition);
  CHECK(eval("return " + condition) == ":1\r\n");
}

}  // namespace
}  // namespace ringkv::test
