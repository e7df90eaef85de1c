#include "node/redis/channels.hpp"

#include "node/redis/session.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kSubscriptionOverhead = 200;
constexpr Duration kPublisherMemory = 10min;  // Longer than a connection can hold a request back.

std::size_t bytes_of_subscription(const std::string& name) { return kSubscriptionOverhead + 2 * name.size(); }

std::uint64_t tell(const std::map<std::int64_t, Session*>& audience, std::initializer_list<std::string_view> words) {
  Writer push{.resp3 = true};
  push.bulks(words);
  std::uint64_t told = 0;
  for (const auto& [id, session] : audience) {
    push.bytes.front() = session->out.resp3 ? '>' : '*';
    told += session->authenticated() && session->push(push.bytes) ? 1 : 0;
  }
  return told;
}

// Whether it hears from fewer than half of the members, or none of those that it hears can call it.
bool is_cut_off(const Description& node) {
  if (!node.ring) return false;
  const Layout& layout = node.ring->spec().current;
  std::size_t down = 0, failing = 0, reaching = 0;
  for (const NodeStatus& status : node.gossip_state.statuses) {
    if (status.id == node.self.id || layout.find(status.id) == nullptr) continue;
    if (!status.up) {
      ++down;
    } else if (contains(status.unreachable, node.self.id)) {
      ++failing;
    } else {
      ++reaching;
    }
  }
  return 2 * down > layout.members.size() || (failing > 0 && reaching == 0);
}

}  // namespace

void Channels::subscribe(Session& session, ChannelKind kind, const std::string& name) {
  if (!session.subscriptions.of(kind).insert(name).second) return;
  if (!session.subscriptions.any()) session.subscriptions.since = session.service.loop().now();
  session.subscriptions.bytes += bytes_of_subscription(name);
  of(kind)[name].emplace(session.id, &session);
}

void Channels::unsubscribe(Session& session, ChannelKind kind, const std::string& name) {
  if (session.subscriptions.of(kind).erase(name) == 0) return;
  session.subscriptions.bytes -= bytes_of_subscription(name);
  const auto audience = of(kind).find(name);
  audience->second.erase(session.id);
  if (audience->second.empty()) of(kind).erase(audience);
}

void Channels::unsubscribe_all(Session& session) {
  for (const ChannelKind kind : {ChannelKind::kChannels, ChannelKind::kPatterns, ChannelKind::kShardChannels}) {
    for (const std::string& name : std::set(session.subscriptions.of(kind))) unsubscribe(session, kind, name);
  }
}

Channels::Publisher& Channels::publisher_of(const Publish& request, Instant now) {
  if (now >= next_sweep_) {
    std::erase_if(publishers_, [now](const auto& each) { return now - each.second.last_heard > kPublisherMemory; });
    next_sweep_ = now + kPublisherMemory;
  }
  Publisher& publisher = publishers_[request.publisher];
  publisher.last_heard = now;
  publisher.oldest = std::max(publisher.oldest, request.serial - std::min(request.serial, request.overlap));
  publisher.delivered.erase(publisher.delivered.begin(), publisher.delivered.lower_bound(publisher.oldest));
  return publisher;
}

Subscribers Channels::deliver(const Publish& request, NodeId self, Instant now) {
  // First, so that nobody gets what came after a gap.
  if (const auto missed = std::ranges::find(request.missed, self, &Missed::node); missed != request.missed.end()) {
    close_subscribers(now - std::max(missed->ago, Duration::zero()),
                      "it may have missed a message, since a publisher could not reach this node");
  }
  if (request.messages.empty()) return {};
  Publisher& publisher = publisher_of(request, now);
  // A copy that was held up on its way must not come after later messages.
  if (request.serial < publisher.oldest) return {};
  const auto [entry, is_new] = publisher.delivered.try_emplace(request.serial);
  if (!is_new) return entry->second;
  for (const Published& message : request.messages) entry->second.counts.push_back(deliver(message));
  return entry->second;
}

std::uint64_t Channels::deliver(const Published& message) {
  const std::string& channel = message.channel;
  std::uint64_t count = 0;
  const Audiences& exact = of(message.sharded ? ChannelKind::kShardChannels : ChannelKind::kChannels);
  if (const auto found = exact.find(channel); found != exact.end()) {
    count += tell(found->second, {message.sharded ? "smessage" : "message", channel, message.message});
  }
  if (message.sharded) return count;
  for (const auto& [pattern, audience] : of(ChannelKind::kPatterns)) {
    if (glob_matches(pattern, channel)) count += tell(audience, {"pmessage", pattern, channel, message.message});
  }
  return count;
}

void Channels::note_topology(const Description& node) {
  cut_off_ = is_cut_off(node);
  if (cut_off_) close_subscribers(Instant::max(), "it may miss messages, since this node is cut off from the others");
}

void Channels::close_subscribers(Instant subscribed_by, const std::string& reason) {
  Audience subscribers;
  for (const Audiences& audiences : audiences_) {
    for (const auto& [name, audience] : audiences) subscribers.insert(audience.begin(), audience.end());
  }
  for (const auto& [id, session] : subscribers) {
    if (session->subscriptions.since <= subscribed_by) session->drop(reason);
  }
}

Subscribers Channels::count(const Census& request) const {
  Subscribers found;
  const Audiences& audiences = of(request.kind);
  for (const std::string& name : request.names)
    found.counts.push_back(audiences.contains(name) ? audiences.at(name).size() : 0);
  if (!request.matching) return found;
  for (const auto& [name, audience] : audiences) {
    if (*request.matching == "*" || glob_matches(*request.matching, name)) found.names.push_back(name);
  }
  return found;
}

}  // namespace ringkv::redis
