#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <unordered_map>

#include "common/base/histogram.hpp"
#include "common/base/loop.hpp"
#include "common/wire/letters.hpp"
#include "node/redis/words.hpp"

namespace ringkv::redis {

struct Session;

// One command, from when it is read until its reply is written.
struct Trace {
  Trace() = default;
  Trace(const Args& args, Instant now);

  Instant began;
  std::string gist;                        // As much of its arguments as the slow log keeps, in RESP.
  const data::Command* command = nullptr;  // Null if there is no such command.
  bool rejected = false;                   // It never ran.
  bool queued = false;                     // In a MULTI, so it counts when EXEC runs it.
  bool silent = false;                     // Its client has asked for no reply.
};

// The latest slow commands of a listener. Commands of one connection that waited together make one row. Any thread may
// call it.
class SlowLog {
 public:
  struct Row {
    std::int64_t id = 0;
    WallTime at;
    Duration time{};
    std::string gist, peer, client_name;
    std::size_t weight = 0;  // The gist is of the heaviest command, as the likeliest cause.
    std::size_t others = 0;  // How many more waited with it.
  };
  // A connection's latest row, and when its first command was answered.
  struct Mark {
    std::int64_t id = 0;
    Instant until = Instant::min();
  };

  // Returns its id.
  std::int64_t add(Row row);
  // Adds a command to that row, if it is still there.
  void join(std::int64_t id, Duration time, std::size_t weight, std::string gist);
  // The latest first.
  [[nodiscard]] std::vector<Row> latest(std::size_t most) const;
  [[nodiscard]] std::size_t size() const;
  void clear();

  std::atomic<std::int64_t> slower_than_us = 10'000, max_rows = 128;

 private:
  mutable std::mutex mutex_;
  std::deque<Row> rows_;
  std::int64_t next_id_ = 0;
};

// What INFO tells of one thread's connections. A command's time includes its commit, but no time spent blocked.
struct Statistics {
  struct Calls {
    std::int64_t run = 0, rejected = 0, failed = 0;
    Duration time{};
  };
  // All that CONFIG RESETSTAT resets.
  struct Totals {
    std::int64_t connections = 0, rejected_connections = 0, commands = 0, errors = 0, bytes_in = 0, bytes_out = 0;
    std::int64_t snapshots = 0, resumed_links = 0, links_not_resumed = 0;  // For replicas.
    std::unordered_map<const data::Command*, Calls> by_command;
    std::map<std::string, std::int64_t, std::less<>> by_error;

    void add(const Totals& other);
  };

  using Latencies = std::unordered_map<const data::Command*, Histogram>;
  // What the whole process counts, as it was at the last reset.
  struct KeyCounters {
    std::uint64_t expired = 0, hits = 0, misses = 0;

    [[nodiscard]] static KeyCounters now();
  };

  // A command whose reply has been written.
  void record(Session& session, Trace trace, std::string_view reply);
  // One that has run, alone or as a part of EXEC.
  void count(const Session& session, const data::Command& command, Duration time, std::string_view reply);
  // What a request's answer says of the commands that its scripts called.
  void record_script_calls(const Letter& note);
  // Returns the totals until then.
  Totals reset();
  // In the last whole second.
  [[nodiscard]] std::int64_t commands_per_second(Instant now) const;

  Totals totals;
  Latencies latencies;
  KeyCounters at_reset;

 private:
  void count_error(std::string_view code, std::int64_t times = 1);

  std::int64_t second_ = 0, in_this_second_ = 0, in_last_second_ = 0;
};

}  // namespace ringkv::redis
