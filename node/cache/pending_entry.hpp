#pragma once

#include <string>

#include "node/cache/heads.hpp"
#include "node/log/history.hpp"

namespace ringkv {

// The next entry of one log, while it is in the making: the effects of all that has changed since the last, and the
// log's floor as it will then be.
class PendingEntry {
 public:
  // Takes in the floor that earlier terms have left.
  void continue_from(const History& history);

  void add(const Effect& effect) { add_effect(effects_, effect); }
  void add(Effect::Kind kind, const Span& span, std::string_view value) { add_effect(effects_, kind, span, value); }
  // Turns what was stored of a key into `head`.
  void add(Database database, const Place& place, const Stored& before, const data::Head& head, bool weighed) {
    write_head(effects_, database, place, before, head, weighed);
  }
  void raise_floor(const Floor& least) { floor_.raise(least); }

  [[nodiscard]] const Floor& floor() const { return floor_; }
  [[nodiscard]] std::size_t bytes() const { return effects_.size(); }

  // All its effects, which last until clear(). They are empty if nothing has changed.
  std::string_view finish();
  void clear();

 private:
  std::string effects_;
  Floor floor_, floor_in_log_;
  bool has_stated_floor_ = false;
};

}  // namespace ringkv
