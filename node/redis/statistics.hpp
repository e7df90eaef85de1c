#pragma once

#include <map>
#include <string>
#include <unordered_map>

#include "common/base/histogram.hpp"
#include "common/base/loop.hpp"
#include "common/wire/letters.hpp"
#include "node/activity/profile.hpp"
#include "node/redis/slow_log.hpp"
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

// What INFO tells of one thread's connections. A command's time includes its commit, but no time spent blocked.
struct Statistics {
  struct Calls {
    std::int64_t run = 0, rejected = 0, failed = 0;
    Duration time{};
    Profile::Command* recent = nullptr;  // In its thread's profile.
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
