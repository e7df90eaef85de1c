#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"

// What clients saw of transactions on several keys, and the check that it is strictly serializable. Each key is a list
// that begins empty and is appended to, so a read shows the order of the writes before it. That and real time say which
// transaction must come before which, and a cycle is the fault.
//
// It never blames a good history. It finds every bad one if no key is cleared and the history ends with a read of all
// keys. A clear hides what it erased, so around one it finds what follows with no guessing.

namespace ringkv::history {

// Each append to a key has its own.
using Token = std::uint64_t;

struct Step {
  enum class Kind : std::uint8_t { kRead, kAppend, kClear };
  Kind kind = Kind::kRead;
  std::string key;            // After a clear of it, the transaction must have no other step on it.
  Token token = 0;            // Of an append.
  std::vector<Token> seen{};  // By a read. It counts only if the transaction is kCommitted.
};

// Its times are from one monotonic clock.
struct Transaction {
  enum class Fate : std::uint8_t {
    kCommitted,
    kRefused,
    kUnknown,  // It may take effect once, at any time after its start, or never.
  };
  std::vector<Step> steps;
  Duration start{}, end{};
  Fate fate = Fate::kUnknown;
  bool may_be_partial = false;  // While its fate is unknown, so is which of its clears it has, as for a flush.
  // Unless empty, it must take effect after the committed ones that are listed before it with the same name, however
  // their times overlap. So it is with the commands of one connection.
  std::string sequence{};
};

// Nothing if one order explains them all. Otherwise a few lines that begin "not strictly serializable", and show why.
// With clears, its memory grows with the square of the transactions: 50 MB for 10,000.
[[nodiscard]] std::optional<std::string> find_anomaly(const std::vector<Transaction>& transactions);

// One line, such as `append 7 to a; read b [3 5] -> committed`.
[[nodiscard]] std::string describe(const Transaction& transaction);

}  // namespace ringkv::history
