#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tests/sim/cluster.hpp"

namespace ringkv::sim {

// A founded cluster in calm weather, for tests that tell one story. With RINGKV_TRACE set it prints the trace. A step
// that fails ends the run, and problems() says why.
class Stage : public Cluster {
 public:
  static constexpr std::string_view kAbsent = "(absent)";

  explicit Stage(const Shape& shape = {}, std::optional<Rule> without = {}, Duration latency = 100us);

  Machine& node(std::size_t number) { return machines.at(number - 1); }
  // In the newest ring, in the order in which they coordinate.
  std::vector<Machine*> replicas(const std::string& key);
  std::vector<Machine*> replicas(Position position);
  [[nodiscard]] LogId log_of(const std::string& key) const { return ring()->log_at(ring()->place_of(key).position()); }
  Client& client() { return client_; }
  Router& router() { return client_.router(); }

  Result<Outcome> attempt(const std::string& key, const Operation& operation);
  // With that coordinator alone, and only until the first attempt that may have had an effect.
  Result<Outcome> attempt_at(const Machine& coordinator, const std::string& key, const Operation& operation);
  void put(const std::string& key, const std::string& value, Expiry expiry = {});
  void del(const std::string& key);
  std::string get(const std::string& key);
  std::int64_t incr(const std::string& key);
  // Puts key0, key1 and so on.
  void load(int count, Expiry expiry = {});

  // A new key of the ledger, whose position is as wanted.
  const Ledger::Key& key_where(const std::function<bool(Position)>& wanted, std::size_t element_bytes = 0);
  Result<Ledger::Watch> transact(Ledger::Plan plan) { return await(ledger.run(client_, std::move(plan))); }
  // The same, and the run fails unless it commits.
  void commit(Ledger::Plan plan);
  void read_ledger();

  Machine& join();
  // Starts a command, and leaves it running.
  template <class R>
  void begin(Task<R> command) {
    client_.spawn(then(std::move(command), [](const R&) {}));
  }
  void set(const ClusterSetting& setting, std::uint64_t value);
  void wait(std::size_t members);
  admin::Audit repair_and_verify();
  void until(std::string_view what, const std::function<bool()>& done);

  // Empty if nothing has failed and the cluster is clean.
  std::string problems();

 private:
  Client& open(const Shape& shape, Duration latency);

  Client& client_;
};

}  // namespace ringkv::sim
