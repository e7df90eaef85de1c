#include "node/commit/attempt.hpp"

#include "common/base/check.hpp"
#include "common/base/text.hpp"
#include "node/base/probes.hpp"
#include "node/log/room.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxReadBytes = 256 * kMiB;  // Of the keys' own records, which it holds until it ends.
constexpr std::size_t kMaxPrefetchedBytes = 4 * kMiB, kMinPrefetchedBytes = 16 * kKiB;
constexpr std::size_t kStepsPerBreath = 256;
constexpr Duration kShortestTimeout = 500ms;
constexpr Duration kTimeToHearOfBusyKey = 1s;  // Another arc waits that long for a lock before it says so.
constexpr Duration kSlowGrant = 500ms;         // One that takes this long has waited, if only for a takeover.

using data::Abort;

[[noreturn]] void conflict(std::string why = "other transactions kept taking its keys") {
  throw data::Interrupted{{Cause::kUnavailable, std::move(why)}, Abort::kConflict};
}

[[noreturn]] void give_up_on_lock() {
  const Error why{Cause::kUnavailable, "another transaction has held one of its keys for too long"};
  throw data::Interrupted{why, Abort::kUnavailable};
}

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

std::vector<PageWrite> changed_pages(const data::Key& key) {
  std::vector<PageWrite> pages;
  for (const auto& [id, page] : key.pages()) {
    if (page.changed) pages.push_back({id, page.bytes});
  }
  return pages;
}

}  // namespace

Attempt::Attempt(Home& home, Instant deadline) : home_(home), state_(home.state), deadline_(deadline) {}

Attempt::~Attempt() {
  state_.locks().release(holder_);
  home_.decisions.end_preparing(preparing_);
  if (!txn_ || decided_) return;
  std::vector<Position> holding;
  for (const auto& [arc, other] : others_) {
    if (!other.released && !home_.fiber.cancelled()) holding.push_back(other.at);
  }
  home_.decisions.abandon(*txn_, holding);
}

// L9: only the home's own piece shares the entry that decides.
bool Attempt::is_here(Position position) const {
  if (position == home_.position) return true;
  const Ring& ring = *state_.context().ring;
  if (!obeys(Rule::kL9)) return state_.holds(position);
  return ring.arc_at(position) == ring.arc_at(home_.position);
}

ArcIndex Attempt::arc_of(Position position) const {
  return state_.context().ring->whole_arc(state_.context().ring->arc_at(position));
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
  time_.start_over();
}

WallTime Attempt::ttl_start() const {
  if (const std::optional<WallTime> start = time_.ttl_start()) return *start;
  conflict("its coordinator has yet to compare its clock with the others'");
}

void Attempt::wait_for(LogState::Access access) {
  while (state_.access() < access || state_.ended() || home_.fiber.cancelled()) {
    if (const Status open = await(state_.wait_for(access)); !open) cannot_serve(open.error());
    time_.note_wait();
  }
}

void Attempt::count_step() {
  if (++steps_ % kStepsPerBreath == 0) breathe();
}

void Attempt::breathe() {
  const Instant now = clock();
  if (now >= declines_at) decline_long_read();
  // Time spent at work is not spent waiting for keys.
  home_.worked_at = now;
  deadline_ = std::max(deadline_, now + kPatienceForKeys);
  if (!home_.slow) home_.slow = state_.receipts().keep_longer();
  state_.trim_cache_soon();
  await(let_others_run(state_.context().env.loop));
}

bool Attempt::may_wait_for(const Target& target) const {
  const auto is_earlier = [&](const Slot* slot) {
    return std::tie(slot->position, slot->database, *slot->name) <
           std::tie(target.position, target.key.database, target.key.name);
  };
  return (other_keys_.empty() || other_keys_.rbegin()->first < target) &&
         std::ranges::all_of(holder_.slots, is_earlier);
}

