#include "node/messages/interests.hpp"

#include <fmt/format.h>

#include <mutex>

#include "node/data/glob.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kBytesForEachName = 64;
// The time of the last publish is kept no finer, so that threads seldom write it.
constexpr Duration kPublishingGrain = 1ms;

}  // namespace

template <class Visit>
void Interests::for_each_match(const Letter& letter, Visit visit) const {
  const auto look_up = [&](Kind kind, std::string_view name) {
    if (const auto found = of(kind).find(name); found != of(kind).end()) visit(found->second);
  };
  switch (letter.kind) {
    case Letter::Kind::kMessage:
      for (const auto& [pattern, listeners] : of(Kind::kPatterns)) {
        if (data::glob_matches(pattern, letter.name)) visit(listeners);
      }
      return look_up(Kind::kChannels, letter.name);
    case Letter::Kind::kShardMessage: return look_up(Kind::kShardChannels, letter.name);
    case Letter::Kind::kMonitored: return look_up(Kind::kMonitors, "");
    default: return look_up(Kind::kTrackers, "");
  }
}

void Interests::note_publishing(Instant now) {
  if (published_.load() < now) published_ = now + kPublishingGrain;
}

std::optional<std::uint64_t> Interests::count(std::string_view channel, bool sharded, Instant now) {
  note_publishing(now);
  const bool knows_all = knows_all_;
  std::uint64_t total = 0;
  if (has_subscribers_) {
    const std::shared_lock lock(mutex_);
    const Letter message{sharded ? Letter::Kind::kShardMessage : Letter::Kind::kMessage, channel};
    for_each_match(message, [&total](const Listeners& listeners) {
      for (const auto& [node, clients] : listeners) total += clients;
    });
  }
  return total == 0 && knows_all ? std::nullopt : std::optional(total);
}

void Interests::announce_event(Database database, std::string_view key, data::Event kind, std::string_view event,
                               Instant now, const std::function<void(const Letter&)>& post) {
  if (!raises(kind)) return;
  if (!has_subscribers_ && !count("", false, now)) return;
  const auto send = [&](std::string_view space, std::string_view subject, std::string_view message) {
    fmt::memory_buffer buffer;
    const fmt::format_int number(database);
    for (const std::string_view part : {space, {number.data(), number.size()}, {"__:"}, subject}) buffer.append(part);
    const std::string_view channel(buffer.data(), buffer.size());
    if (count(channel, false, now)) post({Letter::Kind::kMessage, channel, message});
  };
  if ((events() & data::kOnKeyspaceChannel) != 0) send("__keyspace@", key, event);
  if ((events() & data::kOnKeyeventChannel) != 0) send("__keyevent@", event, key);
}

Interests::Receivers Interests::receivers_of(std::string_view letters, const Ring& ring) const {
  const std::shared_lock lock(mutex_);
  Receivers receivers;
  for_each_letter(letters, [&](const Letter& letter) {
    for_each_match(letter, [&receivers](const Listeners& listeners) {
      for (const auto& [node, clients] : listeners) receivers.try_emplace(node);
    });
  });
  for (auto& [node, life] : receivers) life = node == self_ ? life_.load() : peers_.at(node).life;
  for (std::size_t i = 0; !knows_all_ && i < ring.members().size(); ++i) {
    if (const NodeId node = ring.members()[i].id; node != self_ && !peers_.contains(node)) receivers.try_emplace(node);
  }
  return receivers;
}

bool Interests::may_still_listen(NodeId node, std::uint64_t life) const {
  if (node == self_) return life == 0 || life == life_;
  const std::shared_lock lock(mutex_);
  const auto peer = peers_.find(node);
  return peer == peers_.end() || (!peer->second.forgotten && (life == 0 || peer->second.life <= life));
}

std::uint64_t Interests::own_count(Kind kind, const std::string& name) const {
  const auto found = of(kind).find(name);
  return found != of(kind).end() && found->second.contains(self_) ? found->second.at(self_) : 0;
}

