#pragma once

#include "node/commit/script_cache.hpp"
#include "node/data/scripts/host.hpp"
#include "node/log/context.hpp"

namespace ringkv {

class Attempt;
class Router;

// What one thread keeps of scripts. It outlasts the epochs.
struct ThreadScripts {
  data::NodeScripts& node;
  ScriptCache cache{node};
  data::RunningScripts running;
  std::shared_ptr<const data::Catalogue> catalogue;

  ScriptsControlled obey(const ControlScripts& order, Instant now);
};

// Adds one thread's or one node's answer to those of the others.
void add_answer(ScriptsControlled& all, const ScriptsControlled& part);

// The cluster's scripts, as one attempt sees them. A stored script is a key in kScriptDatabase. That is read and
// written by requests of their own, so the attempt takes no lock on it, and a cached script costs no message. The
// records of functions are there too, but a name does not fix their code, so the attempt locks them as it does any key.
class ClusterScripts final : public data::ScriptHost {
 public:
  ClusterScripts(Attempt& attempt, const Context& context, Router& router, ThreadScripts& own)
      : attempt_(attempt), context_(context), router_(router), own_(own) {}

  // A script that shares its attempt with other work holds up that work's keys. So it gets only a short turn, and is
  // hidden from SCRIPT KILL. One that needs more must be run again by itself.
  void set_shared(bool shared) { shared_ = shared; }

  [[nodiscard]] data::ScriptLimits limits() const override;
  data::RunningScripts& running() override;
  [[nodiscard]] bool had_their_turn() const override;
  [[nodiscard]] std::int64_t synced_replicas() const override;
  [[nodiscard]] const data::CommandTable& all_commands() const override { return *own_.node.all_commands; }
  data::Key& read_record(data::Transaction& transaction, std::string_view name) override;
  void lock_records(std::span<const std::string> names) override;
  const std::string& nearest_stamp() override;
  std::shared_ptr<const data::Catalogue>& cached_catalogue() override { return own_.catalogue; }
  Result<data::Bytes> find(const std::string& sha1) override;
  void note_run(const std::string& sha1, const std::string& text) override;
  Status store(const std::string& sha1, const std::string& text) override;
  Status forget_all() override;
  Result<bool> kill_slow(data::ScriptKind kind) override;
  Result<data::RunningFunction> longest_function() override;

 private:
  Status erase_stored();
  // A node that does not answer is passed over.
  Result<ScriptsControlled> tell_every_node(const ControlScripts& order);

  Attempt& attempt_;
  const Context& context_;
  Router& router_;
  ThreadScripts& own_;
  bool shared_ = false;
  data::RunningScripts unlisted_;
  std::optional<Instant> first_began_;
  const std::string* stamp_ = nullptr;
};

}  // namespace ringkv