Slot& Attempt::lock_here(Database database, Position position, const std::string& name, bool may_wait) {
  if (holder_.revoked) conflict();
  wait_for(LogState::Access::kReaders);
  Slot& slot = state_.keyspace().slot(database, position, name);
  if (!Locks::try_lock(holder_, slot)) {
    refused_ = {position, {database, name}};
    if (!may_wait || !may_wait_for(*refused_)) conflict();
    if (!await(state_.locks().lock(holder_, slot, clock() + timeout()))) give_up_on_lock();
    time_.note_wait();
  }
  time_.note_write(state_.keyspace().time_of(slot));
  return slot;
}

Task<Result<Locked>> Attempt::ask_to_lock(const ArcKeys& arc_keys, bool waits, std::size_t max_bytes) {
  if (!txn_) {
    txn_ = {random().id(), state_.context().ring->epoch(), home_.position};
    home_.decisions.begin(*txn_);
  }
  Lock request{arc_keys.targets.front().position, *txn_, {}, waits, static_cast<std::uint32_t>(max_bytes)};
  for (const Target& target : arc_keys.targets) request.keys.push_back(target.key);
  others_.try_emplace(arc_keys.arc, OtherArc{request.at});
  return router_.ask_for<Locked>(std::move(request), timeout() + (waits ? kTimeToHearOfBusyKey : 0s));
}

// False if some key is busy. An arc that cannot be reached fails only the requests that then open one of its keys.
bool Attempt::take_grant(const ArcKeys& arc_keys, Result<Locked> locked) {
  OtherArc& other = others_.at(arc_keys.arc);
  if (!locked && is_final(locked.error().cause)) conflict();
  if (!locked) {
    other.failure = Error{Cause::kUnavailable, "one of its keys is unavailable: " + locked.error().message};
    return true;
  }
  if (other.grant && *other.grant != locked->grant && obeys(Rule::kT1)) conflict();
  other.grant = locked->grant;
  if (locked->waited || locked->busy) time_.note_wait();
  if (locked->busy) return false;
  time_.note_write(locked->time);
  for (std::size_t i = 0; i < arc_keys.targets.size(); ++i) {
    std::optional<data::Head>& head = other_keys_[arc_keys.targets[i]];
    if (i < locked->heads.size() && locked->heads[i]) head = decode_head(*locked->heads[i]);
  }
  return true;
}

void Attempt::lock_there(const ArcKeys& arc_keys, bool may_wait, std::size_t max_bytes) {
  if (const auto known = others_.find(arc_keys.arc); known != others_.end() && known->second.failure) return;
  refused_ = arc_keys.targets.front();
  const Instant asked = clock();
  while (!take_grant(arc_keys, await(ask_to_lock(arc_keys, may_wait, max_bytes)))) {
    if (!may_wait) conflict();
    if (clock() >= deadline_) give_up_on_lock();
  }
  if (clock() - asked >= kSlowGrant) time_.note_wait();
}

void Attempt::lock_all(const std::set<Target>& targets, bool patient) {
  // Neighbours in the order share a message. Those with no arc are here.
  constexpr ArcIndex kHere = std::numeric_limits<ArcIndex>::max();
  std::vector<ArcKeys> by_arc;
  for (const Target& target : targets) {
    if (target.key.name.size() > kMaxKeyBytes) continue;
    const ArcIndex arc = is_here(target.position) ? kHere : arc_of(target.position);
    if (by_arc.empty() || by_arc.back().arc != arc) by_arc.push_back({arc});
    by_arc.back().targets.push_back(target);
  }
  const std::size_t elsewhere = by_arc.size() - std::ranges::count(by_arc, kHere, &ArcKeys::arc);
  const std::size_t max_bytes =
      std::max(kMaxPrefetchedBytes / std::max<std::size_t>(elsewhere, 1), kMinPrefetchedBytes);
  patient |= elsewhere <= 1;  // Then there is nothing to be gained by not waiting.

  std::vector<Task<Result<Locked>>> asks;
  for (const ArcKeys& arc_keys : by_arc) {
    if (arc_keys.arc == kHere) {
      for (const auto& [position, key] : arc_keys.targets) lock_here(key.database, position, key.name, patient);
    } else if (patient) {
      lock_there(arc_keys, true, max_bytes);
    } else {
      asks.push_back(ask_to_lock(arc_keys, false, max_bytes));
    }
  }
  if (asks.empty()) return;
  std::vector<Result<Locked>> answers = await(gather(std::move(asks)));
  auto answer = answers.begin();
  for (const ArcKeys& arc_keys : by_arc) {
    if (arc_keys.arc != kHere && !take_grant(arc_keys, std::move(*answer++))) conflict();
  }
}

