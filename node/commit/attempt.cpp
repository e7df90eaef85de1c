#include "node/commit/attempt.hpp"

#include "common/base/check.hpp"
#include "common/base/text.hpp"
#include "node/base/probes.hpp"
#include "node/log/room.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxReadBytes = 256 * kMiB;  // Of keys' records and strings, which it holds until it ends.
constexpr std::size_t kStepsPerBreath = 256;
constexpr Duration kShortestTimeout = 500ms;
// A wrong guess may lead a script anywhere, and each costs a run.
constexpr Duration kLongestGuess = 20ms;
constexpr std::size_t kMaxGuessedRuns = 3;
constexpr std::size_t kInvalidationBytes = 16;
constexpr LogId kHere = std::numeric_limits<LogId>::max();

using data::Abort;

[[noreturn]] void cannot_serve(const Error& why) { throw data::Interrupted{why, Abort::kCannotServe}; }

[[noreturn]] void decline_long_read() {
  throw data::Interrupted{{Cause::kOverloaded, "it is a long read"}, Abort::kRanTooLong};
}

constexpr const char* kKeptWaiting = "other transactions kept it waiting for its keys";

// Past the sockets, which a job that is only posted would come before.
Task<bool> let_others_run(Loop& loop) {
  co_await sleep(loop, 0s);
  co_return true;
}

Task<Message> confirm_term(Term& term) {
  const Status confirmed = co_await term.reach(0, term.confirm());
  co_return to_message(confirmed);
}

}  // namespace

std::vector<PageWrite> changed_pages(const data::Key& key) {
  std::vector<PageWrite> pages;
  for (const auto& [id, page] : key.pages()) {
    if (page.changed) pages.push_back({id, page.bytes});
  }
  return pages;
}

Attempt::Attempt(Home& home, Instant deadline) : home_(home), state_(home.state), deadline_(deadline) {
  holder_.on_revoked = [this] { home_.fiber.interrupt(state_.context().env.loop); };
}

Attempt::~Attempt() {
  state_.locks().release(holder_);
  home_.decisions.end_preparing(preparing_);
}

void Attempt::conflict(std::string why) {
  throw data::Interrupted{{Cause::kUnavailable, std::move(why)}, Abort::kConflict};
}

void Attempt::give_up_on_lock() {
  const Error why{Cause::kUnavailable, "another transaction has held one of its keys for too long"};
  throw data::Interrupted{why, Abort::kUnavailable};
}

// L9: only the home's own piece shares the entry that decides.
bool Attempt::is_here(Position position) const {
  if (home_.is_all_remote) return false;
  return ring_.piece_at(position) == piece_ || (!obeys(Rule::kL9) && state_.holds(position));
}

Age Attempt::age() {
  if (!home_.age) home_.age = state_.new_age();
  return *home_.age;
}

// Release 2 revokes nothing, so before the gate an attempt waits only while it holds no lock.
bool Attempt::may_wait() const { return ring_.is_past_gate() || (holder_.slots.empty() && others_.empty()); }

bool Attempt::abort() {
  if (!holder_.firm) state_.locks().revoke(holder_);
  return !holder_.firm;
}

Duration Attempt::timeout() const { return std::max(deadline_ - clock(), kShortestTimeout); }

void Attempt::check_term() const {
  if (state_.ended()) cannot_serve(state_.status().error());
  if (holder_.revoked) conflict();
}

void Attempt::start_over() {
  if (time_.stale() && !time_.has_patience()) conflict(kKeptWaiting);
  transaction.clear();
  read_bytes_ = 0;
  has_used_span_ = false;
  time_.start_over();
}

WallTime Attempt::ttl_start() const {
  if (const std::optional<WallTime> start = time_.ttl_start()) return *start;
  conflict("its coordinator has yet to compare its clock with the others'");
}

