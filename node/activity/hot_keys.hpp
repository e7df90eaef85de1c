#pragma once

#include <map>
#include <string_view>

#include "common/wire/activity_report.hpp"
#include "node/activity/by_second.hpp"

namespace ringkv {

[[nodiscard]] KeyLabel label_of(std::uint8_t database, std::string_view name);

// The keys that were sampled most in the window. It holds a bounded number, each with a bounded part of its name.
class HotKeys {
 public:
  void add(KeyLabel key, bool writes, std::uint64_t weight, std::uint64_t second);
  // A key comes once for each second in which it was hot.
  [[nodiscard]] std::vector<HotKey> list(std::uint64_t now) const;

 private:
  struct Counts {
    std::uint64_t uses = 0, writes = 0, samples = 0;
  };
  using Table = std::map<KeyLabel, Counts>;

  static void keep_hottest(Table& table, std::size_t most);

  BySecond<Table, kWindowSeconds> tables_;
  std::uint64_t latest_ = 0;
};

}  // namespace ringkv