void Attempt::add_wanted(std::set<Target>& targets) const {
  for (const Slot* slot : holder_.slots) targets.insert({slot->position, {slot->database, *slot->name}});
  for (const auto& [target, head] : other_keys_) targets.insert(target);
  if (refused_) targets.insert(*refused_);
}

Peeked Attempt::peek(const Target& target, data::PageId page, bool ahead) {
  const Grant& grant = *others_.at(arc_of(target.position)).grant;
  const Peek request{target.position, *txn_, grant, target.key, page, {}, ahead};
  Result<Peeked> peeked = await(router_.ask_for<Peeked>(request, timeout()));
  if (!peeked || (page == 0 && !peeked->bytes)) conflict();
  return std::move(*peeked);
}

data::Bytes Attempt::read_page_there(const data::Key& key, Position position, data::PageId page) {
  const std::uint64_t object = key.head().object;
  if (data::Bytes known = ahead_.take(object, page)) return known;
  Peeked peeked = peek({position, {key.database(), key.name()}}, page, ahead_.wants_block_of(object, page));
  ahead_.keep(object, std::move(peeked.neighbours));
  return std::move(peeked.bytes);
}

data::Head Attempt::read_head(Database database, const std::string& name) {
  count_step();
  const Position position = position_of(name);
  data::Head head;
  if (is_here(position)) {
    Slot& slot = lock_here(database, position, name, true);
    if (!state_.keyspace().try_load(slot)) {
      if (const Status loaded = await(state_.keyspace().load(holder_, slot)); !loaded) cannot_serve(loaded.error());
    }
    head = state_.keyspace().head(slot);
  } else {
    const Target target{position, {database, name}};
    if (!other_keys_.contains(target))
      lock_there({arc_of(position), {target}}, may_wait_for(target), kMaxValueBytes + kKiB);
    if (const std::optional<Error>& failure = others_.at(arc_of(position)).failure)
      throw data::Interrupted{*failure, Abort::kUnavailable};
    std::optional<data::Head>& known = other_keys_.at(target);
    if (!known) known = decode_head(*peek(target, 0).bytes);
    head = *known;
  }
  read_bytes_ += head.bytes ? head.bytes->size() : 0;
  if (read_bytes_ > kMaxReadBytes)
    throw data::Interrupted{{Cause::kInvalid, "the request would read more than 256 MiB of values"}};
  return head;
}

data::Bytes Attempt::read_page(const data::Key& key, data::PageId page) {
  count_step();
  check_term();
  const Position position = position_of(key.name());
  if (!is_here(position)) return read_page_there(key, position, page);
  const Slot& slot = state_.keyspace().slot(key.database(), position, key.name());
  if (std::optional<SharedBytes> known = state_.keyspace().try_page(slot, page)) return std::move(*known);
  Result<SharedBytes> loaded = await(state_.keyspace().load_page(holder_, slot, page));
  if (!loaded) cannot_serve(loaded.error());
  return std::move(*loaded);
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
  std::size_t here = answer_bytes;
  std::map<ArcIndex, std::size_t> elsewhere;
  for (const data::Key& key : transaction.keys()) {
    const std::size_t bytes = most_entry_bytes(key);
    if (bytes == 0) continue;
    const Position position = position_of(key.name());
    (is_here(position) ? here : elsewhere[arc_of(position)]) += bytes;
  }
  std::size_t largest = here;
  for (const auto& [arc, bytes] : elsewhere) largest = std::max(largest, bytes);
  const std::size_t limit = state_.context().limits().request_entry_bytes();
  if (largest <= limit) return std::nullopt;
  reached(Path::kEntryTooLarge);
  return Error{Cause::kInvalid,
               "what the request writes, erases and answers would together exceed " + format_bytes(limit)};
}

