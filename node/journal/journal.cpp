#include "node/journal/journal.hpp"

#include <fmt/core.h>
#include <rocksdb/env.h>

#include <atomic>
#include <charconv>
#include <mutex>
#include <set>

#include "common/base/bytes.hpp"
#include "common/base/check.hpp"
#include "common/base/random.hpp"
#include "node/journal/disk_errors.hpp"
#include "node/journal/frames.hpp"
#include "node/journal/marker.hpp"
#include "node/journal/sectors.hpp"

namespace ringkv {
namespace {

constexpr std::string_view kExtentMarker = "JOURNAL";
constexpr std::size_t kLinkFrameBytes = 64;  // At most, of the first frame of a file.

// Which files the journal must have. The numbers are 0 until it has been written in format 3.
struct Extent {
  std::uint64_t salt = fresh_seed(), oldest = 0, newest = 0;
};

// A file as it was read, and what its first frame says of the one before it.
struct StoredFile {
  std::uint64_t number = 0;
  std::string bytes;
  std::optional<JournalFrames> frames;  // None if that first frame is bad.
  std::uint64_t follows = 0, after_bytes = 0;
};

class LinkedFiles final : public FileJournal {
  using Visitor = std::function<Status(std::string_view)>;

 public:
  LinkedFiles(rocksdb::Env& env, std::string directory, std::function<void(Duration)> on_sync, Warn warn)
      : env_(env), directory_(std::move(directory)), on_sync_(std::move(on_sync)), warn_(std::move(warn)) {}

  Status replay(const Visitor& visit) override {
    RINGKV_CHECK(!file_);
    replayed_ = true;
    const Result<Marker> marker = read_marker(env_, directory_, kExtentMarker, 3);
    if (!marker) return marker.error();
    if (!marker->empty()) extent_ = {marker->at(0), marker->at(1), marker->at(2)};
    const Result<StoredFile> newest = play_all_but_newest(visit);
    if (!newest) return newest.error();
    if (newest->number < extent_.newest) return damage(extent_.newest);
    if (newest->number == 0) return Status::ok();

    const Result<std::uint64_t> whole = play(*newest, newest->bytes.size(), visit);
    if (!whole) return whole.error();
    if (!newest->frames->is_unfinished(newest->bytes, *whole)) return damage(newest->number);
    report_tail(*newest, *whole);
    number_ = newest->number;
    length_ = *whole;
    synced_ = *whole;
    // After a kill, its end may still be only in the kernel's cache.
    rocksdb::Status status = env_.ReopenWritableFile(path(number_), &file_, file_options());
    if (status.ok()) status = std::exchange(file_, nullptr)->Sync();
    return status_of(status);
  }

  // Shards that come during one write share the next.
  Status append(std::string_view record, bool sync) override {
    Pending mine{record, sync};
    {
      const std::scoped_lock lock(queue_mutex_);
      queue_.push_back(&mine);
    }
    const std::scoped_lock writing(file_mutex_);
    if (mine.outcome) return *mine.outcome;
    std::vector<Pending*> group;
    {
      const std::scoped_lock lock(queue_mutex_);
      group.swap(queue_);
    }
    Status status = file_ ? Status::ok() : begin_file();
    if (status) status = mark_newest();
    for (const Pending* pending : group) {
      if (status) status = write_frame(pending->record);
      sync |= pending->sync;
    }
    if (status) status = sync ? sync_file() : flush_file();
    for (Pending* pending : group) pending->outcome = status;
    return status;
  }

  Result<std::uint64_t> rotate() override {
    const std::scoped_lock writing(file_mutex_);
    if (const Status begun = begin_file(); !begun) return begun.error();
    if (const Status marked = mark_newest(); !marked) return marked.error();
    rotated_bytes_ += bytes_.exchange(0);
    return number_;
  }

  std::uint64_t newest_file() override {
    const std::scoped_lock lock(extent_mutex_);
    return extent_.newest;
  }

  void allow_trimming(std::uint64_t before_file) override {
    const std::scoped_lock lock(extent_mutex_);
    flushed_before_ = std::max(flushed_before_, before_file);
  }

  Status trim(std::uint64_t file) override {
    const Result<std::set<std::uint64_t>> numbers = list();
    if (!numbers) return numbers.error();
    if (Status marked = advance_extent(file, 0); !marked) return marked;
    for (auto number = numbers->begin(); number != numbers->end() && *number < file; ++number) {
      if (Status deleted = status_of(env_.DeleteFile(path(*number))); !deleted) return deleted;
    }
    rotated_bytes_ = 0;
    return Status::ok();
  }

