#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "tests/sim/client.hpp"

namespace ringkv::sim {

// Keys that are only appended to, read and cleared, each time with a record for the checker of strict serializability.
// It has every way of doing that: transactions, watches, scripts, flushes, scans and backups.
//
// Its keys lie outside database 0, which belongs to the calls on one key.
class Ledger {
 public:
  struct Key {
    KeyName name;
    Position position;
    std::size_t element_bytes = 0;  // If not 0 it is a list, which long elements spread over pages. Otherwise a string.

    [[nodiscard]] std::string label() const { return std::to_string(name.database) + "/" + name.name; }
  };
  struct Action {
    enum class Verb : std::uint8_t { kRead, kAppend, kDelete, kExpire };
    Verb verb = Verb::kRead;
    const Key* key = nullptr;
  };
  // What a transaction that watched its keys found in them.
  struct Watch {
    std::vector<Watched> keys;
    std::vector<history::Step> reads;
  };
  struct Plan {
    std::vector<Action> actions;    // The first one's key is the home. None may follow a delete of its key.
    std::optional<NodeId> rival{};  // It is sent once, and that node must coordinate it.
    bool as_script = false;         // One that declares no key. They must all be in one database.
    bool watches = false;           // Its keys, which it must only read.
    Watch unless_changed{};
  };

  Ledger(World& world, std::vector<history::Transaction>& history) : world_(world), history_(history) {}

  const Key& add_key(const Ring& ring, KeyName name, std::size_t element_bytes = 0);
  [[nodiscard]] const std::deque<Key>& keys() const { return keys_; }

  // One that a changed key aborts fails with Cause::kPreempted.
  Task<Result<Watch>> run(Client& client, Plan plan);
  Task<Result<Watch>> read_all(Client& client);
  // All that its log has from there on, in that database or in all.
  Task<Status> flush(Client& client, Position from, std::optional<Database> database);
  // FLUSHDB or FLUSHALL as a statement, which counts as one clear of all its keys. It may then write one of them anew.
  Task<Status> flush_whole(Client& client, const Key& home, bool all_databases, bool refills);
  // KEYS and DBSIZE of that key's database, which count as one read of the keys that are absent. A script also reads
  // those that are listed.
  Task<Status> list(Client& client, const Key& home, bool as_script);
  // One page, which counts as a read of each key by itself.
  Task<Status> scan(Client& client, const Key& from, std::uint32_t limit);
  // Counts as one read of all keys, between the first freeze and the last thaw.
  Task<Status> back_up(Client& client);

 private:
  Transact translate(const Plan& plan, std::vector<history::Step>& steps);
  std::size_t begin(std::vector<history::Step> steps);
  void end(const Client& client, std::size_t index, const Status& status);

  World& world_;
  std::vector<history::Transaction>& history_;
  std::deque<Key> keys_;
  history::Token tokens_ = 0;
};

inline Ledger::Action reads(const Ledger::Key& key) { return {Ledger::Action::Verb::kRead, &key}; }
inline Ledger::Action appends(const Ledger::Key& key) { return {Ledger::Action::Verb::kAppend, &key}; }

}  // namespace ringkv::sim