void Attempt::wait_for(LogState::Access access) {
  while (state_.access() < access || state_.ended() || home_.fiber.cancelled()) {
    if (const Status open = await(state_.wait_for(access), Holdup::kClosedLog); !open) cannot_serve(open.error());
    time_.note_wait();
  }
}

void Attempt::count_step() {
  if (++steps_ % kStepsPerBreath == 0) breathe();
}

void Attempt::breathe() {
  const Instant now = clock();
  if (now >= declines_at) decline_long_read();
  if (!guessed_.modes.empty() && now >= guessed_at_ + kLongestGuess)
    throw data::Interrupted{{Cause::kOverloaded, "it has run long on a guess"}, Abort::kRanTooLong};
  // Time spent at work is not spent waiting for keys.
  home_.worked_at = now;
  deadline_ = std::max(deadline_, now + kPatienceForKeys);
  if (!home_.slow) home_.slow = state_.receipts().keep_longer();
  state_.trim_cache_soon();
  await(let_others_run(state_.context().env.loop), Holdup::kRunning);
}

Slot& Attempt::lock_here(Database database, Position position, const std::string& name, LockMode needed, bool waits) {
  if (holder_.revoked) conflict();
  wait_for(LogState::Access::kReaders);
  if (!ring_.is_past_gate()) needed = LockMode::kExclusive;
  has_shared_ |= needed == LockMode::kShared;
  if (const SpanModes intended = intention(database, needed); !state_.locks().span().try_lock(holder_, intended)) {
    refused_.add({position, {database, name}}, needed);
    if (!await(state_.locks().span().lock(holder_, intended, clock() + timeout()), Holdup::kLocks)) give_up_on_lock();
    time_.note_wait();
  }
  Slot& slot = state_.keyspace().slot(database, position, name);
  if (!state_.locks().try_lock(holder_, slot, needed)) {
    refused_.first = {position, {database, name}};
    refused_.add(*refused_.first, needed);
    if (!waits) conflict();
    if (!await(state_.locks().lock(holder_, slot, needed, clock() + timeout()), Holdup::kLocks)) give_up_on_lock();
    time_.note_wait();
  }
  time_.note_write(state_.keyspace().time_of(slot));
  return slot;
}

void Attempt::lock_all(const Wanted& wanted) {
  const auto log_of = [this](const Target& target) {
    return is_here(target.position) ? kHere : ring_.log_at(target.position);
  };
  std::map<LogId, OtherLogs::Batch> by_log;
  for (const LockMode pass : {LockMode::kExclusive, LockMode::kShared}) {
    for (const auto& [target, needed] : wanted.modes) {
      if ((ring_.is_past_gate() ? needed : LockMode::kExclusive) != pass || target.key.name.size() > kMaxKeyBytes)
        continue;
      OtherLogs::Batch& batch = by_log[log_of(target)];
      batch.log = log_of(target);
      batch.targets.push_back(&target);
      batch.exclusive += pass == LockMode::kExclusive ? 1 : 0;
      has_shared_ |= pass == LockMode::kShared;
    }
  }
  refused_.span.add(wanted.span);
  if (wanted.span.is_wide() && others_.rouse_all(wanted.span.shared != 0)) {
    for (const LogId log : ring_.logs()) {
      by_log[log].log = log;
      by_log[log].span = wanted.span;
    }
  }
  // Before the gate it may wait for one log's keys, in their order, since so does release 2.
  if (!ring_.is_past_gate() && may_wait()) {
    const auto first = wanted.first         ? by_log.find(log_of(*wanted.first))
                       : by_log.size() <= 2 ? by_log.begin()
                                            : by_log.end();
    if (first != by_log.end()) lock_batches(wanted, {std::move(by_log.extract(first).mapped())}, true);
  }
  std::vector<OtherLogs::Batch> batches;
  for (auto& [log, batch] : by_log) batches.push_back(std::move(batch));
  lock_batches(wanted, std::move(batches), ring_.is_past_gate());
}

