#pragma once

#include <atomic>
#include <thread>

#include "client/kvctl/follow/bookmark.hpp"
#include "client/kvctl/formats/command_log.hpp"
#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/import/redis_connection.hpp"
#include "client/rows/spool.hpp"

namespace ringkv::kvctl {

// A replica's connection to its primary. A thread moves all that comes to disk, since Redis drops a replica that reads
// slowly, as this one does while it loads a snapshot. What has come can be read after the connection has failed.
//
// A call that waits for more fails with Cause::kUnavailable once none can come, or after an interrupt.
class Link {
 public:
  // Asks for the writes after that point, or with no history in it for a snapshot.
  static Result<std::unique_ptr<Link>> open(RedisConnection redis, SyncPoint from);

  // Call first. Whether Redis goes on from there. If not, a snapshot comes.
  Result<bool> await_answer();
  // Has `read` consume the snapshot. It may be called again, to read the same one.
  Status read_snapshot(const std::function<Status(rdb::ByteReader&)>& read);
  // Where the writes begin. Only the snapshot knows which database is selected there.
  [[nodiscard]] const SyncPoint& start() const { return start_; }

  void begin_commands(const CommandLog::Options& options);
  // Whether at least part of one has come.
  [[nodiscard]] bool has_command() const { return commands_in_->buffered() > 0 || fetched_ < received_; }
  Result<Replay> next_command();
  // Redis is told, which is what its WAIT and its measure of lag go by.
  void note_applied(std::uint64_t offset) { applied_ = offset; }

  // Why nothing more can come, if so.
  [[nodiscard]] Status status() const { return ended_ ? *failure_ : Status::ok(); }
  void close() { thread_ = {}; }

 private:
  Link(RedisConnection redis, Spool spool, SyncPoint from);
  Error receive_until(const std::stop_token& stop, RedisConnection& redis);
  // It moves `fetched_`.
  rdb::ByteReader::ReadMore reader_from(std::uint64_t position);

  std::string name_;
  Spool spool_;
  SyncPoint start_;
  std::uint64_t snapshot_at_ = 0, commands_at_ = 0, fetched_ = 0;  // In the spool.
  std::optional<rdb::ByteReader> commands_in_;
  std::optional<CommandLog> commands_;

  std::atomic<std::uint64_t> received_ = 0, applied_ = 0;
  std::optional<Error> failure_;  // Set before `ended_`.
  std::atomic<bool> ended_ = false;
  std::jthread thread_;
};

}  // namespace ringkv::kvctl
