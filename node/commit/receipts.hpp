#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "common/base/waiting.hpp"
#include "common/wire/messages.hpp"
#include "node/base/host.hpp"
#include "node/cache/pending_entry.hpp"

namespace ringkv {

// Exactly once, R6 to R8: which mutations a log has a receipt of. A receipt is a record at its key's position, so it
// goes wherever the key does, and only its id is kept in memory. Each change goes into the pending entry, and counts
// only once that is committed.
class Receipts {
 public:
  // It keeps `weight` times as many as the limits say.
  Receipts(const Limits& limits, PendingEntry& entry, std::size_t weight = 1)
      : limits_(limits), entry_(entry), most_(limits.receipts * weight) {}

  // Takes note of one that an earlier term stored under that key.
  void recall(std::string_view record_key, Instant now);

  // R6: the key of the record that holds the request's first outcome, if it has had one.
  [[nodiscard]] std::optional<std::string> find(const RequestId& id) const;
  // R8: for a request with no receipt, why it must not run.
  [[nodiscard]] std::optional<IdRefused> refusal(const RequestId& id, WallTime now) const;
  // Whether the request has certainly not run before, and may now.
  [[nodiscard]] bool is_new(const RequestId& id, WallTime now) const { return !find(id) && !refusal(id, now); }

  void add(const RequestId& id, Position position, std::string_view answer, Instant now);
  // Drops those of which the client knows that no duplicate exists.
  void drop_finished(std::uint64_t client, const Finished& finished);
  // Drops those past the limits of age and number.
  void forget_old(Instant now);
  // While this lives they age slowly, so that a request that is taking long does not fall to R8 meanwhile.
  [[nodiscard]] Charge keep_longer() { return {slow_requests_, 1}; }

 private:
  struct Kept {
    Position position;
    Instant since;  // By this node's steady clock, so that no wall clock can wipe them out.
  };
  struct ByClient {
    bool operator()(const RequestId& a, const RequestId& b) const {
      return std::tie(a.client, a.counter, a.time) < std::tie(b.client, b.counter, b.time);
    }
  };
  using Map = std::map<RequestId, Kept, ByClient>;

  Map::iterator drop(Map::iterator receipt);

  const Limits& limits_;
  PendingEntry& entry_;
  std::size_t most_;
  Map kept_;
  std::size_t slow_requests_ = 0;
  Instant oldest_ = Instant::max();  // None is older.
};

// Adds the effect that stores one.
void write_receipt(std::string& effects, const RequestId& id, Position position, std::string_view answer);

}  // namespace ringkv
