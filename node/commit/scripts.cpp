#include "node/commit/scripts.hpp"

#include "client/router/stored_scripts.hpp"
#include "node/commit/attempt.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv {
namespace {

constexpr Duration kSharedTurn = 100ms;
constexpr std::uint32_t kScriptsPerPage = 256;

Error scripts_unavailable(const Error& why) {
  return data::refusal("UNAVAILABLE the loaded scripts are out of reach: " + why.message);
}

}  // namespace

ScriptsControlled ThreadScripts::obey(const ControlScripts& order, Instant now) {
  if (order.forget) cache.clear();
  if (!order.forget_one.empty()) cache.forget(order.forget_one);
  ScriptsControlled done{.ran = cache.ran_within(order.asks_about, order.ran_within, now)};
  for (data::RunningScript& script : running) {
    if (!order.kill || (now - script.since) / 1ms < node.killable_after_ms) continue;
    script.killed = true;
    ++done.killed;
  }
  return done;
}

data::ScriptLimits ClusterScripts::limits() const {
  data::ScriptLimits limits = context_.options.scripts;
  if (shared_) limits.timeout = std::min(limits.timeout, kSharedTurn);
  return limits;
}

data::RunningScripts& ClusterScripts::running() {
  if (!first_began_) first_began_ = context_.now();
  return shared_ ? unlisted_ : own_.running;
}

bool ClusterScripts::had_their_turn() const { return first_began_ && context_.now() - *first_began_ >= kSharedTurn; }

Result<data::Bytes> ClusterScripts::find(const std::string& sha1) {
  if (data::Bytes cached = own_.cache.find(sha1)) return cached;
  const std::uint64_t as_of = own_.cache.clearings();
  std::vector<Task<Result<Outcome>>> reads;
  reads.push_back(stored_scripts::execute(router_, stored_scripts::loaded_key(sha1), Operation::get()));
  reads.push_back(stored_scripts::execute(router_, stored_scripts::evaluated_key(sha1), Operation::get()));
  Result<data::Bytes> none = data::Bytes();
  for (Result<Outcome>& read : attempt_.await(gather(std::move(reads)))) {
    if (!read) none = scripts_unavailable(read.error());
    // Any client of the native protocol could have written the key.
    if (!read || !read->value || data::script_sha1(*read->value) != sha1) continue;
    data::Bytes text = std::make_shared<const std::string>(std::move(*read->value));
    own_.cache.add(sha1, text, as_of);
    return text;
  }
  return none;
}

void ClusterScripts::note_run(const std::string& sha1, const std::string& text) {
  if (own_.cache.note_run(sha1, context_.now())) return;
  const Result<data::Bytes> stored = find(sha1);
  if (!stored) return;
  if (!*stored) {
    if (!attempt_.await(stored_scripts::keep_evaluated(router_, sha1, text))) return;
    // It is read back into the cache, since an eviction or a flush may have overtaken it.
    std::ignore = find(sha1);
  }
  own_.cache.note_run(sha1, context_.now());
}

Status ClusterScripts::store(const std::string& sha1, const std::string& text) {
  const std::uint64_t as_of = own_.cache.clearings();
  const Result<Outcome> stored =
      attempt_.await(stored_scripts::execute(router_, stored_scripts::loaded_key(sha1), Operation::put(text)));
  if (!stored) return scripts_unavailable(stored.error());
  own_.cache.add(sha1, std::make_shared<const std::string>(text), as_of);
  return Status::ok();
}

// Key by key, since a flush of the range would take the locks of this very attempt.
Status ClusterScripts::erase_stored() {
  std::vector<Place> unread{Place{}};
  for (Place end = context_.ring->rest_of_arc({}).to; end < Place::end(); end = context_.ring->rest_of_arc(end).to) {
    unread.push_back(end);
  }
  while (!unread.empty()) {
    std::vector<Task<Result<Scanned>>> scans;
    for (const Place& from : unread)
      scans.push_back(router_.scan({.from = from, .limit = kScriptsPerPage, .database = kScriptDatabase}));
    const std::vector<Place> starts = std::exchange(unread, {});
    std::vector<Result<Scanned>> pages = attempt_.await(gather(std::move(scans)));
    std::vector<Task<Result<Outcome>>> erases;
    for (std::size_t i = 0; i < pages.size(); ++i) {
      if (!pages[i]) return pages[i].error();
      for (Item& item : pages[i]->items) {
        erases.push_back(stored_scripts::execute(router_, std::move(item.key), Operation::del()));
      }
      if (pages[i]->next < context_.ring->rest_of_arc(starts[i]).to) unread.push_back(pages[i]->next);
    }
    for (const Result<Outcome>& erased : attempt_.await(gather(std::move(erases)))) {
      if (!erased) return erased.error();
    }
  }
  return Status::ok();
}

Status ClusterScripts::forget_all() {
  const Status erased = erase_stored();
  TRY(tell_every_node({.forget = true}));
  return erased ? erased : scripts_unavailable(erased.error());
}

Result<bool> ClusterScripts::kill_slow() {
  const std::uint64_t killed = TRY(tell_every_node({.kill = true}));
  return killed > 0;
}

Result<std::uint64_t> ClusterScripts::tell_every_node(const ControlScripts& order) {
  const Result<Broadcaster::Round> round = attempt_.await(router_.broadcaster().ask_all(order));
  if (!round) return scripts_unavailable(round.error());
  std::uint64_t killed = 0;
  for (const Message& answer : round->answers) {
    if (const auto* done = std::get_if<ScriptsControlled>(&answer)) killed += done->killed;
  }
  return killed;
}

}  // namespace ringkv
