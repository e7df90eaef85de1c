#include "node/server/dispatcher.hpp"

#include <fmt/core.h>

#include "node/server/activity.hpp"

namespace ringkv {
namespace {

LogId log_of(const Run& run) { return run.claim.log; }
LogId log_of(const Claim& claim) { return claim.log; }

bool is_foreign(Header header, Header own) {
  return header.cluster != own.cluster && header.cluster != ClusterId::kNone && own.cluster != ClusterId::kNone;
}

// A shard that is behind the others names other logs by the same ids.
Weighed joined(std::vector<Weighed> parts) {
  Weighed all{.epoch = std::ranges::max_element(parts, {}, &Weighed::epoch)->epoch};
  for (Weighed& part : parts) {
    all.evicted += part.evicted;
    if (part.epoch == all.epoch) std::ranges::move(part.logs, std::back_inserter(all.logs));
  }
  return all;
}

}  // namespace

// What grows with the load passes the main loop by, as long as all is well.
void Dispatcher::receive(std::size_t shard, Header header, Message&& request, Reply reply) {
  ShardThread& thread = shards_[shard];
  const Header own = thread.peers.header();
  const Runs runs = routing_of(request).runs;
  const bool is_well =
      header.cluster == own.cluster && thread.ring && !thread.paused && thread.view->proven && thread.view->up(self_);
  if (is_well && (runs == Runs::kAtCoordinator || runs == Runs::kAtReplica || is_one_of<StaleGet>(request))) {
    return to_shard({thread.env, thread.scope}, *thread.ring, std::move(request), std::move(reply));
  }
  if (is_well && runs == Runs::kOnPin) {
    return to_pin({thread.env, thread.scope}, *thread.ring, std::move(request), std::move(reply));
  }
  if (runs == Runs::kAtListener && !is_foreign(header, own)) {
    return dispatch<Runs::kAtListener>(
        std::move(request), [&](auto body) { serve(shard, std::move(body), std::bind_front(std::move(reply), own)); });
  }
  Loop &here = thread.loop(), &main = host_.main.env.loop;
  run_on(here, main,
         [this, header, request = std::move(request), reply = back_on(here, main, std::move(reply))]() mutable {
           receive_on_main(header, std::move(request), std::move(reply));
         });
}

void Dispatcher::receive_on_main(Header header, Message&& request, Reply reply) {
  const Standing& standing = membership_.standing();
  const Header own = standing.peers.header();
  if (const Status admitted = admit(header, request); !admitted) return reply(own, admitted.error());
  const Origin main{host_.main.env, scope_};
  switch (routing_of(request).runs) {
    case Runs::kInMembership: return membership_.handle(header, std::move(request), std::move(reply));
    case Runs::kAtDoor: return host_.users(std::move(request), std::bind_front(std::move(reply), own));
    case Runs::kOnPin: return to_pin(main, *standing.ring, std::move(request), std::move(reply));
    case Runs::kOnEveryShard:
      return dispatch<Runs::kOnEveryShard>(
          std::move(request), [&](auto body) { scope_.spawn(serve(std::move(body), own, std::move(reply))); });
    default: return to_shard(main, *standing.ring, std::move(request), std::move(reply));
  }
}

Status Dispatcher::admit(Header header, const Message& request) const {
  const Standing& standing = membership_.standing();
  const Header own = standing.peers.header();
  if (is_foreign(header, own)) {
    return Error{Cause::kForeign, fmt::format("it belongs to another cluster, whose cluster id is {}, not {}",
                                              to_string(own.cluster), to_string(header.cluster))};
  }
  if (is_one_of<Unknown>(request)) {
    return Error{Cause::kForeign, fmt::format("it speaks format {}, and does not know that request", kFormat)};
  }
  const Error no_ring{Cause::kWrongRing, "it has no ring"}, other_epoch{Cause::kWrongRing, "it is in another epoch"};
  const bool same_cluster = standing.ring && header.cluster == own.cluster;
  switch (routing_of(request).runs) {
    case Runs::kAtDoor:
    case Runs::kInMembership: return Status::ok();
    case Runs::kOnEveryShard: return standing.ring ? Status::ok() : no_ring;
    case Runs::kOnPin: return standing.ring ? membership_.may_vote() : no_ring;
    case Runs::kAtReplica: return same_cluster ? membership_.may_vote() : other_epoch;
    case Runs::kAtCoordinator: {
      const Status admitted = membership_.admits_clients();
      return admitted ? membership_.may_vote() : admitted;
    }
    case Runs::kOnOwnCopy:
      if (routing_of(request).audience != Audience::kMembers) return membership_.admits_clients();
      return same_cluster && header.epoch == own.epoch ? Status::ok() : other_epoch;
    case Runs::kAtListener: return other_epoch;  // Its shard was still in another cluster.
    case Runs::kNowhere: break;
  }
  return Error{Cause::kInvalid, "that message is not a request"};
}

// A shard that is in another epoch than `ring` refuses the request.
void Dispatcher::to_shard(const Origin& from, const Ring& ring, Message&& request, Reply reply) {
  Loop& loop = from.env.loop;
  if (shards_.size() == 1) return send(loop, 0, std::move(request), std::move(reply));
  if (auto* runs = std::get_if<Append>(&request))
    return from.scope.spawn(scatter(loop, std::move(*runs), std::move(reply)));
  if (auto* claims = std::get_if<Confirm>(&request))
    return from.scope.spawn(scatter(loop, std::move(*claims), std::move(reply)));
  const Claim* claim = claim_of(request);
  const LogId log = claim != nullptr ? claim->log : ring.log_at(position_of(request, ring).value_or(Position{}));
  send(loop, shards_.index_of(log), std::move(request), std::move(reply));
}

void Dispatcher::send(Loop& from, std::size_t shard, Message&& request, Reply reply) {
  ShardThread& thread = shards_[shard];
  if (&thread.loop() == &from) return thread.handle(std::move(request), std::move(reply));
  thread.loop().post_remote(
      [&thread, request = std::move(request), reply = back_on(from, thread.loop(), std::move(reply))]() mutable {
        thread.handle(std::move(request), std::move(reply));
      });
}

// The sender may have another number of shards, so its parts can be for any of ours.
template <class Request>
Task<void> Dispatcher::scatter(Loop& from, Request request, Reply reply) {
  struct Share {
    std::size_t shard;
    Header header;
    Message answer;
  };
  std::vector<std::size_t> homes;
  std::map<std::size_t, Request> shares;
  for (auto& part : request.parts) {
    homes.push_back(shards_.index_of(log_of(part)));
    shares[homes.back()].parts.push_back(std::move(part));
  }
  Inbox<Share> inbox(from);
  for (auto& [index, share] : shares) {
    send(from, index, std::move(share), [shard = index, to = inbox.sender()](Header header, Message answer) {
      to(Share{shard, header, std::move(answer)});
    });
  }

  Header header;
  Acks acks{std::vector<Ack>(homes.size())};
  for (std::size_t answered = 0; answered < shares.size(); ++answered) {
    Share share = co_await inbox.next();
    header = share.header;
    const auto* theirs = std::get_if<Acks>(&share.answer);
    if (theirs == nullptr) co_return reply(header, std::move(share.answer));
    auto ack = theirs->parts.begin();
    for (std::size_t i = 0; i < homes.size(); ++i) {
      if (homes[i] == share.shard) acks.parts[i] = *ack++;
    }
  }
  reply(header, std::move(acks));
}

// Any thread will do, and it need not have a shard.
void Dispatcher::to_pin(const Origin& from, const Ring& ring, Message&& request, Reply reply) {
  ShardThread& thread = shards_[from.env.random.below(shards_.size())];
  reply = back_on(from.env.loop, thread.loop(), std::move(reply));
  run_on(
      from.env.loop, thread.loop(),
      [&thread, &pins = shards_.pins(), placement = ring.spec().placement, limits = limits_,
       request = std::move(request), reply]() mutable {
        thread.scope.spawn(then(serve_pinned(pins, thread.store, thread.loop(), placement, limits, std::move(request)),
                                [&thread, reply](Message answer) { reply(thread.peers.header(), std::move(answer)); }));
      });
}

Task<void> Dispatcher::serve(ControlScripts order, Header header, Reply reply) {
  const auto obey = [order](ShardThread& thread, const auto& done) {
    done(thread.scripts.obey(order, thread.env.loop.now()));
  };
  const std::vector<ScriptsControlled> parts = co_await shards_.ask_each<ScriptsControlled>(obey);
  ScriptsControlled all;
  for (const ScriptsControlled& part : parts) add_answer(all, part);
  reply(header, all);
}

Task<void> Dispatcher::serve(Weigh request, Header header, Reply reply) {
  const auto weigh = [request](ShardThread& thread, const auto& done) { done(thread.weigh(request)); };
  std::vector<Weighed> parts = co_await shards_.ask_each<Weighed>(weigh);
  reply(header, joined(std::move(parts)));
}

Task<void> Dispatcher::serve(Evict order, Header header, Reply reply) {
  const auto obey = [order](ShardThread& thread, const auto& done) {
    thread.scope.spawn(then(thread.evict(order), done));
  };
  std::vector<Weighed> parts = co_await shards_.ask_each<Weighed>(obey);
  reply(header, joined(std::move(parts)));
}

Task<void> Dispatcher::serve(GetActivity request, Header header, Reply reply) {
  const Standing& standing = membership_.standing();
  Task<Activity> gathering = request.everywhere ? activity_of_cluster(shards_, standing.ring, standing.self.name)
                                                : activity_of_node(shards_, standing.self.name);
  Activity activity = co_await gathering;
  reply(header, std::move(activity));
}

void Dispatcher::serve(std::size_t shard, Publish request, Respond respond) {
  shards_[shard].router->broadcaster().pass_on(request.missed);
  host_.subscribers(shard, std::move(request), std::move(respond));
}

void Dispatcher::serve(std::size_t shard, Census request, Respond respond) {
  host_.subscribers(shard, std::move(request), std::move(respond));
}

void Dispatcher::serve(std::size_t shard, ControlClients request, Respond respond) {
  host_.clients(shard, std::move(request), std::move(respond));
}

void Dispatcher::serve(std::size_t shard, Announce request, Respond respond) {
  Announcer& announcer = shards_.announcer();
  Loop& here = shards_[shard].loop();
  run_on(here, announcer.loop(),
         [&announcer, news = std::move(request), answer = back_on(here, announcer.loop(), std::move(respond))] {
           answer(announcer.serve(news));
         });
}

void Dispatcher::serve(std::size_t shard, Relay request, Respond respond) {
  shards_[shard].router->broadcaster().relay(std::move(request), std::move(respond));
}

}  // namespace ringkv
