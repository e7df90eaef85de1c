#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ringkv/changes.hpp"
#include "ringkv/commands.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

struct ClientOptions {
  std::vector<std::string> nodes;            // HOST:PORT. Any one live node is enough.
  std::chrono::milliseconds timeout{5'000};  // For each request, retries included.
  std::string password_file;                 // Read again for each new connection, so that it can be rotated.
  std::string ca_file;                       // Turns TLS on, and names the authority to trust.
  std::string cluster_id;                    // Refuses any other cluster. If empty, `nodes` must agree on theirs.
  bool insecure = false;                     // Sends the password beyond loopback even without TLS.
  int database = 0;                          // From 0 to 15, for every request of this client.
  std::string user;                          // The ACL user whose password that is, if not `default`.
};

struct ScanOptions {
  std::string prefix;
  bool values = false;
  std::string cursor;          // Empty to begin. A cursor stays good on any client and through any ring change.
  std::uint32_t limit = 1000;  // Of keys in a page. A page of large values ends sooner.
};

struct ScanPage {
  std::vector<Item> items;  // In no useful order.
  std::string cursor;       // Empty after the last page.
};

// The changes of a cluster, a page at a time. It is for one thread at a time, and must not outlive its client.
class ChangeFeed {
 public:
  // The first page has only the cursor at which the feed begins. After that a page with a cursor comes about once a
  // second, though nothing changes. After kUnavailable, call again: nothing is lost or repeated. kHistoryGone means
  // that some changes are no longer kept.
  Result<ChangePage> next() { return next_(); }

 private:
  friend class Client;
  explicit ChangeFeed(std::function<Result<ChangePage>()> next) : next_(std::move(next)) {}

  std::function<Result<ChangePage>()> next_;
};

// A client of one cluster, safe to share between threads. It connects on first use and retries by itself.
//
// A result with a value means that the operation took its turn, exactly once; Outcome::verdict says what it found. An
// error means that it was not applied, unless its cause is Cause::kUnknown.
class Client {
 public:
  using Callback = std::function<void(Result<Outcome>)>;
  using CallCallback = std::function<void(Result<CommandReply>)>;
  using TransactCallback = std::function<void(Result<TransactionResult>)>;
  using WatchCallback = std::function<void(Result<KeyState>)>;

  static constexpr std::chrono::milliseconds kForEver = std::chrono::milliseconds::max();

  explicit Client(ClientOptions options);
  // Waits for the requests in flight, whose callbacks all run. A watch or a command that is blocked ends at once, with
  // kInvalid and no effect.
  ~Client();
  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;

  Result<Outcome> get(std::string key);
  Result<Outcome> put(std::string key, std::string value, Condition condition = {}, Expiry expiry = {});
  Result<Outcome> del(std::string key, Condition condition = {});
  Result<Outcome> incr(std::string key, std::int64_t by = 1);
  Result<Outcome> execute(std::string key, Operation operation);
  // Reads one replica and needs no quorum. The value may be old, deleted, or one that never takes effect.
  Result<Outcome> get_stale(std::string key);

  // These go to all owners at once. Each key is atomic by itself, and results are in the order of the keys.
  std::vector<Result<Outcome>> get_many(std::vector<std::string> keys);
  // Where a key repeats, only its last value is sent, and each of its results is that of the last.
  std::vector<Result<Outcome>> put_many(std::vector<std::pair<std::string, std::string>> pairs, Expiry expiry = {});

  // A key that is present from the first page to the last is returned exactly once.
  Result<ScanPage> scan(ScanOptions options);

  // Any of Redis's data commands, on any keys: call({"ZADD", "scores", "10", "ada"}). What Redis would refuse is a
  // reply that is not ok(). A blocking command waits for as long as it says, whatever the client's timeout.
  Result<CommandReply> call(CommandWords words);
  // An unknown command, or a wrong number of arguments, keeps all from running.
  Result<TransactionResult> transact(Transaction transaction);
  // Returns the key as soon as its revision is not `seen`, and so at once if none is given. After `patience` it returns
  // the key as it is. A loop that passes each revision back may skip a value, but never the latest.
  Result<KeyState> watch(std::string key, std::optional<Revision> seen = {},
                         std::chrono::milliseconds patience = kForEver);
  // Every write to any database, whichever is this client's. It needs the setting `history`.
  [[nodiscard]] ChangeFeed changes(ChangeOptions options = {});

  // Each returns at once, unless 1,024 requests or 32 MiB are in flight: then it waits for room. Requests in flight
  // together have no order among them.
  //
  // The callback runs once, on the client's own thread, where it must not block, throw or destroy the client. It may
  // start more asynchronous requests. Those never wait: at three times the bound they fail at once, with kUnavailable.
  void execute_async(std::string key, Operation operation, Callback callback);
  void call_async(CommandWords words, CallCallback callback);
  void transact_async(Transaction transaction, TransactCallback callback);
  void watch_async(std::string key, std::optional<Revision> seen, std::chrono::milliseconds patience,
                   WatchCallback callback);

 private:
  class Core;
  std::unique_ptr<Core> core_;
};

}  // namespace ringkv
