#include <fmt/core.h>
#include <rocksdb/env.h>

#include <fstream>

#include "node/journal/frames.hpp"
#include "node/journal/journal.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/scratch.hpp"

namespace ringkv {
namespace {

// A directory whose journal holds a and b in its first file, c and d in its second, and in its third e and f, and then
// g and h, which were not synced. Each record is its letter, many times.
class Journals {
 public:
  Journals() {
    const std::unique_ptr<Journal> journal = open();
    REQUIRE(journal->replay([](std::string_view) { return Status::ok(); }));
    for (const char letter : std::string_view("abcdefgh")) {
      if (letter == 'c' || letter == 'e') REQUIRE(journal->rotate());
      REQUIRE(journal->append(record(letter), letter < 'g'));
    }
  }

  // One life: the letters that it finds or the error, after which it does that.
  std::string replay(const std::function<void(FileJournal&)>& then = [](Journal&) {}) {
    const std::unique_ptr<FileJournal> journal = open();
    std::string letters;
    const Status replayed = journal->replay([&](std::string_view found) {
      letters += found == record(found.front()) ? found.front() : '?';
      return Status::ok();
    });
    if (!replayed) return replayed.error().message;
    then(*journal);
    return letters;
  }

  static std::string record(char letter) { return std::string(kRecordBytes, letter); }
  [[nodiscard]] std::filesystem::path file(int number) const { return directory_.path() / name(number); }
  [[nodiscard]] std::filesystem::path marker() const {
    for (const auto& entry : std::filesystem::directory_iterator(directory_.path())) {
      if (entry.path().extension() != kJournalSuffix) return entry;
    }
    return {};
  }
  // Zeros a sector in the middle of that record.
  void blank(char letter) {
    std::string bytes = content(file_of(letter));
    bytes.replace(middle_of(letter) / 512 * 512, 512, 512, '\0');
    directory_.write(name(file_of(letter)), bytes);
  }
  // Ends the file in the middle of that record.
  void tear(char letter) { std::filesystem::resize_file(file(file_of(letter)), middle_of(letter)); }
  void flip(char letter) { flip(file_of(letter), middle_of(letter)); }
  void flip(int number, std::size_t offset) {
    std::string bytes = content(number);
    bytes.at(offset) ^= 1;
    directory_.write(name(number), bytes);
  }

  std::vector<std::string> warnings;

 private:
  static constexpr std::size_t kRecordBytes = 1100;

  static std::string name(int number) { return fmt::format("{:06}.journal", number); }
  static int file_of(char letter) { return std::min(3, 1 + (letter - 'a') / 2); }
  std::unique_ptr<FileJournal> open() {
    return open_journal(*rocksdb::Env::Default(), directory_.path(), nullptr,
                        [this](const std::string& warning) { warnings.push_back(warning); });
  }
  [[nodiscard]] std::string content(int number) const {
    std::string bytes(std::filesystem::file_size(file(number)), '\0');
    std::ifstream(file(number), std::ios::binary).read(bytes.data(), std::ssize(bytes));
    return bytes;
  }
  [[nodiscard]] std::size_t middle_of(char letter) const {
    return content(file_of(letter)).find(record(letter)) + kRecordBytes / 2;
  }

