#include "node/redis/tracking.hpp"

#include "node/base/probes.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kChangeBuckets = 1 << 16;
constexpr std::size_t kMaxTableBytes = 128 * kMiB;  // Of a node.
constexpr std::size_t kBytesForEachKey = 96;

}  // namespace

void push_invalidation(Session& session, std::string_view keys) {
  if ((!session.out.resp3 && !session.subscriptions.any()) || !session.may_be_told()) return;
  Writer push{session.out.resp3 ? ">2\r\n" : "*3\r\n", session.out.resp3};
  if (!push.resp3) push.bulk("message");
  push.bulk(push.resp3 ? "invalidate" : "__redis__:invalidate");
  if (keys.empty()) push.null();
  push.bytes += keys;
  session.push_after_replies(push.bytes);
}

void Tracking::start(Session& session, Tracker options) {
  options.since = service_.loop().now();
  if (trackers_.emplace(session.id, &session).second) {
    service_.interests().change(ChannelKind::kTrackers, "", 1, options.since);
  } else {
    options.since = session.tracker->since;
  }
  if (options.broadcast) broadcast_.insert(session.id);
  session.tracker = std::move(options);
  last_changes_.resize(kChangeBuckets);
}

void Tracking::stop(Session& session) {
  if (trackers_.erase(session.id) == 0) return;
  session.tracker.reset();
  broadcast_.erase(session.id);
  service_.interests().change(ChannelKind::kTrackers, "", -1, service_.loop().now());
  service_.announcer.announce(service_.loop());
  if (!trackers_.empty()) return;
  readers_ = {};
  bytes_ = 0;
}

std::uint64_t& Tracking::last_change_of(std::string_view key) {
  return last_changes_[std::hash<std::string_view>()(key) % kChangeBuckets];
}

void Tracking::note_read(Session& session, std::string_view key, std::uint64_t changes_before) {
  if (!session.tracker) return;
  if (std::max(last_change_of(key), last_flush_) > changes_before && obeys(Rule::kM4))
    return tell(session, std::set{std::string(key)});
  const auto [entry, is_new] = readers_.try_emplace(std::string(key));
  std::vector<std::int64_t>& readers = entry->second;
  if (is_new) bytes_ += kBytesForEachKey + key.size();
  const auto place = std::ranges::lower_bound(readers, session.id);
  if (place != readers.end() && *place == session.id) return;
  readers.insert(place, session.id);
  bytes_ += sizeof session.id;
  trim();
}

void Tracking::trim() {
  const std::size_t threads = service_.all.each.size();
  const std::int64_t wanted = service_.all.most_tracked_keys;
  const auto most = static_cast<std::size_t>(wanted == 0 ? INT32_MAX : wanted);
  while (readers_.size() > (most + threads - 1) / threads || bytes_ > kMaxTableBytes / threads) {
    // From a random bucket, since the first is the newest.
    std::size_t bucket = service_.router.env().random.below(readers_.bucket_count());
    while (readers_.bucket_size(bucket) == 0) bucket = (bucket + 1) % readers_.bucket_count();
    invalidate(readers_.find(readers_.begin(bucket)->first), 0);
    if (readers_.size() < readers_.bucket_count() / 16) readers_.rehash(0);
  }
}

void Tracking::invalidate(Table::iterator entry, std::int64_t writer) {
  const Table::node_type gone = readers_.extract(entry);
  bytes_ -= kBytesForEachKey + gone.key().size() + std::span(gone.mapped()).size_bytes();
  for (const std::int64_t id : gone.mapped()) {
    const auto reader = trackers_.find(id);
    if (reader == trackers_.end()) continue;
    const Tracker& tracker = *reader->second->tracker;
    if (!tracker.broadcast && !(tracker.no_loop && id == writer)) tell(*reader->second, std::set{gone.key()});
  }
}

void Tracking::note_change(std::string_view key, std::int64_t writer) {
  if (trackers_.empty()) return;
  last_change_of(key) = ++changes_;
  if (const auto entry = readers_.find(std::string(key)); entry != readers_.end()) invalidate(entry, writer);
  for (const std::int64_t id : broadcast_) {
    const Tracker& tracker = *trackers_.at(id)->tracker;
    // No prefix begins another, so only the last that is not above the key can match.
    const auto past = tracker.prefixes.upper_bound(std::string(key));
    if (past == tracker.prefixes.begin() || !key.starts_with(*std::prev(past))) continue;
    if (!trackers_.at(id)->rights()->may_read(key)) continue;
    if (!tracker.no_loop || id != writer) gathered_[{id, *std::prev(past)}].emplace(key);
  }
}

void Tracking::end_changes() {
  for (auto& [whose, keys] : std::exchange(gathered_, {})) tell(*trackers_.at(whose.first), std::move(keys));
}

void Tracking::flush(const std::function<bool(const Tracker&)>& is_meant) {
  last_flush_ = ++changes_;
  std::size_t told = 0;
  for (const auto& [id, session] : trackers_) {
    if (!is_meant(*session->tracker)) continue;
    flush(*session);
    ++told;
  }
  if (told < trackers_.size()) return;
  readers_ = {};
  bytes_ = 0;
}

void Tracking::announce_again() {
  if (trackers_.empty()) return;
  service_.interests().change(ChannelKind::kTrackers, "", 0, service_.loop().now());
  scope_.spawn(flush_once_announced());
}

Task<void> Tracking::flush_once_announced() {
  const Instant began = service_.loop().now();
  co_await service_.announce();
  flush([began](const Tracker& tracker) { return tracker.since <= began; });
}

void Tracking::tell(Session& session, const std::optional<std::set<std::string>>& keys) {
  Writer list;
  if (keys) list.bulks(*keys);
  const Tracker& tracker = *session.tracker;
  if (tracker.redirect != 0 && tracker.redirect != session.id)
    return service_.courier.to_client(tracker.redirect_node, tracker.redirect, list.bytes);
  push_invalidation(session, list.bytes);
}

void Tracking::note_gone(std::int64_t redirect) {
  for (const auto& [id, session] : trackers_) {
    if (session->tracker->redirect != redirect) continue;
    session->tracker->redirect_broken = true;
    Writer push{">2\r\n", true};
    push.bulk("tracking-redir-broken");
    push.integer(redirect);
    if (session->out.resp3) session->push_after_replies(push.bytes);
  }
}

Tracking::Totals Tracking::totals() const {
  Totals totals{trackers_.size(), readers_.size()};
  for (const auto& [key, readers] : readers_) totals.items += readers.size();
  std::set<std::string_view> prefixes;
  for (const auto& [id, session] : trackers_)
    prefixes.insert(session->tracker->prefixes.begin(), session->tracker->prefixes.end());
  totals.prefixes = prefixes.size();
  return totals;
}

}  // namespace ringkv::redis
