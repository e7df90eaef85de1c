#pragma once

#include <map>
#include <set>

#include "node/execute/draft.hpp"

namespace ringkv {

// What an arc knows of the attempts across arcs whose home it is: which are running, and which it has decided to
// commit. It tells their other arcs, answers their questions, and erases each decision once nobody can need it (T4 to
// T6).
class Decisions {
 public:
  explicit Decisions(Draft& draft) : draft_(draft) {}

  // Takes note of one that an earlier term stored.
  Status recall(std::string_view record_key, std::string_view value);

  void begin(const Party& party) { running_.insert(party.attempt); }
  // T4: adds the decision to the next entry.
  void commit(const Party& party, std::vector<Position> intents);
  // It will never be decided. The arcs at those positions are told so.
  void abandon(const Party& party, const std::vector<Position>& arcs);

  void answer(const Inquire& question, Responder responder);
  [[nodiscard]] bool idle() const { return running_.empty() && decided_.empty(); }

  // The attempts that write, from when they ask other arcs to vouch until they end, numbered in order.
  std::set<std::uint64_t> vouching;
  std::uint64_t last_vouching = 0;

 private:
  Task<void> spread(std::string record_key, std::uint64_t attempt, std::vector<Position> intents);

  Draft& draft_;
  std::set<std::uint64_t> running_, decided_;
  Scope scope_;
};

}  // namespace ringkv
