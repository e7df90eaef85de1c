#include "node/commit/scripts.hpp"

#include <absl/cleanup/cleanup.h>

#include "client/router/stored_scripts.hpp"
#include "common/wire/replay.hpp"
#include "node/commit/attempt.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv {
namespace {

constexpr Duration kSharedTurn = 100ms;
constexpr std::uint32_t kScriptsPerPage = 256;
constexpr std::size_t kMaxShownArguments = 32;

Error scripts_unavailable(const Error& why) {
  return data::refusal("UNAVAILABLE the loaded scripts are out of reach: " + why.message);
}

}  // namespace

ScriptsControlled ThreadScripts::obey(const ControlScripts& order, Instant now) {
  if (order.forget) cache.clear();
  if (!order.forget_one.empty()) cache.forget(order.forget_one);
  ScriptsControlled done{.ran = cache.ran_within(order.asks_about, order.ran_within, now)};
  for (data::RunningScript& script : running) {
    if (order.functions != (script.kind == data::ScriptKind::kFunction)) continue;
    // They are listed in the order in which they began.
    if (order.functions && done.longest.empty()) {
      for (const std::string& word : script.command.first(std::min(script.command.size(), kMaxShownArguments)))
        done.longest.push_back(data::excerpt(word));
      done.longest_for = now - script.since;
    }
    if (!order.kill || (now - script.since) / 1ms < node.killable_after_ms) continue;
    script.killed = true;
    ++done.killed;
  }
  return done;
}

void add_answer(ScriptsControlled& all, const ScriptsControlled& part) {
  all.killed += part.killed;
  all.ran |= part.ran;
  if (part.longest.empty() || part.longest_for < all.longest_for) return;
  all.longest = part.longest;
  all.longest_for = part.longest_for;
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

std::int64_t ClusterScripts::synced_replicas() const { return context_.ring->spec().current.replicas / 2; }

data::Key& ClusterScripts::read_record(data::Transaction& transaction, std::string_view name) {
  const LockMode usual = std::exchange(attempt_.mode, LockMode::kShared);
  const absl::Cleanup restore = [&] { attempt_.mode = usual; };
  return transaction.open(kScriptDatabase, name);
}

void ClusterScripts::lock_records(std::span<const std::string> names) {
  Wanted wanted;
  for (const std::string& name : names)
    wanted.add({context_.ring->spec().placement.position(name), {kScriptDatabase, name}}, LockMode::kExclusive);
  attempt_.lock_all(wanted);
}

const std::string& ClusterScripts::nearest_stamp() {
  if (stamp_ != nullptr) return *stamp_;
  const std::span<const std::string> stamps = data::stamp_keys();
  const auto here = std::ranges::find_if(stamps, [this](const std::string& name) {
    return attempt_.is_here(context_.ring->spec().placement.position(name));
  });
  stamp_ = here != stamps.end() ? &*here : &stamps.front();
  return *stamp_;
}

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
        if (data::is_function_record(item.key) || item.key == kBookmarkKey ||
            stored_scripts::is_landmarks_key(item.key))
          continue;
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

Result<bool> ClusterScripts::kill_slow(data::ScriptKind kind) {
  const ScriptsControlled done = TRY(tell_every_node({.kill = true, .functions = kind == data::ScriptKind::kFunction}));
  return done.killed > 0;
}

Result<data::RunningFunction> ClusterScripts::longest_function() {
  ScriptsControlled found = TRY(tell_every_node({.functions = true}));
  return data::RunningFunction{std::move(found.longest), found.longest_for};
}

Result<ScriptsControlled> ClusterScripts::tell_every_node(const ControlScripts& order) {
  const Result<Broadcaster::Round> round = attempt_.await(router_.broadcaster().ask_all(order));
  if (!round) return scripts_unavailable(round.error());
  ScriptsControlled all;
  for (const Message& answer : round->answers) {
    if (const auto* part = std::get_if<ScriptsControlled>(&answer)) add_answer(all, *part);
  }
  return all;
}

}  // namespace ringkv
