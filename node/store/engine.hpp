#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

namespace ringkv {

enum class Space : std::uint8_t { kRecords, kMeta };

struct Edit {
  enum class Kind : std::uint8_t { kPut, kErase, kEraseRange };
  Kind kind = Kind::kPut;
  Space space = Space::kRecords;
  std::string key;
  std::string value;  // For kEraseRange, the first key that stays.
};

// An ordered map on a disk: RocksDB, or the simulator's fake. Any thread may call it, and all but get_cached() block.
// Errors have Cause::kUnfit.
class Engine {
 public:
  using Value = std::optional<std::string>;
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  virtual ~Engine() = default;
  virtual Result<Value> get(Space space, std::string_view key) = 0;
  // Gives nothing if the answer would take a disk read.
  virtual std::optional<Value> get_cached(Space space, std::string_view key) = 0;
  // Visits [from, to) in order, as of one instant, until the visitor returns false.
  virtual Status scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) = 0;
  // All or nothing. With `sync`, this write and all before it survive a power cut, and no read sees it before that
  // holds. A write that failed never appears once a later one has succeeded.
  virtual Status write(const std::vector<Edit>& edits, bool sync) = 0;
  // False once only a reserve is left, which is kept for rings, votes and the engine's own needs.
  virtual bool has_room() = 0;
};

}  // namespace ringkv
