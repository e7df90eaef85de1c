#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "node/data/transaction.hpp"

// How keys have been used. It is kept only in their coordinator's memory, so a read costs no write, and a new term
// begins knowing nothing.

namespace ringkv {

struct LastUse {
  Instant at;
  std::uint8_t frequency = data::Usage::kNewKey;  // As it was then.
  bool known = false;                             // Otherwise it was at that time or earlier.

  // The frequency falls by one for each idle minute, as in Redis.
  [[nodiscard]] data::Usage as_of(Instant now) const;
  // It rises ever less often, to about 20 after a thousand uses and 255 after a million. `chance` is a random number.
  void count(Instant now, std::uint32_t chance);
};

// Remembers the last use of keys that have left the cache, in 8 bytes each. A key takes the place of any other that has
// the same cell, so those that left long ago are forgotten first.
class UseTable {
 public:
  explicit UseTable(Instant start) : start_(start) {}

  // To a power of two, or to none. Growing forgets nothing.
  void resize(std::size_t cells);
  [[nodiscard]] std::size_t size() const { return cells_.size(); }
  [[nodiscard]] std::size_t bytes() const { return cells_.size() * sizeof(Cell); }

  void keep(Database database, std::string_view name, const LastUse& use);
  // `otherwise`, if it is not there.
  [[nodiscard]] LastUse find(Database database, std::string_view name, const LastUse& otherwise) const;

 private:
  struct Cell {
    std::uint64_t tag : 16;  // Never 0, unless it is empty.
    std::uint64_t frequency : 8;
    std::uint64_t milliseconds : 40;  // Since the start.
  };
  struct Address {
    std::size_t index = 0;
    std::uint16_t tag = 0;
  };

  [[nodiscard]] Address address_of(Database database, std::string_view name) const;

  Instant start_;
  std::vector<Cell> cells_;
};

}  // namespace ringkv
