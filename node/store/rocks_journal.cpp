#include "node/store/rocks_journal.hpp"

#include <fmt/core.h>
#include <rocksdb/env.h>
#include <xxhash.h>

#include <atomic>
#include <charconv>
#include <mutex>
#include <set>

#include "common/base/bytes.hpp"
#include "node/store/rocks_status.hpp"

namespace ringkv {
namespace {

// The payload's length, how much of the file was synced before, the payload's hash, and the hash of those three.
constexpr std::size_t kHeaderBytes = 4 * 8;

// The offset is part of the hash, so that a user's value cannot pass for a frame.
std::uint64_t hash_at(std::string_view bytes, std::uint64_t offset) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), offset);
}

struct JournalFrame {
  std::string_view payload;
  std::uint64_t synced_before = 0;
};

std::optional<JournalFrame> frame_at(std::string_view file, std::uint64_t offset) {
  if (file.size() < offset + kHeaderBytes) return std::nullopt;
  std::string_view rest = file.substr(offset);
  const std::string_view hashed = rest.substr(0, kHeaderBytes - 8);
  const std::uint64_t size = take_number<8>(rest), synced = take_number<8>(rest), hash = take_number<8>(rest);
  if (take_number<8>(rest) != hash_at(hashed, offset) || size > rest.size()) return std::nullopt;
  if (hash_at(rest.substr(0, size), offset) != hash) return std::nullopt;
  return JournalFrame{rest.substr(0, size), synced};
}

// Whether a later frame says that this offset had been synced.
bool was_synced(std::string_view file, std::uint64_t offset) {
  for (std::uint64_t later = offset + 1; later < file.size(); ++later) {
    if (const auto frame = frame_at(file, later); frame && frame->synced_before > offset) return true;
  }
  return false;
}

class FileJournal final : public Journal {
 public:
  FileJournal(rocksdb::Env& env, std::string directory, std::function<void(Duration)> on_sync)
      : env_(env), directory_(std::move(directory)), on_sync_(std::move(on_sync)) {}

  Status replay(const std::function<Status(std::string_view)>& visit) override {
    const Result<std::set<std::uint64_t>> numbers = list();
    if (!numbers) return numbers.error();
    std::string previous;
    for (const std::uint64_t number : *numbers) {
      last_number_ = number;
      std::string file;
      if (Status read = status_of(rocksdb::ReadFileToString(&env_, path(number), &file)); !read) return read;
      const std::optional<JournalFrame> first = frame_at(file, 0);
      if (!first && was_synced(file, 0)) return damage(number);
      if (!first) continue;  // A crash or a failure came as it was created.
      std::string_view link = first->payload;
      const std::uint64_t linked = take_number<8>(link), length = take_number<8>(link);
      if (number_ != 0 ? linked != number_ : numbers->contains(linked)) return damage(linked);
      if (number_ != 0) {
        if (Status played = play(std::string_view(previous).substr(0, length), visit); !played) return played;
        if (length_ != length) return damage(number_);
      }
      number_ = number;
      previous = std::move(file);
    }
    if (number_ == 0) return Status::ok();
    if (Status played = play(previous, visit); !played) return played;
    if (was_synced(previous, length_)) return damage(number_);
    // After a kill, its end may still be only in the kernel's cache.
    rocksdb::Status status = env_.ReopenWritableFile(path(number_), &file_, file_options());
    if (status.ok()) status = std::exchange(file_, nullptr)->Sync();
    synced_ = length_;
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
    rotated_bytes_ += bytes_.exchange(0);
    return number_;
  }

  // Oldest first, so that what is left is always whole.
  Status trim(std::uint64_t file) override {
    const Result<std::set<std::uint64_t>> numbers = list();
    if (!numbers) return numbers.error();
    for (auto number = numbers->begin(); number != numbers->end() && *number < file; ++number) {
      Status deleted = status_of(env_.DeleteFile(path(*number)));
      if (deleted) deleted = sync_directory();
      if (!deleted) return deleted;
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
    options.use_mmap_writes = options.allow_fallocate = false;
    return options;
  }

  [[nodiscard]] std::string path(std::uint64_t number) const {
    return fmt::format("{}/{:06}{}", directory_, number, kJournalSuffix);
  }

  [[nodiscard]] Error damage(std::uint64_t number) const {
    return proven_damage(printable(path(number)) + " is damaged, and acknowledged writes may be gone from it");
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

  // Leaves in length_ how much of the file is whole.
  Status play(std::string_view file, const std::function<Status(std::string_view)>& visit) {
    for (length_ = 0; const std::optional<JournalFrame> frame = frame_at(file, length_);) {
      if (Status taken = length_ == 0 ? Status::ok() : visit(frame->payload); !taken) return taken;
      length_ += kHeaderBytes + frame->payload.size();
    }
    return Status::ok();
  }

  Status sync_directory() {
    std::unique_ptr<rocksdb::Directory> directory;
    const rocksdb::Status opened = env_.NewDirectory(directory_, &directory);
    return status_of(opened.ok() ? directory->Fsync() : opened);
  }

  Status begin_file() {
    if (file_ && synced_ < length_) std::ignore = sync_file();
    const std::uint64_t linked = number_, length = synced_;
    std::string link;
    append_number<8>(link, linked);
    append_number<8>(link, length);
    // An attempt that failed is overwritten, so that no two files follow the same one.
    number_ = last_number_ + 1;
    length_ = synced_ = 0;
    Status status = status_of(env_.NewWritableFile(path(number_), &file_, file_options()));
    if (status) status = write_frame(link);
    if (status) status = sync_file();
    if (status) status = sync_directory();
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
    std::string frame;
    frame.reserve(kHeaderBytes);
    append_number<8>(frame, payload.size());
    append_number<8>(frame, synced_);
    append_number<8>(frame, hash_at(payload, length_));
    append_number<8>(frame, hash_at(frame, length_));
    rocksdb::Status written = file_->Append(frame);
    if (written.ok()) written = file_->Append(payload);
    if (!written.ok()) return give_up(written);
    length_ += kHeaderBytes + payload.size();
    bytes_ += kHeaderBytes + payload.size();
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
  std::atomic<std::uint64_t> bytes_ = 0, rotated_bytes_ = 0;
  std::mutex queue_mutex_;
  std::vector<Pending*> queue_;

  std::mutex file_mutex_;
  std::unique_ptr<rocksdb::WritableFile> file_;  // Null until the first write, and after a failure.
  std::uint64_t number_ = 0, length_ = 0, synced_ = 0;
  std::uint64_t last_number_ = 0;  // The highest that is in use.
};

}  // namespace

std::unique_ptr<Journal> open_journal(rocksdb::Env& env, std::string directory, std::function<void(Duration)> on_sync) {
  return std::make_unique<FileJournal>(env, std::move(directory), std::move(on_sync));
}

}  // namespace ringkv
