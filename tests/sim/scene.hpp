#pragma once

#include <functional>
#include <string>

#include "tests/sim/stage.hpp"

// What scripted tests need to tell the story of one key. Scripts go by the kinds of messages and not by seeds or times,
// so that they outlast changes to the protocol.

namespace ringkv::sim {

using Script = std::function<Fate(const Envelope&)>;

// Their tag puts the two at one position.
inline constexpr const char* kKey = "{tag}key";
inline constexpr const char* kNeighbour = "{tag}neighbour";

template <class... Kinds>
Script all(Fate fate) {
  return [fate](const Envelope& sent) { return is_one_of<Kinds...>(sent.message) ? fate : Fate::kPass; };
}

template <class... Kinds>
Script all_to(const Machine& receiver, Fate fate) {
  return [&receiver, fate](const Envelope& sent) {
    return is_one_of<Kinds...>(sent.message) && &sent.to == &receiver.site() ? fate : Fate::kPass;
  };
}

inline Script isolate(const Machine& machine) {
  return [&machine](const Envelope& sent) {
    return &sent.to == &machine.site() || &sent.from == &machine.site() ? Fate::kDrop : Fate::kPass;
  };
}

// kKey, which does not exist yet, is on a, b and c, and a is its owner.
struct Scene : Stage {
  explicit Scene(const Shape& shape = {}, std::optional<Rule> without = {}) : Stage(shape, without) { settle(); }

  // Until every log has a term, and every replica has applied all that there is.
  void settle() { world.run_for(3s); }
  void put_everywhere(const std::string& value) {
    put(kKey, value);
    settle();
  }
  void release() {
    fabric.release();
    world.run_for(10ms);
  }
  void get_at(const Machine& coordinator) { std::ignore = attempt_at(coordinator, kKey, Operation::get()); }
  void put_at(const Machine& coordinator, const std::string& value) {
    std::ignore = attempt_at(coordinator, kKey, Operation::put(value));
  }
  void get_without(Machine& lost) {
    lost.kill();
    fabric.script = nullptr;
    get(kKey);
  }
  void begin_removing(const Machine& leaver) {
    begin(admin::remove(router(), {leaver.name()}, false, {}));
    until("the move begins", [this] { return ring()->moving(); });
  }
  // Holds the move that is about to begin just short of its end, for as long as the script drops proposals.
  void until_filled() {
    bool proposed = false;
    fabric.script = [&proposed, moving = ring()->epoch() + (ring()->moving() ? 0 : 1)](const Envelope& sent) {
      if (sent.as<Propose>() == nullptr || sent.header.epoch != moving) return Fate::kPass;
      proposed = true;
      return Fate::kDrop;
    };
    until("all logs are filled", [&proposed] { return proposed; });
    settle();
    fabric.script = all<Propose>(Fate::kDrop);
  }
  void until_stable() {
    until("the move ends", [this] { return !ring()->moving(); });
    world.run_for(10ms);
  }

  Machine &a = *replicas(kKey)[0], &b = *replicas(kKey)[1], &c = *replicas(kKey)[2];
};

// A new key of the ledger whose owner has no copy of `other`, so that all between the two crosses the fabric.
inline const Ledger::Key& key_apart_from(Stage& stage, const Ledger::Key& other) {
  const std::vector<Machine*> taken = stage.replicas(other.position);
  return stage.key_where(
      [&](Position position) { return std::ranges::count(taken, stage.replicas(position)[0]) == 0; });
}

// For a transaction across two logs. It takes more nodes than replicas.
struct TwoLogs {
  explicit TwoLogs(Stage& stage, std::size_t element_bytes = 0)
      : away(stage.key_where([](Position) { return true; }, element_bytes)),
        home(key_apart_from(stage, away)),
        away_owner(*stage.replicas(away.position)[0]),
        home_owner(*stage.replicas(home.position)[0]) {}

  const Ledger::Key &away, &home;
  Machine &away_owner, &home_owner;
};

}  // namespace ringkv::sim
