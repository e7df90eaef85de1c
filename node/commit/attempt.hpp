#pragma once

#include <compare>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "node/commit/attempt_time.hpp"
#include "node/commit/decisions.hpp"
#include "node/commit/fiber.hpp"
#include "node/commit/read_ahead.hpp"
#include "node/commit/scripts.hpp"

namespace ringkv {

// Keys in the one order in which they may be waited for.
struct Target {
  Position position;
  KeyName key;
  auto operator<=>(const Target&) const = default;
};

// How long a request waits for keys. It is well within a client's timeout, so that the client hears the cause and knows
// that nothing was changed.
inline constexpr Duration kPatienceForKeys = 3s;

// What the transactions that have their home on one shard use between them.
struct TxnResources {
  Router& router;  // To other arcs.
  ThreadScripts& scripts;
  Budget budget;
  std::uint64_t last_ticket = 0;  // Of a blocked command.
};

// One try at a transaction, at its home: the locks that it takes, here and in other arcs, what it reads under them, and
// its two-phase commit (T1, T2 and T4). It runs on a fiber, and each of its calls may wait and may throw
// data::Interrupted.
//
// Destroying it lets go of all that it holds, and unless it has been decided nothing comes of it.
class Attempt final : public data::Source {
 public:
  // What lasts through all the attempts of a request.
  struct Home {
    TxnResources& resources;
    LogState& state;
    Decisions& decisions;
    Fiber& fiber;
    std::string key;
    Position position;
    Job before_waiting;
    bool uses_budget = true;
    // These are the attempts' to set.
    std::shared_ptr<Budget::Share> share;  // Once one has grown large.
    std::optional<Charge> slow;            // From Receipts::keep_longer(), once one has taken long.
    Instant worked_at = Instant::min();    // When one last breathed.
  };

  Attempt(Home& home, Instant deadline);
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  ~Attempt() override;

  void wait_for(LogState::Access access);
  // Takes these before anything runs, which spares a round trip for each. With `patient` it goes through them in order
  // and waits, and otherwise asks all arcs at once and gives up if one is busy.
  void lock_all(const std::set<Target>& targets, bool patient);
  // Those that it had or wanted when it gave up, for the next attempt to take first.
  void add_wanted(std::set<Target>& targets) const;

  // Forgets what has been run, and what that counted against the limits. The locks stay.
  void start_over();
  // Whether the commands have gone by a time that is out of date, and so must start over. They are let run to their end
  // first, so that the next run has all the locks.
  [[nodiscard]] bool has_stale_time() const { return time_.stale(); }

  // Nothing if each entry that it would append can be sent. The home's also has answers of that size, as receipts.
  [[nodiscard]] std::optional<Error> refusal_for_size(std::size_t answer_bytes);
  // T2. After this the caller must not wait until it has called decide(), or given up.
  void prepare();
  // T4: puts the home's writes and the decision in the next entry, which the caller must have given its receipts.
  // Returns the last entry that an answer must wait for.
  Sequence decide();

  template <class T>
  T await(Task<T> task) {
    home_.before_waiting();
    std::optional<T> result = home_.fiber.await(state_.context().env.loop, std::move(task));
    check_term();
    if (!result) throw data::Interrupted{{Cause::kWrongRing, "the ring changed"}, data::Abort::kCannotServe};
    return std::move(*result);
  }

  data::Head read_head(Database database, const std::string& name) override;
  data::Bytes read_page(const data::Key& key, data::PageId page) override;
  void admit(const data::Key& key, std::size_t bytes) override;
  void hold(std::size_t bytes) override;
  void breathe() override;
  [[nodiscard]] WallTime now() const override { return time_.now(); }
  [[nodiscard]] WallTime ttl_start() const override;
  [[nodiscard]] Instant clock() const override { return state_.context().now(); }
  Random& random() override { return state_.context().env.random; }
  ClusterScripts* scripts() override { return &scripts_; }

  data::Transaction transaction{*this};
  // When to decline the read that is running, as a long one.
  Instant declines_at = Instant::max();

 private:
  struct OtherArc {
    Position at;
    std::optional<Grant> grant;
    std::optional<Error> failure;
    bool released = false;
  };
  struct ArcKeys {
    ArcIndex arc = 0;
    std::vector<Target> targets;
  };

  [[nodiscard]] Position position_of(const std::string& key) const {
    return key == home_.key ? home_.position : state_.position_of(key);
  }
  [[nodiscard]] bool is_here(Position position) const;
  [[nodiscard]] ArcIndex arc_of(Position position) const;
  [[nodiscard]] bool may_wait_for(const Target& target) const;
  [[nodiscard]] Duration timeout() const;
  void check_term() const;
  void count_step();

  Slot& lock_here(Database database, Position position, const std::string& name, bool may_wait);
  Task<Result<Locked>> ask_to_lock(const ArcKeys& arc_keys, bool waits, std::size_t max_bytes);
  bool take_grant(const ArcKeys& arc_keys, Result<Locked> locked);
  void lock_there(const ArcKeys& arc_keys, bool may_wait, std::size_t max_bytes);
  Peeked peek(const Target& target, data::PageId page, bool ahead = false);
  data::Bytes read_page_there(const data::Key& key, Position position, data::PageId page);

  Home& home_;
  LogState& state_;
  Router& router_ = home_.resources.router;
  Instant deadline_;
  mutable AttemptTime time_{state_.context(), deadline_};
  ClusterScripts scripts_{*this, state_.context(), router_, home_.resources.scripts};
  Holder holder_;
  std::optional<TxnId> txn_;  // Once it has asked another arc.
  std::map<ArcIndex, OtherArc> others_;
  std::map<Target, std::optional<data::Head>> other_keys_;  // All that it has locked there.
  ReadAhead ahead_;
  std::optional<Target> refused_;
  std::size_t read_bytes_ = 0, steps_ = 0;
  Earmark earmark_{state_.context().store.engine().earmarks()};
  std::uint64_t preparing_ = 0;  // Its number among those that are.
  std::vector<Position> intents_;
  bool decided_ = false;
};

}  // namespace ringkv
