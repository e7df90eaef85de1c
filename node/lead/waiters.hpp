#pragma once

#include <map>
#include <optional>

#include "node/commit/log_state.hpp"

namespace ringkv {

// Those who wait for keys of one log to change, during one term. Waking one is only a hint to run its command again, so
// nothing here is stored: when the term ends they ask the next, which compares revisions, and so no change is missed.
//
// Those who only look are all woken. Those who take form a line by ticket, and each change wakes the first. If it
// leaves something, that is a change, which wakes the next. If it takes nothing, the turn passes when it says so or
// falls silent.
//
// Any change of a stream wakes a consumer of each group, as a rule for nothing. An entry that comes during such a turn
// is that consumer's, and wakes no other.
class Waiters {
 public:
  Waiters(LogState& state, ShardLoad& load);
  Waiters(const Waiters&) = delete;
  Waiters& operator=(const Waiters&) = delete;
  ~Waiters();

  Task<void> serve(Await request, Responder responder);
  void tick();

 private:
  using Number = std::pair<std::uint64_t, std::uint64_t>;  // A ticket and a waiter.
  struct Waiter {
    Responder responder;
    std::uint64_t client = 0;
    Instant until;
    Charge seat;
  };
  struct Turn {
    Number of;
    std::uint64_t client = 0;
    Instant until;
    bool has_entry = false;  // A stream's new entry is meant for it.
  };
  // All that want the same of one key.
  struct Line {
    std::map<Number, Waiter> waiters;
    std::optional<Turn> turn;
    bool served = false;  // One of them has found nothing in the key as it is now, so neither would the others.
  };
  struct Queue {
    Revision revision = 0;
    data::Type type = data::Type::kNone;
    std::int64_t entries_added = 0;
    std::map<Want, Line> lines;
  };

  Task<Result<data::Head>> look_at(const KeyName& key, bool after_holder);
  [[nodiscard]] bool has_turn(const Await& request) const;
  [[nodiscard]] Takers takers_of(const KeyName& key) const;
  void end_turn(Line& line);
  void note_change(const Slot* slot);
  void wake(const Queue& queue, const Want& want, Line& line);

  LogState& state_;
  ShardLoad& load_;
  std::map<KeyName, Queue> queues_;
};

}  // namespace ringkv
