#include "node/commit/other_logs.hpp"

#include "client/router/router.hpp"
#include "node/base/probes.hpp"
#include "node/cache/heads.hpp"
#include "node/commit/attempt.hpp"
#include "node/commit/log_span.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxPrefetchedBytes = 4 * kMiB, kMinPrefetchedBytes = 16 * kKiB;
constexpr std::size_t kFewestListed = 64;  // By one log at a time, which spares a script that scans most round trips.
constexpr Duration kTimeToHearOfBusyKey = 1s;  // Another log waits that long for a lock before it says so.
constexpr Duration kSlowGrant = 500ms;         // One that takes this long has waited, if only for a takeover.

}  // namespace

OtherLogs::~OtherLogs() {
  if (!txn_ || committed_) return;
  std::vector<Position> holding;
  for (const auto& [log, other] : logs_) {
    if (!other.released && !attempt_.home_.fiber.cancelled()) holding.push_back(other.at);
  }
  attempt_.home_.decisions.abandon(*txn_, holding);
}

OtherLogs::Asks OtherLogs::begin_locking(std::vector<Batch>& batches, bool waits) {
  std::erase_if(batches, [this](const Batch& each) { return logs_.contains(each.log) && logs_.at(each.log).failure; });
  const Context& context = attempt_.state_.context();
  if (!txn_ && !batches.empty()) {
    txn_ = {context.env.random.id(), context.ring->epoch(), attempt_.home_.position};
    attempt_.home_.decisions.begin(*txn_);
  }
  Asks asks;
  for (const Batch& batch : batches) {
    Lock request{
        .at = batch.targets.empty() ? context.ring->arc(context.ring->arcs_of(batch.log).front()).to
                                    : batch.targets.front()->position,
        .txn = *txn_,
        .waits = waits,
        .max_bytes = static_cast<std::uint32_t>(std::max(kMaxPrefetchedBytes / batches.size(), kMinPrefetchedBytes)),
        .age = attempt_.age(),
        .sender = context.self,
        .shared_span = batch.span.shared,
        .exclusive_span = batch.span.exclusive,
        .expires = batch.expires};
    for (const Target* target : batch.targets)
      (request.keys.size() < batch.exclusive ? request.keys : request.shared_keys).push_back(target->key);
    logs_.try_emplace(batch.log, OtherLog{request.at});
    const Duration timeout = attempt_.timeout() + (waits ? kTimeToHearOfBusyKey : 0s);
    asks.emplace_back(attempt_.router_.ask_for<Locked>(std::move(request), timeout)).start();
  }
  return asks;
}

void OtherLogs::finish_locking(std::vector<Batch> batches, Asks asks, bool waits) {
  for (const Instant asked = attempt_.clock(); !asks.empty(); asks = begin_locking(batches, waits)) {
    std::vector<Result<Locked>> answers = attempt_.await(gather(std::move(asks)));
    if (attempt_.clock() - asked >= kSlowGrant) attempt_.time_.note_wait();
    std::vector<Batch> busy;
    for (std::size_t i = 0; i < answers.size(); ++i) {
      if (!take_grant(batches[i], std::move(answers[i]))) busy.push_back(std::move(batches[i]));
    }
    batches = std::move(busy);
    if (batches.empty()) return;
    if (!batches.front().targets.empty()) attempt_.refused_.first = *batches.front().targets.front();
    if (!waits) Attempt::conflict();
    if (attempt_.clock() >= attempt_.deadline_) Attempt::give_up_on_lock();
  }
}

// False if some key is busy.
bool OtherLogs::take_grant(const Batch& batch, Result<Locked> locked) {
  OtherLog& other = logs_.at(batch.log);
  if (!locked && is_final(locked.error().cause)) Attempt::conflict();
  if (!locked) {
    other.failure = Error{Cause::kUnavailable, "one of its keys is unavailable: " + locked.error().message};
    return true;
  }
  if (other.grant && *other.grant != locked->grant && obeys(Rule::kT1)) Attempt::conflict();
  other.grant = locked->grant;
  if (locked->waited || locked->busy) attempt_.time_.note_wait();
  if (locked->busy) return false;
  attempt_.time_.note_write(locked->time);
  last_cut_ = std::max(last_cut_, locked->cut);
  attempt_.transaction.records |= locked->cut != 0;
  other.span.add(batch.span);
  if (batch.span.is_wide()) other.keys = {std::move(locked->keys)};
  for (std::size_t i = 0; i < batch.targets.size(); ++i) {
    OtherKey& key = keys_[*batch.targets[i]];
    if (i < batch.exclusive) key.mode = LockMode::kExclusive;
    if (i < locked->heads.size() && locked->heads[i]) key.head = decode_head(*locked->heads[i]);
    if (i < locked->takers.size()) key.takers = locked->takers[i];
    has_takers_ |= key.takers != Takers::kNone;
  }
  return true;
}