  test::TempDir directory_;
};

}  // namespace

TEST_CASE("A journal whose unsynced end is torn gives all before the tear, and goes on from there") {
  const auto [story, harm, letters] = GENERATE(table<std::string, void (*)(Journals&), std::string>({
      {"whole", [](Journals&) {}, "abcdefgh"},
      {"the last record is cut short", [](Journals& files) { files.tear('h'); }, "abcdefg"},
      {"a later block was written and an earlier one was not", [](Journals& files) { files.blank('g'); }, "abcdef"},
      {"zeros follow", [](Journals& files) { std::filesystem::resize_file(files.file(3), 8192); }, "abcdefgh"},
      {"the next file was just begun", [](Journals& files) { std::ofstream(files.file(4)) << "torn"; }, "abcdefgh"},
  }));
  CAPTURE(story);
  Journals files;
  harm(files);
  CHECK(files.replay([](Journal& journal) { REQUIRE(journal.append(Journals::record('z'), true)); }) == letters);
  CHECK(files.warnings.size() == (letters.ends_with('h') ? 0 : 1));
  CHECK(files.replay() == letters + "z");
}

TEST_CASE("A journal that has lost what was synced is refused, by the name of the file") {
  const auto [story, harm, file] = GENERATE(table<std::string, void (*)(Journals&), int>({
      {"a bit of an old file", [](Journals& files) { files.flip('a'); }, 1},
      {"the end of an old file", [](Journals& files) { files.tear('d'); }, 2},
      {"a file in the middle", [](Journals& files) { std::filesystem::remove(files.file(2)); }, 2},
      {"the oldest file", [](Journals& files) { std::filesystem::remove(files.file(1)); }, 1},
      {"the newest file", [](Journals& files) { std::filesystem::remove(files.file(3)); }, 3},
      {"all of the newest file's bytes", [](Journals& files) { std::filesystem::resize_file(files.file(3), 0); }, 3},
      {"the marker", [](Journals& files) { std::filesystem::remove(files.marker()); }, 1},
      {"an older file's bytes", [](Journals& files) { std::filesystem::rename(files.file(2), files.file(3)); }, 3},
      {"another directory's file", [](Journals& files) { std::filesystem::rename(Journals().file(3), files.file(3)); },
       3},
      {"a sector of the last synced record", [](Journals& files) { files.blank('f'); }, 3},
      {"a bit of the very last record", [](Journals& files) { files.flip('h'); }, 3},
      {"a bit of the last synced record", [](Journals& files) { files.flip('f'); }, 3},
      {"the head of the first file", [](Journals& files) { files.flip(1, 0); }, 1},
      {"the head of the last file", [](Journals& files) { files.flip(3, 0); }, 3},
  }));
  CAPTURE(story);
  Journals files;
  harm(files);
  const char* state = exists(files.file(file)) ? " is damaged" : " is missing";
  CHECK_THAT(files.replay(), Catch::Matchers::StartsWith(files.file(file).string() + state));
}

TEST_CASE("No flipped bit makes a journal's last frame pass for unfinished, and each lost sector does") {
  constexpr std::size_t kSector = 512;
  std::string one_bit(2 * kSector + 1, '\0');
  one_bit[kSector] = 1;
  const std::string payload = GENERATE_COPY(std::string(600, 'v'), std::string(2 * kSector, '\0'), one_bit);
  const JournalFrames frames(7, 1);
  for (std::size_t offset = 0; offset < kSector; offset += 32) {
    CAPTURE(payload.size(), offset);
    const JournalFrames::Encoded frame = frames.encode(payload, offset, offset);
    std::string file = std::string(offset, 'x') + frame.header;
    file.append(frame.payload()).append(frame.filler).append(kSector, '\0');
    const auto is_whole = [&](const std::string& bytes) {
      const std::optional<JournalFrames::Frame> found = frames.decode(bytes, offset);
      return found && found->payload() == payload;
    };
    REQUIRE(is_whole(file));
    for (std::size_t bit = 8 * offset; bit < 8 * frame.end; ++bit) {
      file[bit / 8] ^= static_cast<char>(1 << bit % 8);
      if (!is_whole(file) && frames.is_unfinished(file, offset)) FAIL("bit " << bit << " was passed over");
      file[bit / 8] ^= static_cast<char>(1 << bit % 8);
    }
    for (std::size_t at = offset; at < frame.end; at += kSector - at % kSector) {
      std::string torn = file;
      std::fill_n(&torn[at], kSector - at % kSector, '\0');
      REQUIRE((is_whole(torn) || frames.is_unfinished(torn, offset)));
    }
  }
}

TEST_CASE("Trimming a journal deletes the files before the one named, and no record after") {
  Journals files;
  files.replay([](FileJournal& journal) {
    journal.allow_trimming(journal.newest_file());
    REQUIRE(journal.trim(3));
  });
  CHECK_FALSE(std::filesystem::exists(files.file(2)));
  CHECK(files.replay() == "efgh");
}

}  // namespace ringkv