void Attempt::prepare() {
  const bool writes =
      std::ranges::any_of(transaction.keys(), [](const data::Key& key) { return key.changed() || key.watched(); });
  wait_for(writes ? LogState::Access::kAll : LogState::Access::kReaders);
  if (time_.stale()) conflict(kKeptWaiting);
  if (!txn_) return;

  std::map<ArcIndex, Prepare> prepares;
  for (const auto& [arc, other] : others_) {
    if (other.grant && !other.failure) prepares[arc] = {other.at, *txn_, *other.grant};
  }
  for (const data::Key& key : transaction.keys()) {
    const Position position = position_of(key.name());
    if (is_here(position)) continue;
    const auto prepare = prepares.find(arc_of(position));
    if (prepare == prepares.end()) conflict();
    if (!key.changed() && !key.watched()) continue;
    prepare->second.writes.push_back({{key.database(), key.name()},
                                      std::make_shared<const std::string>(encode_head(key.head())),
                                      key.changed(),
                                      key.watched(),
                                      changed_pages(key)});
    prepare->second.grows |= key.grew();
    if (key.changed()) prepare->second.time = time_.used();
    intents_.push_back(position);
  }
  if (writes) preparing_ = home_.decisions.begin_preparing();
  // An arc that is only read lets go as it prepares. By then the intents must stand, since a scan waits for no lock.
  for (const bool written : {true, false}) {
    std::vector<Task<Message>> asks;
    for (auto each = prepares.begin(); each != prepares.end();) {
      if (written && each->second.writes.empty()) {
        ++each;
        continue;
      }
      others_.at(each->first).released = !written;
      Prepare prepare = std::move(prepares.extract(each++).mapped());
      const Duration limit = timeout() + transfer_time(transaction.written_bytes());
      if (written || obeys(Rule::kT2)) asks.push_back(router_.ask(std::move(prepare), limit));
    }
    if (asks.empty()) continue;
    for (const Message& answer : await(gather(std::move(asks)))) {
      if (!std::holds_alternative<Done>(answer)) conflict(error_of(answer).message);
    }
  }
}

Sequence Attempt::decide() {
  RINGKV_CHECK(!decided_ && !holder_.revoked && !state_.ended());
  Sequence saw = 0;
  auto held = holder_.slots.begin();
  for (data::Key& key : transaction.keys()) {
    if (!key.changed()) reached(key.exists() ? Path::kKeyFound : Path::kKeyMissing);
    const Position position = position_of(key.name());
    if (!is_here(position)) continue;
    // Unless they were locked beforehand, they were locked in the order in which they were opened.
    const bool is_next =
        held != holder_.slots.end() && (*held)->database == key.database() && *(*held)->name == key.name();
    Slot& slot = is_next ? **held++ : state_.keyspace().slot(key.database(), position, key.name());
    RINGKV_CHECK(slot.holder == &holder_);
    if (key.changed()) state_.keyspace().write(slot, key.head(), changed_pages(key));
    if (key.changed()) state_.keyspace().note_time(slot, time_.used());
    if (key.watched()) state_.keyspace().watch(slot, key.revision());
    // An absent key shows the floor, which any entry may have raised.
    saw = std::max(saw, slot.dirty || !key.exists() ? kNextEntry : slot.sequence);
  }
  decided_ = true;
  if (!txn_) return saw;
  if (!intents_.empty()) saw = kNextEntry;
  std::ranges::sort(intents_);
  intents_.erase(std::unique(intents_.begin(), intents_.end()), intents_.end());
  home_.decisions.commit(*txn_, std::move(intents_));
  return saw;
}

}  // namespace ringkv