void Interests::change(Kind kind, const std::string& name, int by, Instant now) {
  const std::unique_lock lock(mutex_);
  const std::uint64_t before = own_count(kind, name), after = before + by;
  if (before == 0) own_bytes_ += kBytesForEachName + name.size();
  if (after == 0) own_bytes_ -= kBytesForEachName + name.size();
  set(self_, {kind, name, after});
  sum_up();
  if (changed_.empty()) changed_at_ = now;
  changed_.emplace(kind, name);
  ++version_;
}

bool Interests::has_room_for(std::size_t names, std::size_t bytes) const {
  const std::shared_lock lock(mutex_);
  return own_bytes_ + names * kBytesForEachName + bytes <= kMaxOwnBytes;
}

Announce Interests::whole() const {
  const std::shared_lock lock(mutex_);
  Announce all{.node = self_, .life = life_, .version = version_};
  for (std::size_t kind = 0; kind < kKinds; ++kind) {
    for (const auto& [name, listeners] : names_.at(kind)) {
      if (listeners.contains(self_)) all.interests.push_back({static_cast<Kind>(kind), name, listeners.at(self_)});
    }
  }
  return all;
}

std::optional<std::pair<Announce, Instant>> Interests::take_changes() {
  const std::unique_lock lock(mutex_);
  if (changed_.empty()) return std::nullopt;
  Announce changes{.node = self_, .life = life_, .from = std::exchange(taken_version_, version_), .version = version_};
  for (const auto& [kind, name] : std::exchange(changed_, {}))
    changes.interests.push_back({kind, name, own_count(kind, name)});
  return std::pair(std::move(changes), changed_at_);
}

Announced Interests::learn(const Announce& news, Instant now) {
  const std::unique_lock lock(mutex_);
  const auto known = peers_.find(news.node);
  const bool is_current = known != peers_.end() && known->second.life == news.life && !known->second.forgotten;
  if (known != peers_.end() && known->second.life > news.life) return {};
  if (news.from != 0 && (!is_current || known->second.version < news.from)) return {.behind = true};

  const bool listened_for_all = known == peers_.end() && !knows_all_;
  Peer& peer = peers_[news.node];
  // What was forgotten at a later version must not come back as it was before.
  if (peer.life == news.life && peer.forgotten && news.version < peer.version) return {.behind = true};
  if (!is_current || peer.version < news.version) {
    if (news.from == 0) erase(news.node);
    for (const Interest& interest : news.interests) set(news.node, interest);
    sum_up();
    peer = {news.life, news.version, peer.mark + 1, false, listened_for_all ? Instant::min() : published_.load()};
  }
  if (peer.published == Instant::min()) return {};
  return {.published = true, .ago = now - peer.published};
}

bool Interests::has_heard_of(NodeId node) const {
  const std::shared_lock lock(mutex_);
  return peers_.contains(node);
}

std::uint64_t Interests::mark_of(NodeId node) const {
  const std::shared_lock lock(mutex_);
  return peers_.contains(node) ? peers_.at(node).mark : 0;
}

void Interests::forget(NodeId node, std::uint64_t mark) {
  const std::unique_lock lock(mutex_);
  if (node == self_ || peers_[node].mark != mark) return;
  peers_[node].forgotten = true;
  erase(node);
  sum_up();
}

void Interests::set(NodeId node, const Interest& interest) {
  if (static_cast<std::size_t>(interest.kind) >= kKinds) return;
  Names& names = names_.at(static_cast<std::size_t>(interest.kind));
  const auto listeners = names.try_emplace(interest.name).first;
  listeners->second[node] = interest.count;
  if (interest.count == 0) listeners->second.erase(node);
  if (listeners->second.empty()) names.erase(listeners);
}

void Interests::erase(NodeId node) {
  for (Names& names : names_) {
    for (auto& [name, listeners] : names) listeners.erase(node);
    std::erase_if(names, [](const auto& each) { return each.second.empty(); });
  }
}

void Interests::sum_up() {
  has_subscribers_ = !of(Kind::kChannels).empty() || !of(Kind::kPatterns).empty() || !of(Kind::kShardChannels).empty();
  has_trackers_ = !of(Kind::kTrackers).empty();
  has_monitors_ = !of(Kind::kMonitors).empty();
}

}  // namespace ringkv
