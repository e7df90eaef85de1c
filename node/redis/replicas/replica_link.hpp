#pragma once

#include "node/redis/replicas/landmarks.hpp"
#include "node/redis/replicas/snapshot.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {

// A primary's side of Redis's replication, for one connection:
//
//   go on from the replica's landmark, or else send a snapshot of a cut
//   for ever: make a cut; send the changes up to it in a MULTI; store its landmark; send the EXEC
//
// It reads the history only as fast as the replica takes it, so it holds one page however far behind that is. Whatever
// it cannot go on from closes the connection, and the replica then asks again.
class ReplicaLink {
 public:
  // What REPLCONF has said.
  struct Wishes {
    std::string ip;
    std::int64_t port = 0;
    bool snapshot_only = false;
    bool takes_new_id = false;         // With +CONTINUE.
    bool has_field_deadlines = false;  // For certain. Redis 7.4 introduces itself just as 7.0 does.
    Snapshot::Content content = Snapshot::Content::kAll;
    rdb::Dialect dialect = rdb::Dialect::kRedis;
  };
  struct Request {
    bool is_psync = false;
    std::string id;                  // Of the stream that the replica has followed,
    std::uint64_t offset = 0;        // and how much of it is applied.
    std::uint64_t first_offset = 0;  // For a new one.
  };
  struct Report {
    std::int64_t client = 0;
    std::string id, ip;
    std::int64_t port = 0;
    std::string_view state;  // As in INFO.
    std::uint64_t sent = 0, acknowledged = 0;
    Duration silence{};
    std::optional<Duration> behind;  // The age of the last cut that it is known to have.
  };

  explicit ReplicaLink(Session& session);

  // Call before it is sent an error, after which a Redis asks again at once.
  [[nodiscard]] Task<void> slow_down() const;
  // From then on, it alone writes to the connection.
  void start(Request request);
  void note_acknowledged(std::uint64_t offset);
  void note_heard() { heard_ = loop_.now(); }
  void note_drained() { drained_.notify(); }
  // Nothing unless it has started, and is for more than a snapshot.
  [[nodiscard]] std::optional<Report> report() const;

  Wishes wishes;

 private:
  enum class Stage : std::uint8_t { kIdle, kPreparing, kSendingSnapshot, kFollowing };

  Task<void> run();
  Task<Result<bool>> resume();
  Task<Status> send_snapshot();
  Task<Status> send_next_cut();
  void add(const ChangeCommand& command);
  void set_atomic(bool atomic);
  Task<void> store_landmarks();
  void note_level();
  void refuse(const std::string& reply);

  template <class T>
  Task<Result<T>> attend(Task<Result<T>> task);
  template <class T>
  Task<Result<T>> persist(std::function<Task<Result<T>>()> begin);
  Task<Status> keep_alive();
  Task<Status> flush();
  Task<Status> check_user();

  // Of the end of `out_`, once it follows.
  [[nodiscard]] std::uint64_t offset() const { return sent_ + out_.bytes.size(); }

  Session& session_;
  Router& router_;
  Loop& loop_;
  Request request_;
  Stage stage_ = Stage::kIdle;
  Landmarks landmarks_;
  Writer out_;
  std::uint64_t sent_ = 0, acknowledged_ = 0;
  std::optional<std::uint64_t> cut_began_at_;  // While one is partly sent.
  bool in_multi_ = false;
  std::optional<Database> selected_;
  std::optional<WallTime> level_at_;
  Instant heard_, spoke_;
  Notifier drained_;
  Scope scope_;
};

// Of all the listener's threads, the oldest first.
Task<std::vector<ReplicaLink::Report>> report_replicas(Service& service);
// Each has a stream of its own. This is the furthest.
[[nodiscard]] std::uint64_t primary_offset(const std::vector<ReplicaLink::Report>& replicas);

// A replica that is told anything else gives up what it has, and asks for a full copy.
[[nodiscard]] std::string try_later_reply(const Error& error);

}  // namespace ringkv::redis
