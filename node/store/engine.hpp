#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "node/store/earmarks.hpp"
#include "ringkv/result.hpp"

// A node's disk: RocksDB and the journal's files, or the simulator's fakes. Any thread may call these, and they block
// unless they say otherwise. Errors have Cause::kUnfit. tests/unit/engine/contract_test.cpp holds both kinds to this
// page.

namespace ringkv {

enum class Space : std::uint8_t { kFormat1, kMeta, kState };
inline constexpr std::size_t kSpaces = 3;

struct Edit {
  enum class Kind : std::uint8_t { kPut, kErase, kEraseRange };
  Kind kind = Kind::kPut;
  Space space = Space::kState;
  std::string key;
  std::string value;  // Never empty. For kEraseRange, the first key that stays.
};

// In bytes. node/store/space.hpp says what follows from them.
struct DiskSpace {
  static constexpr std::uint64_t kBoundless = std::uint64_t{1} << 60;

  std::uint64_t capacity = kBoundless, available = kBoundless;
  std::uint64_t scratch = 0;          // Taken by compactions under way, which give it back.
  std::uint64_t journal = 0;          // Taken until a checkpoint.
  std::uint64_t owed = 0;             // Of what is available, for the flushes and the journal of all that is taken on.
  std::uint64_t earmarked = 0;        // How much of Earmarks::made() the figures here allow for.
  std::uint64_t next_compaction = 0;  // The most that it takes to merge the newest tables, which writes depend on.
  std::uint64_t data = 0;             // Of the records.
  bool full = false;
  bool congested = false;  // Compactions are so far behind that writes will soon be held up.
};

// A file that fails its checksums, or that the disk cannot read.
struct Damage {
  std::string file;
  bool mendable = false;    // It is of Space::kState, which other replicas have too.
  std::string first, last;  // Of its keys.
};

struct KeyRange {
  std::string from, to;  // The second is past its end.
};

class Reader {
 public:
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  virtual ~Reader() = default;
  // Visits each range in order, all as of one instant, until the visitor returns false. If it fails, even what it has
  // shown may be wrong.
  virtual Status scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) = 0;
  Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) {
    const KeyRange range{std::string(from), std::string(to)};
    return scan_ranges(space, {&range, 1}, visit);
  }
};

// Records for Space::kState, gathered beside the live data. Destroying it before Engine::commit() leaves no trace.
class Bulk {
 public:
  virtual ~Bulk() = default;
  // Keys with the same first byte must come together, in ascending order.
  virtual Status add(std::string_view key, std::string_view value) = 0;
  // After the last add(). If either fails, the bulk is of no use.
  virtual Status seal() = 0;

  // A hint: the positions, ascending, at which its records go on after a stretch that other bulks will fill.
  std::vector<std::uint64_t> gaps;

 private:
  friend class Engine;
  // As Engine::commit(), with no range left out.
  virtual Status commit(const std::vector<Edit>& erased_ranges) = 0;
};

// A sequence of records that is only appended to, in numbered files.
class Journal {
 public:
  virtual ~Journal() = default;
  // Call once, first. Gives each record that was synced and perhaps some after them, and fails if one of those is gone.
  virtual Status replay(const std::function<Status(std::string_view record)>& visit) = 0;
  // With `sync`, this record and all before it survive a power cut. One that failed may or may not be replayed.
  virtual Status append(std::string_view record, bool sync) = 0;
  // Later records go to a new file, whose number this returns.
  virtual Result<std::uint64_t> rotate() = 0;
  // Deletes the files before that one. The engine must have been flushed since rotate() gave its number.
  virtual Status trim(std::uint64_t file) = 0;
  // Appended since the last rotate(). Does not block.
  [[nodiscard]] virtual std::uint64_t bytes() const = 0;
  // Appended and not yet trimmed. Does not block.
  [[nodiscard]] virtual std::uint64_t untrimmed_bytes() const { return bytes(); }
};

class Engine : public Reader {
 public:
  using Value = std::optional<std::string>;

  virtual Result<Value> get(Space space, std::string_view key) = 0;
  // Gives nothing if the answer would take a disk read, and not just the kernel's cache. Does not block.
  virtual std::optional<Value> get_cached(Space space, std::string_view key) = 0;
  // All or nothing. With `sync` this write survives any crash. Without, it does only once flush() has returned, but a
  // crash never keeps one such write to a space and loses an earlier one.
  Status write(const std::vector<Edit>& edits, bool sync);
  // Erases the ranges and puts the bulk's records, as one synced write. After a failure it may be called again.
  // `untouched` promises that the ranges have had no unsynced write since a synced one erased them, or ever.
  Status commit(Bulk& bulk, const std::vector<Edit>& erased_ranges, bool untouched = false);
  virtual Status flush() = 0;
  // The data as it is now, for as long as the reader lives. That must not be longer than the engine does.
  virtual std::shared_ptr<Reader> pin() = 0;
  // With `replaces`, its ranges are likely to hold records. Does not block.
  virtual std::shared_ptr<Bulk> begin_bulk(bool replaces) = 0;
  virtual Journal& journal() = 0;
  virtual DiskSpace space() = 0;
  // Does not block.
  Earmarks& earmarks() { return earmarks_; }
  // The files that are known to be damaged. A range that overlaps one is erased anew even if it shows nothing,
  // since the file may be what hides it. Does not block.
  virtual std::vector<Damage> damage() { return {}; }
  // Has the file dropped when the engine is closed. All of its range must have been erased or replaced since damage()
  // first showed it, and flushed. Does not block.
  virtual void condemn(const Damage& /*damage*/) {}
  // Whether only closing the engine and opening it again will mend it, and the disk is fit for that. Does not block.
  virtual bool needs_reopening() { return false; }
  // The last call before a clean stop. It lets the next start tell, or make good, any later loss from the logs.
  virtual Status seal() { return Status::ok(); }

 private:
  // As write(), with no edit left out.
  virtual Status write_all(std::span<const Edit* const> edits, bool sync) = 0;

  // An erase that `outlives_unsynced` writes is needed even where those have left nothing to see, since a crash can
  // take them back and keep it.
  std::vector<const Edit*> without_needless_erases(const std::vector<Edit>& edits, bool outlives_unsynced);
  [[nodiscard]] bool may_hide_records(const Edit& range) const;

  // By the first byte of a key: whether an unsynced write has erased any such since the engine was opened.
  std::array<std::atomic<bool>, 256> erased_unsynced_{};
  Earmarks earmarks_;
};

}  // namespace ringkv