bool OtherLogs::holds(const Target& target, LockMode mode) const {
  const auto found = keys_.find(target);
  return found != keys_.end() && found->second.mode >= mode;
}

Takers OtherLogs::takers_of(const Target& target) const {
  const auto found = keys_.find(target);
  return found == keys_.end() ? Takers::kNone : found->second.takers;
}

void OtherLogs::add_held(Wanted& wanted) const {
  for (const auto& [target, key] : keys_) wanted.add(target, key.mode);
}

Task<Result<Peeked>> OtherLogs::ask_to_peek(const Target& target, data::PageId page, bool ahead) {
  const Grant& grant = *logs_.at(attempt_.ring_.log_at(target.position)).grant;
  const Peek request{target.position, *txn_, grant, target.key, page, {}, ahead};
  return attempt_.router_.ask_for<Peeked>(request, attempt_.timeout());
}

Peeked OtherLogs::peek(const Target& target, data::PageId page, bool ahead) {
  Result<Peeked> peeked = attempt_.await(ask_to_peek(target, page, ahead));
  if (!peeked || (page == 0 && !peeked->bytes)) Attempt::conflict();
  return std::move(*peeked);
}

data::Head OtherLogs::read_head(const Target& target) {
  if (const std::optional<Error>& failure = logs_.at(attempt_.ring_.log_at(target.position)).failure)
    throw data::Interrupted{*failure, data::Abort::kUnavailable};
  std::optional<data::Head>& known = keys_.at(target).head;
  if (!known) known = decode_head(*peek(target, 0).bytes);
  return *known;
}

data::Bytes OtherLogs::read_page(const Target& target, std::uint64_t object, data::PageId page) {
  if (data::Bytes known = ahead_.take(object, page)) return known;
  Peeked peeked = peek(target, page, ahead_.wants_block_of(object, page));
  ahead_.keep(object, std::move(peeked.neighbours));
  return std::move(peeked.bytes);
}

std::vector<data::Bytes> OtherLogs::read_pages(const Target& target, data::PageId first, data::PageId last) {
  // A few are asked for one by one, unless they are much of what their block can hold.
  const bool by_block = 4 * (last + 1 - first) > std::min(keys_.at(target).head.value().pages, Peek::kBlock);
  std::vector<data::PageId> asked;
  std::vector<Task<Result<Peeked>>> asks;
  for (data::PageId id = first; id <= last; ++id) {
    if (by_block && id != first && id % Peek::kBlock != 0) continue;
    asked.push_back(id);
    asks.push_back(ask_to_peek(target, id, by_block));
  }
  std::vector<data::Bytes> pages(last + 1 - first);
  for (auto id = asked.begin(); Result<Peeked> & peeked : attempt_.await(gather(std::move(asks)))) {
    if (!peeked) Attempt::conflict();
    pages[*id++ - first] = std::move(peeked->bytes);
    for (PageWrite& page : peeked->neighbours) {
      if (first <= page.id && page.id <= last) pages[page.id - first] = std::move(page.bytes);
    }
  }
  return pages;
}

bool OtherLogs::rouse_all(bool expires) {
  if (!std::exchange(roused_, true)) {
    std::vector<Batch> batches;
    for (const LogId log : attempt_.ring_.logs()) batches.push_back({.log = log, .expires = expires});
    Asks asks = begin_locking(batches, true);
    finish_locking(std::move(batches), std::move(asks), true);
  }
  return std::ranges::none_of(logs_, [](const auto& each) { return each.second.failure.has_value(); });
}

bool OtherLogs::holds(const SpanModes& span) const {
  return roused_ && std::ranges::all_of(logs_, [&span](const auto& each) { return each.second.span.covers(span); });
}

void OtherLogs::check_all_reached() const {
  for (const auto& [log, other] : logs_) {
    if (other.failure) throw data::Interrupted{*other.failure, data::Abort::kUnavailable};
  }
}

std::int64_t OtherLogs::count_keys(Database database) const {
  std::int64_t count = 0;
  for (const auto& [log, other] : logs_) count += other.keys[database];
  return count;
}

