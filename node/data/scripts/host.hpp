#pragma once

#include <list>
#include <span>
#include <string>
#include <vector>

#include "common/commands/table.hpp"
#include "node/data/scripts/limits.hpp"
#include "node/data/transaction.hpp"

namespace ringkv::data {

struct Catalogue;

enum class ScriptKind : std::uint8_t { kEval, kFunction };

struct RunningScript {
  Instant since;
  ScriptKind kind = ScriptKind::kEval;
  std::span<const std::string> command;
  bool killed = false;  // Set it while the script is suspended, and it ends soon after it resumes.
};
using RunningScripts = std::list<RunningScript>;

struct RunningFunction {
  std::vector<std::string> command;  // Cut short if it is long. Empty if no function is running.
  Duration time{};
};

// What scripts need of the node that runs them. Loading or forgetting a script is no part of the transaction that asks
// for it: it takes effect at once and locks nothing, so one script can run on many keys side by side.
class ScriptHost {
 public:
  virtual ~ScriptHost() = default;

  [[nodiscard]] virtual ScriptLimits limits() const = 0;
  // On this thread.
  virtual RunningScripts& running() = 0;
  // Whether the scripts of this transaction have run for so long that no more work should be added to it.
  [[nodiscard]] virtual bool had_their_turn() const { return false; }
  // What WAIT answers: how many replicas besides one have each write that is acknowledged.
  [[nodiscard]] virtual std::int64_t synced_replicas() const { return 0; }
  // With those of a Redis listener, which a script can ask about.
  [[nodiscard]] virtual const CommandTable& all_commands() const { return data_table(); }

  // ---- The records of functions, which are keys of the transaction. These may suspend, and may throw Interrupted.

  // Under a shared lock, unless lock_records() has named it.
  virtual Key& read_record(Transaction& transaction, std::string_view name) = 0;
  // Exclusively, and all at once.
  virtual void lock_records(std::span<const std::string> names) = 0;
  // The one that is cheapest to read.
  virtual const std::string& nearest_stamp() = 0;
  // This thread's latest, or null.
  virtual std::shared_ptr<const Catalogue>& cached_catalogue() = 0;

  // ---- These reach the whole cluster. They may suspend, and may throw Interrupted. An error is a reply.

  // Null if it is not loaded.
  virtual Result<Bytes> find(const std::string& sha1) = 0;
  // It is about to run, and is to be found for as long as it is among those that have run lately. It runs even if it
  // cannot be stored, as when the disks are full: a client sends it again after a NOSCRIPT.
  virtual void note_run(const std::string& sha1, const std::string& text) = 0;
  // Until forget_all().
  virtual Status store(const std::string& sha1, const std::string& text) = 0;
  virtual Status forget_all() = 0;
  // Ends those that have run for long, and returns whether there were any.
  virtual Result<bool> kill_slow(ScriptKind kind) = 0;
  virtual Result<RunningFunction> longest_function() = 0;
};

}  // namespace ringkv::data