  [[nodiscard]] std::uint64_t bytes() const override { return bytes_; }
  [[nodiscard]] std::uint64_t untrimmed_bytes() const override { return rotated_bytes_ + bytes_; }

 private:
  struct Pending {
    std::string_view record;
    bool sync = false;
    std::optional<Status> outcome;
  };

  static rocksdb::EnvOptions file_options() {
    rocksdb::EnvOptions options;
    options.use_mmap_writes = false;
    options.allow_fallocate = false;
    return options;
  }

  [[nodiscard]] std::string path(std::uint64_t number) const {
    return fmt::format("{}/{:06}{}", directory_, number, kJournalSuffix);
  }

  [[nodiscard]] Error damage(std::uint64_t number) const {
    const char* state = env_.FileExists(path(number)).ok() ? "damaged" : "missing";
    return proven_damage(fmt::format("{} is {}, and acknowledged writes may be gone", printable(path(number)), state));
  }

  Result<std::set<std::uint64_t>> list() {
    std::vector<std::string> names;
    if (const Status listed = status_of(env_.GetChildren(directory_, &names)); !listed) return listed.error();
    std::set<std::uint64_t> numbers;
    for (const std::string& name : names) {
      std::uint64_t number = 0;
      const char* suffix = std::from_chars(name.data(), name.data() + name.size(), number).ptr;
      if (number > 0 && suffix == kJournalSuffix) numbers.insert(number);
    }
    return numbers;
  }

  Result<StoredFile> read(std::uint64_t number) {
    StoredFile file{number};
    const Status loaded = status_of(rocksdb::ReadFileToString(&env_, path(number), &file.bytes));
    if (!loaded) return loaded.error();
    std::vector formats{JournalFrames(extent_.salt, number)};
    if (number != extent_.newest) formats.push_back(JournalFrames::of_format2());
    for (const JournalFrames& frames : formats) {
      const std::optional<JournalFrames::Frame> first = frames.decode(file.bytes, 0);
      if (!first) continue;
      std::string_view link = first->payload();
      file.frames = frames;
      file.follows = take_number<8>(link);
      file.after_bytes = take_number<8>(link);
    }
    return file;
  }

  // Returns the newest, whose number is 0 if there is none.
  Result<StoredFile> play_all_but_newest(const Visitor& visit) {
    const Result<std::set<std::uint64_t>> numbers = list();
    if (!numbers) return numbers.error();
    StoredFile previous;
    for (auto number = numbers->lower_bound(extent_.oldest); number != numbers->end(); ++number) {
      last_number_ = *number;
      Result<StoredFile> file = read(*number);
      if (!file) return file.error();
      if (!file->frames) {
        // A crash or a failure came as it was created, unless more was written, which waits for the first frame's sync.
        if (file->bytes.find_first_not_of('\0', kLinkFrameBytes) != std::string::npos) return damage(*number);
        continue;
      }
      if (previous.number == 0) {
        if (extent_.oldest == 0 && numbers->contains(file->follows)) return damage(file->follows);
        if (extent_.oldest == 0) extent_.oldest = *number;
        if (extent_.oldest != *number) return damage(extent_.oldest);
      } else {
        if (file->follows != previous.number) return damage(file->follows);
        const Result<std::uint64_t> whole = play(previous, file->after_bytes, visit);
        if (!whole) return whole.error();
        if (*whole != file->after_bytes) return damage(previous.number);
        report_tail(previous, *whole);
      }
      previous = std::move(*file);
    }
    return previous;
  }

  // Returns how many of those bytes are whole frames.
  static Result<std::uint64_t> play(const StoredFile& file, std::uint64_t bytes, const Visitor& visit) {
    const std::string_view part = std::string_view(file.bytes).substr(0, bytes);
    std::uint64_t whole = 0;
    while (const std::optional<JournalFrames::Frame> frame = file.frames->decode(part, whole)) {
      if (const Status taken = whole == 0 ? Status::ok() : visit(frame->payload()); !taken) return taken.error();
      whole = frame->end;
    }
    return whole;
  }

  void report_tail(const StoredFile& file, std::uint64_t whole) const {
    const std::string_view tail = std::string_view(file.bytes).substr(whole);
    if (!is_blank(tail) && warn_) warn_(dropped_tail(path(file.number), whole, tail.find_last_not_of('\0') + 1));
  }