void Attempt::lock_batches(const Wanted& wanted, std::vector<OtherLogs::Batch> batches, bool waits) {
  std::vector<const Target*> here;
  if (!batches.empty() && batches.back().log == kHere) {
    here = std::move(batches.back().targets);
    batches.pop_back();
  }
  OtherLogs::Asks asks = others_.begin_locking(batches, waits);
  for (const Target* target : here)
    lock_here(target->key.database, target->position, target->key.name, wanted.modes.at(*target), waits);
  others_.finish_locking(std::move(batches), std::move(asks), waits);
}

void Attempt::add_wanted(Wanted& wanted) const {
  for (const Slot* slot : holder_.slots)
    wanted.add({slot->position, {slot->database, *slot->name}},
               slot->shared ? LockMode::kShared : LockMode::kExclusive);
  others_.add_held(wanted);
  for (const auto& [target, needed] : refused_.modes) wanted.add(target, needed);
  wanted.first = refused_.first;
  wanted.span.add(refused_.span);
}

bool Attempt::lock_guessed() {
  if (guessed_.modes.empty()) return false;
  ++guessed_runs_;
  const Wanted guessed = std::exchange(guessed_, {});
  for (const auto& [target, needed] : guessed.modes) refused_.add(target, needed);
  lock_all(guessed);
  return obeys(Rule::kT11);
}

// The first key that was not named is locked at once, since a guess would cost a run and spare nothing.
data::Head Attempt::read_head_there(const Target& target) {
  if (others_.holds(target, LockMode::kShared)) return others_.read_head(target);
  if (ring_.is_past_gate() && lone_locks_ > 0 && guessed_runs_ < kMaxGuessedRuns) {
    reached(Path::kGuessed);
    if (guessed_.modes.empty()) guessed_at_ = clock();
    guessed_.add(target, mode);
    return {};
  }
  ++lone_locks_;
  refused_.add(target, mode);
  lock_all({{{target, mode}}});
  return others_.read_head(target);
}

data::Head Attempt::read_head(Database database, const std::string& name) {
  count_step();
  const Position position = position_of(name);
  // A function's stamp is at hand however the logs are grouped.
  if (database != kScriptDatabase) {
    if (!first_arc_) first_arc_ = ring_.arc_at(position);
    crosses_arcs_ = crosses_arcs_ || ring_.arc_at(position) != *first_arc_;
  }
  data::Head head;
  if (is_here(position)) {
    // One that was locked beforehand has the mode that its command needs.
    const bool is_held =
        !others_.empty() &&
        state_.locks().holds(holder_, state_.keyspace().slot(database, position, name), LockMode::kShared);
    Slot& slot = lock_here(database, position, name, is_held ? LockMode::kShared : mode, may_wait());
    if (!state_.keyspace().try_load(slot)) {
      if (const Status loaded = await(state_.keyspace().load(holder_, slot), Holdup::kDiskReads); !loaded)
        cannot_serve(loaded.error());
    }
    head = state_.keyspace().head(slot);
    transaction.records |= state_.recorder().is_on();
  } else {
    head = read_head_there({position, {database, name}});
  }
  count_read(head.bytes);
  return head;
}

void Attempt::count_read(const data::Bytes& bytes) {
  read_bytes_ += bytes ? bytes->size() : 0;
  if (read_bytes_ > kMaxReadBytes)
    throw data::Interrupted{{Cause::kInvalid, "the request would read more than 256 MiB of values"}};
}

data::Bytes Attempt::read_page(const data::Key& key, data::PageId page) {
  count_step();
  check_term();
  const Position position = position_of(key.name());
  if (!is_here(position)) return others_.read_page({position, {key.database(), key.name()}}, key.head().object, page);
  const Slot& slot = state_.keyspace().slot(key.database(), position, key.name());
  if (std::optional<SharedBytes> known = state_.keyspace().try_page(slot, page)) return std::move(*known);
  Result<SharedBytes> loaded = await(state_.keyspace().load_page(holder_, slot, page), Holdup::kDiskReads);
  if (!loaded) cannot_serve(loaded.error());
  return std::move(*loaded);
}

