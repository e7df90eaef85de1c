#pragma once

#include <map>
#include <optional>
#include <string>

#include "client/router/router.hpp"
#include "common/base/crossing.hpp"
#include "common/base/waiting.hpp"
#include "common/net/security.hpp"
#include "node/base/host.hpp"
#include "node/data/scripts/node_scripts.hpp"
#include "node/messages/announcer.hpp"
#include "node/redis/block.hpp"
#include "node/redis/channels.hpp"
#include "node/redis/courier.hpp"
#include "node/redis/homes.hpp"
#include "node/redis/multi_queue.hpp"
#include "node/redis/pause.hpp"
#include "node/redis/services.hpp"
#include "node/redis/slot_map.hpp"
#include "node/redis/tracking.hpp"
#include "node/users/roster.hpp"

namespace ringkv {
class Headroom;
}

namespace ringkv::redis {

// The Redis whose replies these are. Clients choose their features by it.
inline constexpr std::string_view kRedisVersion = "7.4.0";

// How long a command waits for the node's roster to be current.
inline constexpr Duration kTimeToLearnUsers = 5s;

struct Session;
class ReplicaLink;

// The stages of a graceful stop. In each, no command blocks, and a connection ends as soon as it is owed no reply and
// is not in a transaction. Many clients resend a whole pipeline if any of its replies is missing, so the early stages
// give one that has begun the time to end.
enum class Stop : std::uint8_t {
  kNone,
  kAtPause,     // Requests are still read.
  kAfterInput,  // Only what completes a request, a transaction or a bulk load is read.
  kNow,         // No further command begins.
};

struct ServerOptions {
  NodeId self = NodeId::kNone;
  std::string address;
  const Security& security;
  users::Roster& roster;
  bool cluster = false;  // Look like a Redis Cluster rather than one server.
  std::size_t max_connections = 10'000;
  std::function<Vitals()> vitals;
  data::NodeScripts& scripts;
  Duration script_timeout = 5s;
  std::string directory;  // Where snapshots wait to be sent.
};

// What the connections of one thread share.
struct Service : ServerOptions {
  Services& all;
  Router& router;
  Announcer& announcer;
  Profile& profile;
  Headroom& headroom;
  Log log;

  Instant started = loop().now();
  std::shared_ptr<const Description> node = std::make_shared<Description>();  // As of its last change of topology.
  Job shed;  // Drops connections, if the listener holds too much and these have more than their share.
  std::map<std::int64_t, Session*> sessions;
  Channels channels{*this};
  Tracking tracking{*this};
  Courier courier{post(), std::bind_front(&Tracking::note_gone, &tracking)};
  Statistics statistics;
  Pause pause{Notifier(loop())};
  Shared<Result<KeyCounts>> counting{loop()};  // For INFO, which many clients send at once.
  Result<SlotMap> slots = Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  bool slots_outdated = true;
  Stop stop = Stop::kNone;
  Homes homes{router, self};
  std::uint64_t last_order = 0;  // The serial of a ControlClients.

  [[nodiscard]] Loop& loop() const { return router.env().loop; }
  [[nodiscard]] Interests& interests() const { return announcer.interests(); }
  [[nodiscard]] Post post() const { return {router, interests()}; }
  // M1: until every live node knows what this one's clients listen for.
  [[nodiscard]] Task<void> announce() const;
  [[nodiscard]] std::string_view mode() const { return cluster ? "cluster" : "standalone"; }
  // Call before reading `slots`, so that redirects, scans and the listed map all follow what the node knows now. It
  // costs nothing unless that has changed.
  void refresh_slots();

  // What `function(service)` returns for each thread, on that thread.
  template <class Function, class T = std::invoke_result_t<Function, Service&>>
  Task<std::vector<T>> ask_all(Function function) {
    return ask_each<T>(loop(), all.each, [function](Service& service, const auto& done) { done(function(service)); });
  }
};

// The argument of SELECT.
Result<Database> parse_database(const Service& service, std::string_view text);

// The bytes that a connection holds.
struct Buffers {
  std::size_t input = 0, spare = 0;
  std::size_t arguments = 0, unsent = 0, total = 0;
  std::size_t writes = 0;  // How many commands of the pipeline that it is answering may write.
};

// What commands see of their connection.
struct Session {
  Service& service;
  std::string peer;
  std::function<bool(std::string_view)> push;  // Sends at once, between two replies. False if the client is cut off.
  // The same, but behind the replies to what is running, which may show an earlier state.
  std::function<bool(std::string_view)> push_after_replies;
  std::function<void(std::string reason)> drop;
  Job on_wait;  // A blocking command begins to wait.
  // Whether the client can safely resend its whole pipeline, given that this command of it was not applied.
  std::function<bool(const data::Command&)> may_resend;
  std::function<Buffers()> buffers;
  std::int64_t id = ++service.all.last_session;
  Instant opened = service.loop().now(), last_active = opened;

  users::Login login{service.roster};
  std::string name, library_name, library_version;
  Writer out;
  enum class Replies : std::uint8_t { kOn, kOff, kSkipNext } replies = Replies::kOn;
  const data::Command* last_command = nullptr;
  Database database = 0;
  Watches watches;
  std::optional<MultiQueue> transaction;
  Subscriptions subscriptions;
  std::optional<Tracker> tracker;
  std::optional<BlockingCommand> block;
  Duration time_blocked{};  // By the command that is running.
  bool quitting = false;    // No more requests are parsed.
  bool halted = false;      // Nor do those begin that have been parsed.
  bool killed = false, hung_up = false;
  bool paused = false;         // A command of its own waits for the end of a CLIENT PAUSE.
  bool changes_users = false;  // It is owed the reply, even if that ends its own user.
  bool no_evict = false, no_touch = false;
  bool is_replica = false;  // It has sent SYNC or PSYNC.
  SlowLog::Mark last_slow;
  std::shared_ptr<ReplicaLink> link;  // From its first REPLCONF on.

  bool authenticated() { return login.is_valid(); }
  // Those of its user. Copy the pointer to keep it across a wait.
  const data::RightsPtr& rights() { return login.rights(); }
  // RESP2 cannot tell a message from a reply.
  [[nodiscard]] bool only_listens() const { return subscriptions.any() && !out.resp3; }
  [[nodiscard]] bool blocked() const { return block && block->has_waited(); }
  [[nodiscard]] bool may_wait() const { return !hung_up && service.stop == Stop::kNone; }
  [[nodiscard]] std::int64_t redirect() const { return tracker ? tracker->redirect : -1; }
  // Has the commands run, and acts on what the answer says besides their replies.
  Task<Result<Transacted>> send(Batch batch);
  void show_to_monitors(Database selected, const Args& args);
  // Whether its user may run the command. A refusal is logged, and its error is the reply.
  Status permit(const data::Command& command, const Args& args, const char* context);
  void log_denial(std::string_view reason, const char* context, std::string object, std::string user);
  // Closes it if its user is gone, or may no longer listen to what it does.
  void review_rights();
  // Whether it may be sent a message now. It is closed if the node cannot tell.
  bool may_be_told();
  void log_flush(const Letter& note, bool in_doubt) const;
  void halt() { quitting = halted = true; }

  // Takes note that the store has failed a command, and returns the text of its error reply.
  std::string note_failure(const data::Command& command, const Error& error);
  // The same for the command that is running alone, whose reply it writes.
  void fail(const Error& error) { out.error(note_failure(*last_command, error)); }
};

// As a line of CLIENT LIST.
[[nodiscard]] std::string describe_client(const Session& session);

}  // namespace ringkv::redis
