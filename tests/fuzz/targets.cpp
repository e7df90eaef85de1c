#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>
#include <zstd.h>

#include <fstream>
#include <map>

#include "client/kvctl/formats/backup.hpp"
#include "client/kvctl/formats/change_file.hpp"
#include "client/kvctl/formats/file_source.hpp"
#include "client/kvctl/formats/redis_files.hpp"
#include "client/kvctl/formats/reply.hpp"
#include "client/library/replies.hpp"
#include "common/base/check.hpp"
#include "common/base/text.hpp"
#include "common/net/frames.hpp"
#include "common/rdb/payload.hpp"
#include "common/wire/runs.hpp"
#include "node/log/history.hpp"
#include "node/redis/parser.hpp"
#include "node/store/records.hpp"
#include "tests/data/memory_store.hpp"

// One libFuzzer program for every parser. tests/fuzz/run.sh picks the target and has its first inputs written.

namespace ringkv {
namespace {

using namespace std::string_literals;

struct Target {
  void (*run)(std::string_view input);
  std::vector<std::string> seeds;
};

void fuzz_frames(std::string_view input) {
  Frame first;
  const Result<bool> taken = take_frame(input, true, first);
  if (!taken || !*taken || std::holds_alternative<Unknown>(first.message)) return;  // That one is never sent.
  const auto encoded = [](const Frame& frame) { return encode_frame(frame.id, frame.header, frame.message); };
  const std::string bytes = encoded(first);
  RINGKV_CHECK(encoded(*decode_frame(bytes)) == bytes);
}

// Clipping to a region and to the rest of the ring loses no record and doubles none.
void fuzz_effects(std::string_view input) {
  if (!is_well_formed(input)) return;
  const auto records_in = [](const Slice& effects) {
    std::size_t records = 0;
    if (effects) for_each_effect(*effects, [&records](const Effect& effect) { records += effect.on_record() ? 1 : 0; });
    return records;
  };
  const Entry entry{{}, Slice(input)};
  const Region middle(Span{kRingSize / 4, kRingSize / 2}), ends = Region(Span::all()) - middle;
  RINGKV_CHECK(records_in(clip(entry.effects, middle)) + records_in(clip(entry.effects, ends)) ==
               records_in(entry.effects));
  Summary summary{.stretches = {Stretch{.span = Span::all()}}};
  summary.advance(entry);
  std::ignore = net_edits({entry});
}

// A record of the journal, taken as a restart would take it.
void fuzz_journal(std::string_view input) {
  const Result<std::vector<Run>> runs = decode_runs(input);
  if (!runs) return;
  const std::string bytes = encode_runs(*runs);
  RINGKV_CHECK(encode_runs(*decode_runs(bytes)) == bytes);
  History history(Segment::at({Marks{.span = Span::all()}}));
  for (const Run& run : *runs) {
    if (is_well_formed(run.parts) && history.fits(run.parts)) history.take(run.parts, 0);
  }
  for (const Segment& segment : history.segments) std::ignore = segment.at_head();
}

// The requests, and then the error if there is one.
std::vector<redis::Args> parse_in_pieces(std::string_view input, std::size_t piece) {
  redis::Parser parser;
  std::vector<redis::Args> requests;
  for (std::size_t used = 0, end = 0; end < input.size();) {
    end = std::min(input.size(), end + piece);
    std::string_view rest = input.substr(used, end - used);
    for (Result<redis::Args> next = parser.next(rest); !next || !next->empty(); next = parser.next(rest)) {
      requests.push_back(next ? *next : redis::Args{next.error().message});
      if (!next) return requests;
    }
    used = end - rest.size();
  }
  return requests;
}

void fuzz_resp(std::string_view input) { RINGKV_CHECK(parse_in_pieces(input, 3) == parse_in_pieces(input, kMiB)); }

void fuzz_replies(std::string_view input) {
  const Result<std::vector<CommandReply>> replies = parse_replies(input);
  for (std::size_t i = 0; replies && i < replies->size(); ++i) {
    std::string shown = kvctl::reply_for_terminal((*replies)[i]);
    std::erase(shown, '\n');
    RINGKV_CHECK(printable(shown) == shown && is_utf8(kvctl::reply_as_json((*replies)[i]).text()));
  }
}

std::string as_file(std::string_view content) {
  static const int file = memfd_create("input", 0);
  RINGKV_CHECK(ftruncate(file, 0) == 0 && pwrite(file, content.data(), content.size(), 0) == std::ssize(content));
  return "/proc/self/fd/" + std::to_string(file);
}

void read_rows(kvctl::RowSource& source) {
  std::ignore = source.read([](const kvctl::Row& row) {
    RINGKV_CHECK(row.key.size() <= kMaxKeyBytes && row.value.size() <= kMaxValueBytes);
    return Status::ok();
  });
}

void fuzz_imports(std::string_view input) {
  if (Result<kvctl::FileSource> source = kvctl::FileSource::open(as_file(input), {})) read_rows(*source);
}

void fuzz_backups(std::string_view input) {
  Result<kvctl::Input> file = kvctl::Input::open(as_file(input));
  kvctl::BackupSource source(*file);
  read_rows(source);
}

// As a whole file of changes, and as the contents of a block whose checksum is right.
void fuzz_archives(std::string_view input) {
  std::string packed(ZSTD_compressBound(input.size()), '\0'), block;
  packed.resize(ZSTD_compress(packed.data(), packed.size(), input.data(), input.size(), 1));
  append_number<4>(block, packed.size());
  append_number<8>(block, 1);
  block += packed;
  append_number<8>(block, XXH3_64bits(block.data(), block.size()));
  for (const std::string_view content : {input, std::string_view(block)}) {
    Result<kvctl::Input> file = kvctl::Input::open(as_file(content));
    std::ignore = kvctl::ChangeFileReader(*file, {}).next_cut([](Database database, const CommandWords& words) {
      RINGKV_CHECK(database < kDatabases && !words.empty());
      return Status::ok();
    });
  }
}

// A snapshot, commands, or both.
void fuzz_redis_files(std::string_view input) {
  const auto kind = input.starts_with('*') ? kvctl::RedisFile::kCommands : kvctl::RedisFile::kSnapshot;
  Result<kvctl::RedisFiles> files = kvctl::RedisFiles::open(std::move(*kvctl::Input::open(as_file(input))), kind, {});
  const Status read = files->read([](const kvctl::Row& row) {
    RINGKV_CHECK(static_cast<bool>(kvctl::check_row(row)));
    return Status::ok();
  });
  if (read) std::ignore = files->read_commands([](const kvctl::Replay& /*replay*/) { return Status::ok(); });
}

// The body of one. What RESTORE takes, DUMP gives back in a form that it takes too.
void fuzz_payloads(std::string_view input) {
  test::MemoryStore store;
  const std::string payload = rdb::seal_payload(std::string(input));
  std::ignore = rdb::read_libraries(rdb::open_payload(payload).value());
  if (store.call({"restore", "first", "0", payload}) != "+OK\r\n") return;
  const Result<std::vector<CommandReply>> dump = parse_replies(store.call({"dump", "first"}));
  if (dump->front().kind != CommandReply::Kind::kString || dump->front().text.size() > kMaxValueBytes) return;
  RINGKV_CHECK(store.call({"restore", "second", "0", dump->front().text}) == "+OK\r\n");
}

// One value in each kind of block, and a stream with a group.
std::vector<std::string> rdb_values() {
  test::MemoryStore store;
  for (const char* command :
       {"xadd s 1-1 a 1", "xadd s 2-0 b 2", "xgroup create s g 0", "xreadgroup group g c streams s >"}) {
    store.call(test::words_of(command));
  }
  const std::string stream = parse_replies(store.call({"dump", "s"}))->front().text;
  return {std::string(rdb::open_payload(stream).value().body),
          "\0\xc3\5\x0b\0a\xe0\1\0"s,
          "\x09\7\1\1f\1\0v\xff"s,
          "\x0c\x10\x10\0\0\0\x0d\0\0\0\2\0\0\1m\3\xf3\xff"s,
          "\x0b\x0c\2\0\0\0\2\0\0\0\1\0\2\0"s,
          "\x12\1\2\x0c\x0c\0\0\0\2\0\x81x\2\7\1\xff"s,
          "\x18\0\0\0\0\0\1\0\0\1\5\1f\1v"s};
}

// The script returns 1 if all is well.
void check_in_lua(const char* script, std::string_view first, std::string_view second = "") {
  test::MemoryStore store;
  store.script_host.settings = {.timeout = 50s, .memory = 16 * kMiB};
  const std::string reply = store.call({"eval", script, "0", std::string(first), std::string(second)});
  RINGKV_CHECK(reply == ":1\r\n" || reply.find("scripts.memory") != std::string::npos);
}

// A format, a line break, and the bytes to unpack.
void fuzz_struct(std::string_view input) {
  const std::size_t end = std::min(input.find('\n'), input.size());
  check_in_lua(R"(
    local format, bytes = ARGV[1], ARGV[2]
    local fixed, size = pcall(struct.size, format)
    local values = {pcall(struct.unpack, format, bytes)}
    if not values[1] then return 1 end
    local after = table.remove(values)
    assert(after <= #bytes + 1 and (not fixed or after == size + 1))
    local packed, again = pcall(function() return struct.pack(format, unpack(values, 2)) end)
    assert(not (fixed and packed) or #again == size)
    return 1)",
               input.substr(0, end), input.substr(std::min(end + 1, input.size())));
}

void fuzz_cmsgpack(std::string_view input) {
  check_in_lua(R"(
    pcall(cmsgpack.unpack, ARGV[1])
    pcall(cmsgpack.unpack_limit, ARGV[1], 2, 1)
    local read, _, value = pcall(cmsgpack.unpack_one, ARGV[1])
    if not read then return 1 end
    local packed = cmsgpack.pack(value)
    local read_again, again = pcall(cmsgpack.unpack, packed)
    -- A table that is a key becomes nil where it lies too deep.
    assert(read_again or again:find('table index is nil'))
    assert(type(value) == 'table' or again == value or value ~= value)
    return 1)",
               input);
}

std::map<std::string, Target> all_targets() {
  std::string effects;
  add_effect(effects, {Effect::Kind::kCreate, 1, value_key({1, "key"}), "value"});
  add_effect(effects, {Effect::Kind::kErase, 0, deadline_key(WallTime(1s), {kRingSize - 1, "key"}, 0)});
  add_effect(effects, {Effect::Kind::kErasePrefix, 0, page_prefix(1, {2}, 3)});
  add_effect(effects, Effect::Kind::kFlush, {5, 20}, "\1");
  add_effect(effects, Effect::Kind::kClear, {10, kRingSize - 10});
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(Floor{7}));
  const Stamp stamp{{1, 1, NodeId{1}}, 1};
  const Slice bytes(effects);
  const auto page = std::make_shared<const std::string>(effects);
  const Part part{Region(std::vector<Span>{{0, 100}, {200, 300}}), {}, stamp, stamp, {{stamp, bytes}}};
  const Append append{{Run{{0, stamp.ballot}, 0, {part}}}};
  const Layout layout{2, {{NodeId{1}, "a", "east"}, {NodeId{2}, "b"}}, {{{10}, 0}, {{20}, 1}}};
  const RingPtr ring = *Ring::make({ClusterId{1}, 1, {}, layout, layout});
  std::vector<std::string> frames;
  for (const Message& message : std::vector<Message>{
           Hello{.credential = "secret"}, Execute{"key", Operation::sequence({Operation::put("v"), Operation::incr()})},
           append, Fetched{{part}}, Chunk{1, {Marks{}}, effects},
           Gossip{ring, {.statuses = {{.address = "a:1"}}, .filled = {1}}, difference(*ring, *ring)},
           Scanned{{{"key", "value"}}}, Confirm{{Claim{}}},
           Transact{"key", {{1, {"GET", "key"}}}, {{{1, "other"}, 7}}, {{2, "third"}}},
           Transacted{.replies = ":1\r\n", .ends = {4}, .blocked = Blocked{}, .published = {{"channel", "message"}}},
           Lock{.keys = {{1, "key"}}}, Locked{.heads = {page}},
           Prepare{.writes = {{{1, "key"}, page, true, false, {{1, page}}}}}, Resolve{.positions = {{1}}},
           Flush{Span::all()}}) {
    frames.push_back(encode_frame(1, {}, message));
  }
  // One row in a Zstandard block that is not compressed, which mutations can get into.
  const std::string backup =
      "ringkv backup\n\1\0\x28\xb5\x2f\xfd\0\0\xd1\0\0\1\0\0\0\1\0\0\0"s + std::string(16, '\1') + "kv01234567";
  const std::string commands = "#TS:1\r\n*1\r\n$5\r\nMULTI\r\n*2\r\n$4\r\nINCR\r\n$1\r\nk\r\n*1\r\n$4\r\nEXEC\r\n";
  std::vector<std::string> snapshots{commands.substr(commands.find('*'))};
  // With a checksum of zero, which is not compared.
  for (std::string value : rdb_values()) {
    snapshots.push_back(
        "REDIS0012\xfa\1a\xc0\1\xfe\1\xfc"
        "12345\1\0\0"s +
        value.insert(1, "\1k") + '\xff' + std::string(8, '\0') + commands);
  }
  return {{"frames", {fuzz_frames, frames}},
          {"effects", {fuzz_effects, {effects}}},
          {"journal", {fuzz_journal, {encode_runs(append.parts)}}},
          {"resp", {fuzz_resp, {"*2\r\n$3\r\nGET\r\n$1\r\nk\r\n", "SET \"a\\x41\" 'b'\r\n"}}},
          {"replies",
           {fuzz_replies, {"%1\r\n$1\r\nk\r\n*3\r\n,1.5\r\n_\r\n:-7\r\n", "=5\r\ntxt:a\r\n~1\r\n#t\r\n-ERR\r\n"}}},
          {"imports",
           {fuzz_imports,
            {"{\"key\":\"a\",\"value_base64\":\"YQ==\",\"ttl_ms\":1}\n", "Title\r\n\r\nKey;Value\r\n\"a\"\"\";'=1\r\n",
             "\xff\xfek\0\t\0v\0\n\0"s}}},
          {"rdb", {fuzz_redis_files, snapshots}},
          {"payloads", {fuzz_payloads, rdb_values()}},
          {"struct", {fuzz_struct, {">!4bxi3Hd\n0123456789abcdefghij", "<Bc0sfc2l\n\2abc\0defghijklmnopq"s}}},
          {"cmsgpack", {fuzz_cmsgpack, {"\x82\xa1k\x93\1\xc3\xc0\xd0\x80\xcb\x3f\xb9ghijkl", "\xdc\0\1\xd9\1x\7"s}}},
          {"backups", {fuzz_backups, {backup}}},
          {"archives", {fuzz_archives, {"\1\0\0\0\7\2\3DEL\1k"s}}}};
}

void (*chosen)(std::string_view) = nullptr;

}  // namespace
}  // namespace ringkv

// NOLINTBEGIN(readability-identifier-naming): the names are libFuzzer's.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  const std::string corpus = (*argv)[*argc - 1];  // The directory's name is the target's.
  const ringkv::Target target = ringkv::all_targets().at(corpus.substr(corpus.rfind('/') + 1));
  for (std::size_t i = 0; i < target.seeds.size(); ++i)
    std::ofstream(corpus + "/seed" + std::to_string(i)) << target.seeds[i];
  ringkv::chosen = target.run;
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  ringkv::chosen({data, size});
  return 0;
}
// NOLINTEND(readability-identifier-naming)
