#pragma once

#include <atomic>
#include <deque>
#include <mutex>

#include "common/wire/activity.hpp"
#include "node/redis/words.hpp"

namespace ringkv::redis {

inline constexpr std::size_t kMaxGistArguments = 32, kMaxGistArgumentBytes = 128;

// The arguments that a Trace has kept. The last, and the end of a long one, may be a remark on what was left out.
[[nodiscard]] Args words_of_gist(std::string_view gist);

// The latest slow commands of a listener. Commands of one connection that waited together make one entry. Any thread
// may call it.
class SlowLog {
 public:
  // A connection's latest entry, and when its first command was answered.
  struct Mark {
    std::int64_t id = 0;
    Instant until = Instant::min();
  };

  // Returns its id, which is made of its time and of `place`, the node's index among the members. So ids rise in the
  // whole cluster, and no two nodes give the same.
  std::int64_t add(SlowEntry entry, std::size_t weight, std::size_t place);
  // Adds a command to that entry, if it is still there. The gist is that of the heaviest, as the likeliest cause.
  void join(std::int64_t id, Duration time, std::size_t weight, std::string gist);
  // The latest first, as far as one message holds them.
  [[nodiscard]] std::vector<SlowEntry> latest(std::size_t most) const;
  [[nodiscard]] std::size_t size() const;
  void clear();

  std::atomic<std::int64_t> slower_than_us = 10'000, max_rows = 128;

 private:
  struct Row {
    SlowEntry entry;
    std::size_t weight = 0;
  };

  mutable std::mutex mutex_;
  std::deque<Row> rows_;
  std::int64_t last_tick_ = 0;
};

}  // namespace ringkv::redis