std::vector<data::Bytes> Attempt::read_pages(const data::Key& key, data::PageId first, data::PageId last) {
  count_step();
  check_term();
  const Position position = position_of(key.name());
  std::vector<data::Bytes> pages;
  if (is_here(position)) {
    Keyspace& keyspace = state_.keyspace();
    const Slot& slot = keyspace.slot(key.database(), position, key.name());
    // Waiting has a price, and as a rule all are at hand.
    while (first <= last) {
      std::optional<SharedBytes> known = keyspace.try_page(slot, first);
      if (!known) break;
      pages.push_back(std::move(*known));
      ++first;
    }
    if (first <= last) {
      const Result<std::vector<SharedBytes>> rest =
          await(keyspace.load_pages(holder_, slot, first, last), Holdup::kDiskReads);
      if (!rest) cannot_serve(rest.error());
      pages.insert(pages.end(), rest->begin(), rest->end());
    }
  } else {
    pages = others_.read_pages({position, {key.database(), key.name()}}, first, last);
  }
  for (const data::Bytes& page : pages) count_read(page);
  return pages;
}

void Attempt::lock_span(const SpanModes& needed) {
  if (!ring_.is_past_gate()) {
    throw data::Interrupted{
        {Cause::kInvalid, "a transaction or a script cannot work on a whole database until every node is upgraded"}};
  }
  count_step();
  refused_.span.add(needed);
  if (!std::exchange(home_.is_all_remote, true) && !holder_.slots.empty()) conflict();
  if (!others_.holds(needed)) lock_all({.span = needed});
  others_.check_all_reached();
  has_used_span_ = true;
}

std::int64_t Attempt::count_keys(Database database) {
  lock_span({.shared = data::only(database)});
  return others_.count_keys(database);
}

data::KeyListing Attempt::list_keys(Database database, std::uint64_t from, std::string_view prefix, std::size_t limit) {
  lock_span({.shared = data::only(database)});
  data::KeyListing listing = others_.list_keys(database, from, prefix, limit);
  // A prefix that few keys have leaves the command no steps to count.
  if (listing.next < kRingSize) breathe();
  return listing;
}

void Attempt::admit(const data::Key& key, std::size_t bytes) {
  const Position position = position_of(key.name());
  const Status room = admit_write(state_.context(), {position, bytes, key.grew(), is_here(position)}, earmark_);
  if (!room)
    throw data::Interrupted{room.error(), is_final(room.error().cause) ? Abort::kRefused : Abort::kCannotServe};
}

void Attempt::hold(std::size_t bytes) {
  Budget& budget = home_.resources.budget;
  if (bytes < budget.least_share() || !home_.uses_budget) return;
  if (!home_.share) home_.share = std::make_shared<Budget::Share>(budget);
  if (home_.share->grow_to(bytes)) return;
  // Its sender would take the wait for a failure.
  if (declines_at != Instant::max()) decline_long_read();
  throw data::Interrupted{{Cause::kOverloaded, "it must wait for its turn"}, Abort::kOverBudget};
}

std::optional<Error> Attempt::refusal_for_size(std::size_t answer_bytes) {
  std::size_t here = answer_bytes + transaction.letters().size();
  std::map<LogId, std::size_t> elsewhere;
  for (const data::Key& key : transaction.keys()) {
    const std::size_t bytes = most_entry_bytes(key);
    if (bytes == 0) continue;
    if (must_invalidate()) here += kInvalidationBytes + key.name().size();
    const Position position = position_of(key.name());
    (is_here(position) ? here : elsewhere[ring_.log_at(position)]) += bytes;
  }
  std::size_t largest = here;
  for (const auto& [log, bytes] : elsewhere) largest = std::max(largest, bytes);
  const std::size_t limit = state_.context().limits().request_entry_bytes();
  if (largest <= limit) return std::nullopt;
  reached(Path::kEntryTooLarge);
  return Error{Cause::kInvalid,
               "what the request writes, erases and answers would together exceed " + format_bytes(limit)};
}

