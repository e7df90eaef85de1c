#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

// A node's disk: RocksDB and the journal's files, or the simulator's fakes. Any thread may call these, and all but
// get_cached() block. Errors have Cause::kUnfit.

namespace ringkv {

enum class Space : std::uint8_t { kFormat1, kMeta, kState };

struct Edit {
  enum class Kind : std::uint8_t { kPut, kErase, kEraseRange };
  Kind kind = Kind::kPut;
  Space space = Space::kState;
  std::string key;
  std::string value;  // Never empty. For kEraseRange, the first key that stays.
};

class Reader {
 public:
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  virtual ~Reader() = default;
  // Visits [from, to) in order, as of one instant, until the visitor returns false.
  virtual Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) = 0;
};

// Records for Space::kState, gathered beside the live data. Destroying it before commit() leaves no trace.
class Bulk {
 public:
  virtual ~Bulk() = default;
  // Keys with the same first byte must come together, in ascending order.
  virtual Status add(std::string_view key, std::string_view value) = 0;
  // After the last add(). If either fails, the bulk is of no use.
  virtual Status seal() = 0;
  // Erases the ranges and puts the records, all or nothing, and durably. After a failure it may be called again.
  virtual Status commit(const std::vector<Edit>& erased_ranges) = 0;
};

// A sequence of records that is only appended to, in numbered files.
class Journal {
 public:
  virtual ~Journal() = default;
  // Call once, first. Gives each record that was synced and perhaps some after them, and fails if one of those is gone.
  virtual Status replay(const std::function<Status(std::string_view record)>& visit) = 0;
  // With `sync`, this record and all before it survive a power cut. One that failed may or may not be replayed.
  virtual Status append(std::string record, bool sync) = 0;
  // Later records go to a new file, whose number this returns.
  virtual Result<std::uint64_t> rotate() = 0;
  // Deletes the files before that one.
  virtual Status trim(std::uint64_t file) = 0;
  // Appended since the last rotate(). Does not block.
  [[nodiscard]] virtual std::uint64_t bytes() const = 0;
};

class Engine : public Reader {
 public:
  using Value = std::optional<std::string>;

  virtual Result<Value> get(Space space, std::string_view key) = 0;
  // Gives nothing if the answer would take a disk read.
  virtual std::optional<Value> get_cached(Space space, std::string_view key) = 0;
  // All or nothing. With `sync` this write survives any crash. Without, it does only once flush() has returned, but a
  // crash never keeps one such write to a space and loses an earlier one.
  virtual Status write(const std::vector<Edit>& edits, bool sync) = 0;
  virtual Status flush() = 0;
  // The data as it is now, for as long as the reader lives. That must not be longer than the engine does.
  virtual std::shared_ptr<Reader> pin() = 0;
  // Does not block.
  virtual std::shared_ptr<Bulk> begin_bulk() = 0;
  virtual Journal& journal() = 0;
  // False once only a reserve is left, which is kept for rings, votes and the engine's own needs.
  virtual bool has_room() = 0;
};

}  // namespace ringkv
