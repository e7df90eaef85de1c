#include "node/redis/channels.hpp"

#include "node/redis/session.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kSubscriptionOverhead = 200;
// Past so many publishers, those are forgotten that have been silent for longer than a request can be held back.
constexpr std::size_t kPublishersKept = 16'384;
constexpr std::uint64_t kMostOverlap = 1 << 20;  // More publishes than one sender ends while another waits.
constexpr Duration kPublisherMemory = 10min;

std::size_t bytes_of_subscription(const std::string& name) { return kSubscriptionOverhead + 2 * name.size(); }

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
  session.subscriptions.bytes += bytes_of_subscription(name);
  of(kind)[name].emplace(session.id, &session);
}

void Channels::monitor(Session& session) {
  session.subscriptions.monitors = true;
  monitors_.emplace(session.id, &session);
}

void Channels::unsubscribe(Session& session, ChannelKind kind, const std::string& name) {
  if (session.subscriptions.of(kind).erase(name) == 0) return;
  session.subscriptions.bytes -= bytes_of_subscription(name);
  service_.interests().change(kind, name, -1, service_.loop().now());
  const auto audience = of(kind).find(name);
  audience->second.erase(session.id);
  if (audience->second.empty()) of(kind).erase(audience);
}

void Channels::unsubscribe_all(Session& session) {
  if (!session.subscriptions.any() && !session.subscriptions.monitors) return;
  session.subscriptions.monitors = false;
  if (monitors_.erase(session.id) > 0)
    service_.interests().change(ChannelKind::kMonitors, "", -1, service_.loop().now());
  for (const ChannelKind kind : {ChannelKind::kChannels, ChannelKind::kPatterns, ChannelKind::kShardChannels}) {
    for (const std::string& name : std::set(session.subscriptions.of(kind))) unsubscribe(session, kind, name);
  }
  service_.announcer.announce(service_.loop());
}

// A repeat gets the same answer.
template <class Deliver>
Subscribers Channels::once(std::uint64_t publisher, std::uint64_t serial, std::uint64_t overlap, Deliver deliver) {
  const Instant now = service_.loop().now();
  if (publishers_.size() > kPublishersKept && now >= next_sweep_) {
    std::erase_if(publishers_, [now](const auto& each) { return now - each.second.last_heard > kPublisherMemory; });
    next_sweep_ = now + kPublisherMemory;
  }
  Publisher& known = publishers_[publisher];
  known.last_heard = now;
  known.oldest = std::max(known.oldest, serial - std::min({serial, overlap, kMostOverlap}));
  known.delivered.erase(known.delivered.begin(), known.delivered.lower_bound(known.oldest));
  // A copy that was held up on its way must not come after later messages.
  if (serial < known.oldest) return {};
  const auto [entry, is_new] = known.delivered.try_emplace(serial);
  if (is_new) deliver(entry->second);
  return entry->second;
}

Subscribers Channels::deliver(const Publish& request) {
  // First, so that nobody gets what came after a gap.
  for (const Missed& missed : request.missed) {
    if (missed.node == service_.self)
      note_missed(missed, "it may have missed a message, since a publisher was out of reach");
  }
  Subscribers all;
  for (const Parcel& parcel : request.parcels) {
    if (!parcel.letters) continue;
    all.add(once(parcel.publisher, parcel.serial, 0, [&](Subscribers& answer) {
      for_each_letter(*parcel.letters, [&](const Letter& letter) { deliver(letter, answer); });
      service_.tracking.end_changes();
    }));
  }
  if (request.messages.empty()) return all;
  return once(request.publisher, request.serial, request.overlap, [&](Subscribers& answer) {
    for (const Published& each : request.messages) {
      const Letter::Kind kind = each.sharded ? Letter::Kind::kShardMessage : Letter::Kind::kMessage;
      answer.counts.push_back(deliver_message({kind, each.channel, each.message}));
    }
  });
}

