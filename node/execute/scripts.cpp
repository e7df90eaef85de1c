#include "node/execute/scripts.hpp"

#include "client/broadcast.hpp"
#include "node/data/scripts/scripts.hpp"
#include "node/execute/attempt.hpp"

namespace ringkv {
namespace {

constexpr Duration kSharedTurn = 100ms;
constexpr Duration kScriptKeyTimeout = 3s;
constexpr std::uint32_t kScriptsPerPage = 256;

// Requests with one first key queue behind each other, so this is no name that the waiting script is likely to have.
std::string script_key(const std::string& sha1) { return "\377script:" + sha1; }

Error scripts_unavailable(const Error& why) {
  return data::refusal("UNAVAILABLE the loaded scripts are out of reach: " + why.message);
}

}  // namespace

std::uint64_t ThreadScripts::obey(const ControlScripts& order, Instant now) {
  if (order.forget) cache.clear();
  std::uint64_t killed = 0;
  for (data::RunningScript& script : running) {
    if (!order.kill || (now - script.since) / 1ms < node.killable_after_ms) continue;
    script.killed = true;
    ++killed;
  }
  return killed;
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

Task<Result<Executed>> ClusterScripts::execute(std::string key, Operation operation) {
  Execute request{.key = std::move(key), .operation = std::move(operation), .database = kScriptDatabase};
  return router_.ask_for<Executed>(std::move(request), kScriptKeyTimeout);
}

Result<data::Bytes> ClusterScripts::find(const std::string& sha1) {
  if (data::Bytes cached = own_.cache.find(sha1)) return cached;
  const std::uint64_t as_of = own_.cache.clearings();
  Result<Executed> read = attempt_.await(execute(script_key(sha1), Operation::get()));
  if (!read) return scripts_unavailable(read.error());
  // Any client of the native protocol could have written the key.
  const Outcome& found = read->outcome;
  if (!found.value || data::script_sha1(*found.value) != sha1) return data::Bytes();
  data::Bytes text = std::make_shared<const std::string>(*found.value);
  own_.cache.add(sha1, text, as_of);
  return text;
}

Status ClusterScripts::store(const std::string& sha1, const std::string& text) {
  const std::uint64_t as_of = own_.cache.clearings();
  const Result<Executed> stored = attempt_.await(execute(script_key(sha1), Operation::put(text)));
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
    std::vector<Task<Result<Page>>> scans;
    for (const Place& from : unread)
      scans.push_back(router_.scan({.from = from, .limit = kScriptsPerPage, .database = kScriptDatabase}));
    const std::vector<Place> starts = std::exchange(unread, {});
    std::vector<Result<Page>> pages = attempt_.await(gather(std::move(scans)));
    std::vector<Task<Result<Executed>>> erases;
    for (std::size_t i = 0; i < pages.size(); ++i) {
      if (!pages[i]) return pages[i].error();
      for (Item& item : pages[i]->items) erases.push_back(execute(std::move(item.key), Operation::del()));
      if (pages[i]->next < context_.ring->rest_of_arc(starts[i]).to) unread.push_back(pages[i]->next);
    }
    for (const Result<Executed>& erased : attempt_.await(gather(std::move(erases)))) {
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
  const Result<std::vector<Message>> answers = attempt_.await(router_.broadcaster().ask_all(order));
  if (!answers) return scripts_unavailable(answers.error());
  std::uint64_t killed = 0;
  for (const Message& answer : *answers) {
    if (const auto* done = std::get_if<ScriptsControlled>(&answer)) killed += done->killed;
  }
  return killed;
}

}  // namespace ringkv
