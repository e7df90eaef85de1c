#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "common/base/waiting.hpp"
#include "common/wire/messages.hpp"
#include "node/base/host.hpp"

namespace ringkv {

// Exactly once, R6 to R8: which mutations an arc has a receipt of. A receipt is a record at its key's position, so it
// goes wherever the key does, and only its id is kept in memory. Each change adds its effects to `effects`, and counts
// only once the entry that holds them is committed.
class Receipts {
 public:
  // The floor is the arc's, whose `forgotten` this raises.
  Receipts(const Limits& limits, Floor& floor) : limits_(limits), floor_(floor) {}

  // Takes note of one that an earlier term stored under that key.
  void recall(std::string_view record_key, Instant now);

  // R6: the key of the record that holds the request's first outcome, if it has had one.
  [[nodiscard]] std::optional<std::string> find(const RequestId& id) const;
  // R8: for a request with no receipt, why it must not run.
  [[nodiscard]] std::optional<IdRefused> refusal(const RequestId& id, WallTime now) const;

  void add(std::string& effects, const RequestId& id, Position position, std::string_view answer, Instant now);
  // Drops those of which the client knows that no duplicate exists.
  void drop_finished(std::string& effects, std::uint64_t client, const Finished& finished);
  // Drops those past the limits of age and number.
  void forget_old(std::string& effects, Instant now);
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

  Map::iterator drop(std::string& effects, Map::iterator receipt);

  const Limits& limits_;
  Floor& floor_;
  Map kept_;
  std::size_t slow_requests_ = 0;
  Instant oldest_ = Instant::max();  // None is older.
};

// Adds the effect that stores one.
void write_receipt(std::string& effects, const RequestId& id, Position position, std::string_view answer);

}  // namespace ringkv
