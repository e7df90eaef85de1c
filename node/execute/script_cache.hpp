#pragma once

#include <list>
#include <string>
#include <unordered_map>

#include "node/data/scripts/node_scripts.hpp"
#include "node/data/transaction.hpp"

namespace ringkv {

// The loaded scripts that one thread has used lately, by their SHA1. Each is known to have been stored. A name fixes a
// text, so an entry can be out of date only in that the script has been flushed.
class ScriptCache {
 public:
  static constexpr std::size_t kMaxBytes = 16 * kMiB;

  explicit ScriptCache(data::NodeScripts& gauges) : gauges_(gauges) {}

  // Null if it is not here.
  data::Bytes find(const std::string& sha1);
  // Does nothing if there has been a clear() since clearings() returned `as_of`.
  void add(const std::string& sha1, data::Bytes text, std::uint64_t as_of);
  void clear();

  [[nodiscard]] std::uint64_t clearings() const { return clearings_; }

 private:
  using Entries = std::list<std::pair<std::string, data::Bytes>>;

  void drop_oldest();

  data::NodeScripts& gauges_;
  Entries entries_;  // The latest first.
  std::unordered_map<std::string, Entries::iterator> index_;
  std::size_t bytes_ = 0;
  std::uint64_t clearings_ = 0;
};

}  // namespace ringkv