// The answer names the clients that were found for what was redirected.
void Channels::deliver(const Letter& letter, Subscribers& answer) {
  const auto client = static_cast<std::int64_t>(letter.number);
  switch (letter.kind) {
    case Letter::Kind::kMessage:
    case Letter::Kind::kShardMessage: deliver_message(letter); break;
    case Letter::Kind::kChanged: service_.tracking.note_change(letter.name, client); break;
    case Letter::Kind::kFlushed: service_.tracking.flush([](const Tracker&) { return true; }); break;
    case Letter::Kind::kMonitored:
      for (const auto& [id, monitor] : monitors_) {
        Writer line;
        line.status(letter.text);
        if (monitor->may_be_told() && monitor->rights()->may_read_all()) monitor->push_after_replies(line.bytes);
      }
      break;
    case Letter::Kind::kRedirected:
      if (const auto found = service_.sessions.find(client);
          found != service_.sessions.end() && !found->second->quitting) {
        push_invalidation(*found->second, letter.text);
        if (answer.names.empty() || answer.names.back() != std::to_string(client))
          answer.names.push_back(std::to_string(client));
      }
      break;
    default: break;
  }
}

std::uint64_t Channels::deliver_message(const Letter& message) {
  const bool sharded = message.kind == Letter::Kind::kShardMessage;
  std::uint64_t count = 0;
  if (const Audiences& exact = of(sharded ? ChannelKind::kShardChannels : ChannelKind::kChannels); !exact.empty()) {
    const auto found = exact.find(std::string(message.name));
    if (found != exact.end())
      count += tell(found->second, {sharded ? "smessage" : "message", message.name, message.text});
  }
  if (sharded) return count;
  for (const auto& [pattern, audience] : of(ChannelKind::kPatterns)) {
    if (glob_matches(pattern, message.name)) count += tell(audience, {"pmessage", pattern, message.name, message.text});
  }
  return count;
}

void Channels::deliver_here(const std::string& channel, std::string_view text, bool to_patterns) {
  const Audiences& exact = of(ChannelKind::kChannels);
  if (to_patterns) {
    deliver_message({Letter::Kind::kMessage, channel, text});
  } else if (exact.contains(channel)) {
    tell(exact.at(channel), {"message", channel, text});
  }
}

// The last two words are the channel and the message.
std::uint64_t Channels::tell(const Audience& audience, std::initializer_list<std::string_view> words) {
  Writer push{std::move(push_), true};
  push.bytes.clear();
  push.bulks(words);
  std::uint64_t told = 0;
  for (const auto& [id, session] : audience) {
    push.bytes.front() = session->out.resp3 ? '>' : '*';
    const bool hears = session->may_be_told() && session->rights()->may_hear(words.end()[-2], words.end()[-1]);
    told += hears && session->push_after_replies(push.bytes) ? 1 : 0;
  }
  if (push.bytes.size() < 64 * kKiB) push_ = std::move(push.bytes);
  return told;
}

void Channels::note_topology(const Description& node) {
  const bool was_cut_off = std::exchange(cut_off_, is_cut_off(node));
  if (cut_off_ && !was_cut_off) note_missed({}, "it may miss messages, since this node is cut off from the others");
}

void Channels::note_missed(const Missed& missed, const std::string& reason) {
  const Instant now = service_.loop().now();
  const Instant by = now - std::max(missed.ago, Duration::zero());
  const bool only_recent = missed.within > 0s;
  const Instant from = only_recent ? now - missed.within : Instant::min();
  service_.tracking.flush(
      [&](const Tracker& tracker) { return only_recent ? tracker.since >= from : tracker.since <= by; });
  if (!only_recent) service_.tracking.announce_again();
  if (by <= from) return;
  for (const auto& [id, session] : service_.sessions) {
    const Subscriptions& held = session->subscriptions;
    if (held.listens() && held.since <= by && held.latest >= from) session->drop(reason);
  }
}

Subscribers Channels::count(const Census& request) {
  Subscribers found;
  // Clients are looked for only to redirect to them.
  for (std::size_t i = 0; request.kind == ChannelKind::kClients && i < request.names.size(); ++i) {
    const auto session = service_.sessions.find(parse_integer(request.names[i]).value_or(0));
    found.counts.push_back(session != service_.sessions.end() ? 1 : 0);
    if (session == service_.sessions.end()) continue;
    session->second->subscriptions.note_new(service_.loop().now());
    session->second->subscriptions.takes_redirects = true;
  }
  if (request.kind > ChannelKind::kShardChannels) return found;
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
