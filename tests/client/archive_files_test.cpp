#include "client/kvctl/formats/change_file.hpp"
#include "client/kvctl/formats/times.hpp"
#include "common/base/loop.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv::kvctl {
namespace {

constexpr WallTime kNoon{1'896'091'200s};  // 2030-01-31T12:00:00Z

TEST_CASE("A moment is read as people and their tools write it") {
  const auto [text, later] = GENERATE(table<std::string, WallTime::duration>({
      {"2030-01-31T12:00:00Z", 0s},
      {"2030-01-31t12:00:00z", 0s},
      {" 2030-01-31 12:00:00 UTC\r\n ", 0s},
      {"2030-01-31T12:00Z", 0s},
      {"2030-01-31T13:00:01+01:00", 1s},
      {"2030-01-31 07:00:00 -0500", 0s},
      {"2030-01-31T12:00:00.25Z", 250ms},
      {"2030-01-31T12:00:00,123999999+00:00", 123ms},
      {"@1896091200.123", 123ms},
      {"now", 1h},
      {"10m ago", 50min},
      {"1 hour 30 Minutes Ago", -30min},
  }));
  CAPTURE(text);
  const Result<WallTime> moment = parse_moment(text, kNoon + 1h);
  REQUIRE(moment);
  CHECK(*moment == kNoon + later);
  CHECK(parse_time(spell_moment(*moment)) == *moment);
}

TEST_CASE("A moment that could mean two things, or nothing, is refused") {
  const std::string text = GENERATE(
      "", "ago", "10m", "10 ago", "3M ago", "-5m ago", "2030-01-31", "2030-01-31T12:00:00", "2030-01-31 12:00:00 CET",
      "01/02/2030 12:00:00Z", "2030-02-30T12:00:00Z", "2030-01-31 12:00:00 PM", "2030013112", "@1896091200000", "@nan");
  CAPTURE(text);
  CHECK_FALSE(parse_moment(text, kNoon));
}

constexpr ChangeMark kFileStart{.cut = 10, .checksum = 77};

// The commands of its first cuts.
Result<std::vector<CommandWords>> changes_in(const std::string& path, int cuts, ChangeMark start = kFileStart) {
  Result<Input> input = Input::open(path);
  ChangeFileReader reader(*input, start);
  std::vector<CommandWords> commands;
  const auto take = [&](Database /*database*/, CommandWords words) {
    commands.push_back(std::move(words));
    return Status::ok();
  };
  for (int i = 0; i < cuts; ++i) {
    if (const Status read = reader.next_cut(take); !read) return read.error();
  }
  return commands;
}

TEST_CASE("A file of changes gives back commands of any size, and goes on from a cut whatever follows that") {
  const test::TempDir dir;
  const std::string path = dir.path() / "changes";
  const std::vector<CommandWords> commands{{"SET", "", ""}, {"SET", "k", std::string(3 * kMiB, 'v')}, {"DEL", "k"}};
  ChangeMark first;
  {
    Result<ChangeFileWriter> writer = ChangeFileWriter::open(path, kFileStart);
    REQUIRE((writer->add(0, commands[0]) && writer->add(15, commands[1])));
    first = *writer->end_cut(11);
    REQUIRE(writer->add(0, commands[1]));
  }
  Result<ChangeFileWriter> writer = ChangeFileWriter::open(path, first);
  REQUIRE((writer->end_cut(12) && writer->add(0, commands[2]) && writer->end_cut(13)));
  CHECK((*changes_in(path, 3) == commands));
  CHECK_FALSE(changes_in(path, 4));
}

TEST_CASE("A file of changes shows any altered byte, any truncation, a missing block, and another backup") {
  const test::TempDir dir;
  const std::string path = dir.path() / "changes";
  Result<ChangeFileWriter> writer = ChangeFileWriter::open(path, kFileStart);
  std::vector<std::size_t> ends;
  for (const std::uint64_t cut : {11, 12, 13}) {
    REQUIRE(writer->add(0, {"SET", "k", "v"}));
    ends.push_back(writer->end_cut(cut)->bytes);
  }
  const std::string good = test::read_file(path);
  REQUIRE(changes_in(path, 3));
  for (std::size_t at = 0; at < good.size(); ++at) {
    CHECK_FALSE(changes_in(dir.write("bad", good.substr(0, at)), 3));
    CHECK_FALSE(changes_in(dir.write("bad", std::string(good).replace(at, 1, 1, static_cast<char>(~good[at]))), 3));
  }
  CHECK_FALSE(changes_in(dir.write("bad", good.substr(0, ends[0]) + good.substr(ends[1])), 2));
  CHECK_FALSE(changes_in(path, 1, {.cut = 10, .checksum = 78}));
}

}  // namespace
}  // namespace ringkv::kvctl