// T8, as for a read that has found its key expired.
void Attempt::upgrade_locks() {
  Wanted wanted;
  for (const data::Key& key : transaction.keys()) {
    if (!is_written(key)) continue;
    Target target{position_of(key.name()), {key.database(), key.name()}};
    const bool is_exclusive = is_here(target.position)
                                  ? state_.locks().holds(holder_, state_.slot_of(target.key), LockMode::kExclusive)
                                  : others_.holds(target, LockMode::kExclusive);
    if (is_exclusive) continue;
    refused_.add(target, LockMode::kExclusive);
    wanted.add(std::move(target), LockMode::kExclusive);
  }
  if (!wanted.modes.empty()) lock_all(wanted);
}

void Attempt::prepare() {
  const bool writes = std::ranges::any_of(transaction.keys(), is_written) || others_.flushes_any();
  if (writes && has_shared_) upgrade_locks();
  // H2: a flush is numbered after the cuts that have passed while the commands ran.
  if (transaction.flushed() != 0 && others_.are_recording()) lock_all({.span = {.exclusive = transaction.flushed()}});
  wait_for(writes ? LogState::Access::kAll : LogState::Access::kReaders);
  if (time_.stale()) conflict(kKeptWaiting);
  // A cut may have turned recording on since the key was opened.
  const auto is_unrecorded = [this](const data::Key& key) {
    return key.changed() && !key.recording().is_wanted() && is_here(position_of(key.name()));
  };
  if (state_.recorder().is_on() && std::ranges::any_of(transaction.keys(), is_unrecorded)) conflict();
  if (others_.empty()) return;

  holder_.firm = true;
  if (writes) preparing_ = home_.decisions.begin_preparing();
  // The home of a read is confirmed side by side with the others.
  confirmed_ = !writes && mode == LockMode::kShared;
  others_.prepare(confirmed_ ? std::optional(confirm_term(state_.term())) : std::nullopt);
}

Attempt::Decided Attempt::decide(std::uint64_t client) {
  RINGKV_CHECK(!decided_ && !holder_.revoked && !state_.ended());
  Sequence saw = 0;
  auto held = holder_.slots.begin();
  const Instant decided_at = clock();
  for (data::Key& key : transaction.keys()) {
    if (!key.changed() && key.database() != kScriptDatabase)
      reached(key.exists() ? Path::kKeyFound : Path::kKeyMissing);
    const Position position = position_of(key.name());
    if (!is_here(position)) continue;
    // Unless they were locked beforehand, they were locked in the order in which they were opened.
    const bool is_next =
        held != holder_.slots.end() && (*held)->database == key.database() && *(*held)->name == key.name();
    Slot& slot = is_next ? **held++ : state_.keyspace().slot(key.database(), position, key.name());
    RINGKV_CHECK(state_.locks().holds(holder_, slot, is_written(key) ? LockMode::kExclusive : LockMode::kShared));
    if (key.changed()) state_.keyspace().write(slot, key.head(), changed_pages(key), key.recording().commands());
    if (key.changed()) state_.keyspace().note_time(slot, time_.used());
    if (key.accessed()) note_use(slot, key, decided_at);
    if (key.watched()) state_.keyspace().watch(slot, key.revision());
    // An absent key shows the floor, which any entry may have raised.
    saw = std::max(saw, slot.dirty || !key.exists() ? kNextEntry : slot.sequence);
  }
  note_growth();
  decided_ = true;
  const Outbox::Mark letters = post_letters(client);
  return {others_.commit(letters) ? kNextEntry : saw, letters};
}

}  // namespace ringkv
