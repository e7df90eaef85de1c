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

}  // namespace

void Channels::subscribe(Session& session, ChannelKind kind, const std::string& name) {
  if (!session.subscriptions.of(kind).insert(name).second) return;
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

// What was held up in a connection that its publisher has since replaced must not come after later messages.
bool Channels::is_in_order(const Publish& request, Instant now) {
  if (now >= next_sweep_) {
    std::erase_if(publishers_, [now](const auto& each) { return now - each.second.last_heard > kPublisherMemory; });
    next_sweep_ = now + kPublisherMemory;
  }
  Publisher& publisher = publishers_[request.publisher];
  if (request.serial <= publisher.serial) return false;
  publisher = {request.serial, now};
  return true;
}

Subscribers Channels::deliver(const Publish& request, Instant now) {
  Subscribers told;
  if (!is_in_order(request, now)) return told;
  for (const Published& each : request.messages) {
    std::uint64_t& count = told.counts.emplace_back();
    const Audiences& exact = of(each.sharded ? ChannelKind::kShardChannels : ChannelKind::kChannels);
    if (const auto found = exact.find(each.channel); found != exact.end()) {
      count += tell(found->second, {each.sharded ? "smessage" : "message", each.channel, each.message});
    }
    if (each.sharded) continue;
    for (const auto& [pattern, audience] : of(ChannelKind::kPatterns)) {
      if (glob_matches(pattern, each.channel))
        count += tell(audience, {"pmessage", pattern, each.channel, each.message});
    }
  }
  return told;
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
