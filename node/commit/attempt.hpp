#pragma once

#include <compare>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "node/activity/profile.hpp"
#include "node/commit/attempt_time.hpp"
#include "node/commit/decisions.hpp"
#include "node/commit/fiber.hpp"
#include "node/commit/other_logs.hpp"
#include "node/commit/scripts.hpp"

namespace ringkv {

[[nodiscard]] inline bool is_written(const data::Key& key) { return key.changed() || key.watched(); }
[[nodiscard]] std::vector<PageWrite> changed_pages(const data::Key& key);

// How long a request waits for keys. It is well within a client's timeout, so that the client hears the cause and knows
// that nothing was changed.
inline constexpr Duration kPatienceForKeys = 3s;

class Headroom;

// What the transactions that have their home on one shard use between them.
struct TxnResources {
  Router& router;  // To other logs.
  ThreadScripts& scripts;
  Headroom& headroom;
  Budget budget;
  std::uint64_t last_ticket = 0;  // Of a blocked command.
};

// One try at a transaction, at its home: the locks that it takes, here and in other logs, what it reads under them, and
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
    std::optional<Age> age;                // Once one has had to wait.
    std::optional<Charge> slow;            // From Receipts::keep_longer(), once one has taken long.
    Instant worked_at = Instant::min();    // When one last breathed.
    // T10: once one has needed a span. The home then has only the receipts and the decision, and its own log's keys are
    // reached like any other's.
    bool is_all_remote = false;
    std::optional<KeyName> gave_way;  // The last attempt did, to a blocked command that wants this key.
    Profile::Turn turn;
  };

  Attempt(Home& home, Instant deadline);
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  ~Attempt() override;

  void wait_for(LogState::Access access);
  // Asks all their logs at once, which spares a round trip for each (T9).
  void lock_all(const Wanted& wanted);
  // Those that it had or wanted when it gave up, for the next attempt to take first.
  void add_wanted(Wanted& wanted) const;
  // Makes it fail at its next step, unless it has begun to prepare. False if it has.
  bool abort();
  // T11: whether the commands have opened keys that it has only guessed to be absent. It then locks them all, and the
  // commands must start over.
  bool lock_guessed();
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
  // `client` is the one that need not hear of its own changes, or 0.
  struct Decided {
    Sequence saw = 0;          // The last entry that an answer must wait for,
    Outbox::Mark letters = 0;  // and the last letters.
  };
  Decided decide(std::uint64_t client);
  // L7: whether preparing has taken a confirm round here.
  [[nodiscard]] bool is_confirmed() const { return confirmed_; }
  [[nodiscard]] bool stays_home() const { return others_.empty(); }
  [[nodiscard]] bool crosses_arcs() const { return crosses_arcs_; }
  [[nodiscard]] bool is_here(Position position) const;
  // Whether a blocked command waits for any key that it might open, and what they have to do with that one.
  [[nodiscard]] bool may_meet_takers() const { return state_.takers_of || others_.has_takers(); }
  [[nodiscard]] Takers takers_of(const KeyName& key) const;
  [[noreturn]] void give_way_on(KeyName key);

  template <class T>
  T await(Task<T> task, Holdup holdup = Holdup::kOtherLogs) {
    home_.before_waiting();
    holder_.age = age();
    const Instant began = clock();
    std::optional<T> result = home_.fiber.await(state_.context().env.loop, std::move(task));
    home_.turn.waited[holdup] += clock() - began;
    check_term();
    if (!result) throw data::Interrupted{{Cause::kWrongRing, "the ring changed"}, data::Abort::kCannotServe};
    return std::move(*result);
  }

  data::Head read_head(Database database, const std::string& name) override;
  data::Bytes read_page(const data::Key& key, data::PageId page) override;
  std::vector<data::Bytes> read_pages(const data::Key& key, data::PageId first, data::PageId last) override;
  void admit(const data::Key& key, std::size_t bytes) override;
  void hold(std::size_t bytes) override;
  void breathe() override;
  [[nodiscard]] WallTime now() const override { return time_.now(); }
  [[nodiscard]] WallTime ttl_start() const override;
  [[nodiscard]] WallTime expired_by(Database database) const override {
    return state_.context().expired_by(now(), database);
  }
  [[nodiscard]] Instant clock() const override { return state_.context().now(); }
  Random& random() override { return state_.context().env.random; }
  [[nodiscard]] bool is_past_gate() const override { return ring_.is_past_gate(); }
  std::optional<std::uint64_t> count_subscribers(std::string_view channel, bool sharded) override;
  void note_event(const data::Key& key, data::Event kind, std::string_view event) override;
  std::optional<data::Usage> usage(const data::Key& key) override;
  [[nodiscard]] bool evicts_by_frequency(Database database) const override;
  [[nodiscard]] data::Room room_in(Database database) const override;
  ClusterScripts* scripts() override { return &scripts_; }
  std::int64_t count_keys(Database database) override;
  data::KeyListing list_keys(Database database, std::uint64_t from, std::string_view prefix,
                             std::size_t limit) override;
  void lock_for_flush(data::Databases databases) override { lock_span({.exclusive = databases}); }
  [[nodiscard]] std::uint64_t offset_of(const std::string& name) const override { return position_of(name).value; }

  data::Transaction transaction{*this};
  // When to decline the read that is running, as a long one.
  Instant declines_at = Instant::max();
  // For a key that is opened before it is locked. A shared lock is made exclusive if the key is then written.
  LockMode mode = LockMode::kExclusive;

 private:
  friend class OtherLogs;

  [[noreturn]] static void conflict(std::string why = "other transactions kept taking its keys");
  [[noreturn]] static void give_up_on_lock();

  [[nodiscard]] Position position_of(const std::string& key) const {
    return key == home_.key ? home_.position : state_.position_of(key);
  }
  Age age();
  [[nodiscard]] bool may_wait() const;
  [[nodiscard]] Duration timeout() const;
  void check_term() const;
  void count_step();
  void count_read(const data::Bytes& bytes);

  Slot& lock_here(Database database, Position position, const std::string& name, LockMode needed, bool waits);
  void lock_batches(const Wanted& wanted, std::vector<OtherLogs::Batch> batches, bool waits);
  data::Head read_head_there(const Target& target);
  void lock_span(const SpanModes& needed);
  void upgrade_locks();
  void note_use(Slot& slot, const data::Key& key, Instant now);
  void note_growth();
  [[nodiscard]] bool must_invalidate() const;
  Outbox::Mark post_letters(std::uint64_t client);

  Home& home_;
  LogState& state_;
  Router& router_ = home_.resources.router;
  Instant deadline_;
  mutable AttemptTime time_{state_.context(), deadline_};
  ClusterScripts scripts_{*this, state_.context(), router_, home_.resources.scripts};
  const Ring& ring_ = *state_.context().ring;
  const ArcIndex piece_ = ring_.piece_at(home_.position);
  Holder holder_;
  OtherLogs others_{*this};
  Wanted refused_, guessed_;
  Instant guessed_at_;
  std::size_t lone_locks_ = 0, guessed_runs_ = 0;
  std::optional<ArcIndex> first_arc_;
  std::size_t read_bytes_ = 0, steps_ = 0;
  Earmark earmark_{state_.context().store.engine().earmarks()};
  std::uint64_t preparing_ = 0;  // Its number among those that are.
  bool crosses_arcs_ = false, has_shared_ = false, has_used_span_ = false, confirmed_ = false, decided_ = false;
};

}  // namespace ringkv