  Status advance_extent(std::uint64_t oldest, std::uint64_t newest) {
    const std::scoped_lock lock(extent_mutex_);
    RINGKV_CHECK(oldest <= flushed_before_, oldest, flushed_before_);
    extent_.oldest = std::max(extent_.oldest, oldest);
    extent_.newest = std::max(extent_.newest, newest);
    if (extent_.oldest == 0) extent_.oldest = newest;
    RINGKV_CHECK(extent_.oldest <= extent_.newest, extent_.oldest, extent_.newest);
    const Status written =
        write_marker(env_, directory_, kExtentMarker, {extent_.salt, extent_.oldest, extent_.newest});
    return written ? sync_directory(env_, directory_) : written;
  }

  // After the file is sure to be there, and before it has a record.
  Status mark_newest() {
    if (marked_number_ == number_) return Status::ok();
    RINGKV_CHECK(marked_number_ < number_, marked_number_, number_);
    Status marked = advance_extent(0, number_);
    if (marked) marked_number_ = number_;
    return marked;
  }

  Status begin_file() {
    // Otherwise the next number could be that of a file with records.
    RINGKV_CHECK(replayed_ && number_ <= last_number_, number_, last_number_);
    if (file_ && synced_ < length_) std::ignore = sync_file();
    const std::uint64_t linked = number_, length = synced_;
    std::string link;
    append_number<8>(link, linked);
    append_number<8>(link, length);
    // An attempt that failed is overwritten, so that no two files follow the same one.
    number_ = last_number_ + 1;
    length_ = 0;
    synced_ = 0;
    frames_.emplace(extent_.salt, number_);
    Status status = status_of(env_.NewWritableFile(path(number_), &file_, file_options()));
    if (status) status = write_frame(link);
    if (status) status = sync_file();
    if (status) status = sync_directory(env_, directory_);
    if (status) {
      last_number_ = number_;
    } else {
      file_ = nullptr;
      number_ = linked;
      synced_ = length;
    }
    return status;
  }

  Status write_frame(std::string_view payload) {
    // A file's first frame is synced before any other is written.
    RINGKV_CHECK(synced_ <= length_ && (synced_ > 0 || length_ == 0), synced_, length_);
    const JournalFrames::Encoded frame = frames_->encode(payload, length_, synced_);
    const std::uint64_t frame_bytes = frame.header.size() + frame.payload().size() + frame.filler.size();
    RINGKV_CHECK(length_ + frame_bytes == frame.end, length_, frame_bytes, frame.end);
    for (const std::string_view part : {std::string_view(frame.header), frame.payload(), frame.filler}) {
      if (const rocksdb::Status written = file_->Append(part); !written.ok()) return give_up(written);
    }
    bytes_ += frame_bytes;
    length_ = frame.end;
    return Status::ok();
  }

  Status flush_file() {
    const rocksdb::Status flushed = file_->Flush();
    return flushed.ok() ? Status::ok() : give_up(flushed);
  }

  Status sync_file() {
    const auto began = std::chrono::steady_clock::now();
    const rocksdb::Status synced = file_->Sync();
    if (on_sync_) on_sync_(std::chrono::ceil<Duration>(std::chrono::steady_clock::now() - began));
    if (!synced.ok()) return give_up(synced);
    synced_ = length_;
    return Status::ok();
  }

  // The kernel may drop what it failed to write and report the next sync as done, so the file ends at the last good
  // one.
  Status give_up(const rocksdb::Status& failure) {
    file_ = nullptr;
    return status_of(failure);
  }

  rocksdb::Env& env_;
  std::string directory_;
  std::function<void(Duration)> on_sync_;
  Warn warn_;
  std::atomic<std::uint64_t> bytes_ = 0, rotated_bytes_ = 0;
  std::mutex queue_mutex_;
  std::vector<Pending*> queue_;

  std::mutex file_mutex_;
  std::unique_ptr<rocksdb::WritableFile> file_;  // Null until the first write, and after a failure.
  std::optional<JournalFrames> frames_;
  std::uint64_t number_ = 0, length_ = 0, synced_ = 0;
  std::uint64_t last_number_ = 0;  // The highest that is in use.
  std::uint64_t marked_number_ = 0;
  bool replayed_ = false;

  std::mutex extent_mutex_;  // Not for the salt, which never changes.
  Extent extent_;
  std::uint64_t flushed_before_ = 0;
};

}  // namespace

std::unique_ptr<FileJournal> open_journal(rocksdb::Env& env, std::string directory,
                                          std::function<void(Duration)> on_sync, Warn warn) {
  return std::make_unique<LinkedFiles>(env, std::move(directory), std::move(on_sync), std::move(warn));
}

}  // namespace ringkv
