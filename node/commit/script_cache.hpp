#pragma once

#include <list>
#include <optional>
#include <string>
#include <unordered_map>

#include "node/data/scripts/node_scripts.hpp"
#include "node/data/transaction.hpp"

namespace ringkv {

// The stored scripts that one thread has used lately, by their SHA1. Each is known to have been stored. A name fixes a
// text, so an entry can be out of date only in that the script has been flushed or evicted.
class ScriptCache {
 public:
  static constexpr std::size_t kMaxBytes = 16 * kMiB;

  explicit ScriptCache(data::NodeScripts& gauges) : gauges_(gauges) {}

  // Null if it is not here.
  data::Bytes find(const std::string& sha1);
  // Does nothing if there has been a forget() or a clear() since clearings() returned `as_of`.
  void add(const std::string& sha1, data::Bytes text, std::uint64_t as_of);
  void forget(const std::string& sha1);
  void clear();
  // False if it is not here.
  bool note_run(const std::string& sha1, Instant now);
  [[nodiscard]] bool ran_within(const std::string& sha1, Duration period, Instant now) const;

  [[nodiscard]] std::uint64_t clearings() const { return clearings_; }

 private:
  struct Entry {
    std::string sha1;
    data::Bytes text;
    std::optional<Instant> last_run;
  };
  using Entries = std::list<Entry>;

  void drop(Entries::iterator entry);

  data::NodeScripts& gauges_;
  Entries entries_;  // The latest first.
  std::unordered_map<std::string, Entries::iterator> index_;
  std::size_t bytes_ = 0;
  std::uint64_t clearings_ = 0;
};

}  // namespace ringkv
