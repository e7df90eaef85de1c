#include "client/router/stored_scripts.hpp"

#include <charconv>

#include "common/commands/function_records.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::stored_scripts {
namespace {

constexpr Duration kKeyTimeout = 3s;
constexpr std::size_t kSha1Digits = 40;
// Requests with one first key queue behind each other, so these are no names that a waiting script is likely to have.
// The hash tags put both keys of a script in one arc, and all the slots in the counter's.
constexpr std::string_view kLoadedPrefix = "\377script:";
constexpr std::string_view kEvaluatedPrefix = "\377eval:{\377script:";
constexpr std::string_view kCounterKey = "\377{evals}";
constexpr std::string_view kLandmarksPrefix = "\377landmarks:";

// What a slot's key holds: the SHA1, and then the time in decimal milliseconds.
struct Tenant {
  std::string sha1;
  WallTime since;

  static Tenant parse(std::string_view value) {
    const std::string_view sha1 = value.substr(0, kSha1Digits), digits = value.substr(sha1.size());
    std::int64_t milliseconds = 0;
    std::from_chars(digits.begin(), digits.end(), milliseconds);
    return {std::string(sha1), WallTime(WallTime::duration(milliseconds))};
  }
  [[nodiscard]] std::string text() const { return sha1 + std::to_string(since.time_since_epoch().count()); }
};

// Whether any node has run it in the later half of its stay.
Task<bool> is_in_use(Router& router, Tenant tenant) {
  const WallTime now = router.time();
  const Duration stay = now - std::clamp(tenant.since, WallTime(), now);
  const Message question = ControlScripts{.asks_about = tenant.sha1, .ran_within = stay / 2};
  const Result<Broadcaster::Round> round = co_await router.broadcaster().ask_all(question);
  if (!round) co_return false;
  co_return std::ranges::any_of(round->answers, [](const Message& answer) {
    const auto* said = std::get_if<ScriptsControlled>(&answer);
    return said != nullptr && said->ran;
  });
}

// The key goes first, or a node could cache it again.
Task<Status> evict(Router& router, std::string sha1) {
  const Operation erase = Operation::del();
  const Result<Outcome> erased = co_await execute(router, evaluated_key(sha1), erase);
  if (!erased) co_return erased.error();
  const Message order = ControlScripts{.forget_one = sha1};
  const Result<Broadcaster::Round> told = co_await router.broadcaster().ask_all(order);
  co_return told ? Status::ok() : told.error();
}

// False if the next slot's tenant has been spared, or another has taken the slot meanwhile.
Task<Result<bool>> take_next_slot(Router& router, std::string sha1, bool may_spare) {
  const Operation count = Operation::incr(), read = Operation::get();
  const Result<Outcome> turn = co_await execute(router, std::string(kCounterKey), count);
  if (!turn) co_return turn.error();
  const std::string key = std::string(kCounterKey) + std::to_string(turn->number % kMaxEvaluated);
  const Result<Outcome> slot = co_await execute(router, key, read);
  if (!slot) co_return slot.error();

  Tenant next{sha1, router.time()};
  if (slot->value) {
    const Tenant present = Tenant::parse(*slot->value);
    bool spared = false;
    if (may_spare) spared = co_await is_in_use(router, present);
    if (spared) {
      next.sha1 = present.sha1;
    } else {
      const Status evicted = co_await evict(router, present.sha1);
      if (!evicted) co_return evicted.error();
    }
  }
  const Condition unchanged = slot->value ? Condition::at_revision(slot->revision) : Condition::absent();
  const Operation write = Operation::put(next.text(), unchanged);
  const Result<Outcome> written = co_await execute(router, key, write);
  if (!written) co_return written.error();
  co_return written->ok() && next.sha1 == sha1;
}

}  // namespace

std::string loaded_key(const std::string& sha1) { return std::string(kLoadedPrefix) + sha1; }

std::string evaluated_key(const std::string& sha1) { return std::string(kEvaluatedPrefix) + sha1 + '}'; }

std::optional<std::string> evaluated_sha1(std::string_view key) {
  if (!key.starts_with(kEvaluatedPrefix)) return std::nullopt;
  return std::string(key.substr(kEvaluatedPrefix.size(), kSha1Digits));
}

std::string landmarks_key(std::string_view slot) { return std::string(kLandmarksPrefix).append(slot); }

bool is_landmarks_key(std::string_view key) { return key.starts_with(kLandmarksPrefix); }

bool is_bookkeeping(std::string_view key) {
  return key.starts_with(kCounterKey) || data::is_function_record(key) || key == kBookmarkKey || is_landmarks_key(key);
}

Task<Result<Outcome>> execute(Router& router, std::string key, Operation operation) {
  // Inside a node, a request is waiting that has a deadline of its own.
  const Duration timeout = router.options().local_handler ? kKeyTimeout : router.options().timeout;
  Message request = Execute{.key = std::move(key), .operation = std::move(operation), .database = kScriptDatabase};
  Result<Executed> executed = co_await router.ask_for<Executed>(std::move(request), timeout);
  if (!executed) co_return for_users(executed.error());
  co_return std::move(executed->outcome);
}

// A text is written after its slot and erased before it, so an interruption leaves none that no slot names.
Task<Status> keep_evaluated(Router& router, std::string sha1, std::string text) {
  for (std::int64_t tries = 0; tries < 2 * kMaxEvaluated; ++tries) {
    const Result<bool> taken = co_await take_next_slot(router, sha1, tries < kMaxEvaluated);
    if (!taken) co_return taken.error();
    if (!*taken) continue;
    Operation write = Operation::put(std::move(text));
    const Result<Outcome> stored = co_await execute(router, evaluated_key(sha1), std::move(write));
    co_return stored ? Status::ok() : stored.error();
  }
  co_return Error{Cause::kUnavailable, "too many scripts are being stored at once"};
}

}  // namespace ringkv::stored_scripts