data::KeyListing OtherLogs::list_keys(Database database, std::uint64_t from, std::string_view prefix,
                                      std::size_t limit) {
  prefix = prefix.substr(0, kMaxKeyBytes);
  std::vector<OtherLog*> asked;
  std::vector<Task<Result<Scanned>>> asks;
  for (auto& [log, other] : logs_) {
    const std::optional<Listed>& last = other.listed;
    if (last && last->database == database && last->prefix == prefix && last->from <= from && from < last->listing.next)
      continue;
    other.listed = Listed{database, std::string(prefix), from};
    if (other.keys[database] == 0) continue;
    const auto most = static_cast<std::uint32_t>(std::max(limit, kFewestListed));
    const ListKeys request{other.at, *txn_, *other.grant, database, from, std::string(prefix), most};
    asks.push_back(attempt_.router_.ask_for<Scanned>(request, attempt_.timeout()));
    asked.push_back(&other);
  }
  std::vector<Result<Scanned>> pages;
  if (!asks.empty()) pages = attempt_.await(gather(std::move(asks)));
  for (std::size_t i = 0; i < pages.size(); ++i) {
    if (!pages[i]) Attempt::conflict(pages[i].error().message);
    data::KeyListing& listing = asked[i]->listed->listing;
    listing.next = pages[i]->next.offset;
    for (Item& item : pages[i]->items) {
      const std::uint64_t offset = attempt_.offset_of(item.key);
      listing.keys.push_back({offset, std::move(item.key), item.type, item.deadline});
    }
  }

  data::KeyListing merged;
  for (const auto& [log, other] : logs_) merged.next = std::min(merged.next, other.listed->listing.next);
  for (const auto& [log, other] : logs_) {
    const std::vector<data::ListedKey>& keys = other.listed->listing.keys;
    merged.keys.insert(merged.keys.end(), std::ranges::lower_bound(keys, from, {}, &data::ListedKey::offset),
                       std::ranges::lower_bound(keys, merged.next, {}, &data::ListedKey::offset));
  }
  std::ranges::sort(merged.keys);
  return merged;
}

bool OtherLogs::is_flushed(const OtherLog& other) const {
  // H2: even a log that has no such key must put its later changes after the flush.
  if (last_cut_ != 0) return attempt_.transaction.flushed() != 0;
  for (Database database = 0; database < kDatabases; ++database) {
    if ((attempt_.transaction.flushed() & data::only(database)) != 0 && other.keys[database] != 0) return true;
  }
  return false;
}

bool OtherLogs::flushes_any() const {
  return std::ranges::any_of(logs_, [this](const auto& each) { return is_flushed(each.second); });
}

std::map<LogId, Prepare> OtherLogs::make_prepares() {
  std::map<LogId, Prepare> prepares;
  for (const auto& [log, other] : logs_) {
    if (other.failure && attempt_.has_used_span_) Attempt::conflict(other.failure->message);
    if (!other.grant || other.failure) continue;
    prepares[log] = {other.at, *txn_, *other.grant};
    if (!is_flushed(other)) continue;
    prepares[log].flushes = attempt_.transaction.flushed();
    prepares[log].flush_cut = last_cut_ == 0 ? 0 : last_cut_ + 1;
    std::ranges::copy(flush_positions(attempt_.ring_, log), std::back_inserter(intents_));
  }
  for (const data::Key& key : attempt_.transaction.keys()) {
    const Position position = attempt_.position_of(key.name());
    if (attempt_.is_here(position)) continue;
    const auto prepare = prepares.find(attempt_.ring_.log_at(position));
    if (prepare == prepares.end()) Attempt::conflict();
    if (!is_written(key)) continue;
    prepare->second.writes.push_back({{key.database(), key.name()},
                                      std::make_shared<const std::string>(encode_head(key.head())),
                                      key.changed(),
                                      key.watched(),
                                      changed_pages(key),
                                      std::string(key.recording().commands())});
    prepare->second.grows |= key.grew();
    if (key.changed()) prepare->second.time = attempt_.time_.used();
    intents_.push_back(position);
  }
  return prepares;
}

// A log that is only read lets go as it prepares. By then the intents must stand, since a scan waits for no lock.
void OtherLogs::prepare(std::optional<Task<Message>> beside) {
  std::map<LogId, Prepare> prepares = make_prepares();
  for (const bool written : {true, false}) {
    std::vector<Task<Message>> asks;
    for (auto each = prepares.begin(); each != prepares.end();) {
      if (written && each->second.writes.empty() && each->second.flushes == 0) {
        ++each;
        continue;
      }
      logs_.at(each->first).released = !written;
      Prepare prepare = std::move(prepares.extract(each++).mapped());
      const Duration limit = attempt_.timeout() + transfer_time(attempt_.transaction.written_bytes());
      if (written || obeys(Rule::kT2)) asks.push_back(attempt_.router_.ask(std::move(prepare), limit));
    }
    if (!written && beside) asks.push_back(std::move(*beside));
    if (asks.empty()) continue;
    for (const Message& answer : attempt_.await(gather(std::move(asks)))) {
      if (!std::holds_alternative<Done>(answer)) Attempt::conflict(error_of(answer).message);
    }
  }
}

bool OtherLogs::commit(Outbox::Mark letters) {
  committed_ = true;
  if (!txn_) return false;
  const bool has_intents = !intents_.empty();
  std::ranges::sort(intents_);
  intents_.erase(std::unique(intents_.begin(), intents_.end()), intents_.end());
  attempt_.home_.decisions.commit(*txn_, std::move(intents_), letters);
  return has_intents;
}

}  // namespace ringkv
