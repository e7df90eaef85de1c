#include "node/server/redis_front.hpp"

#include "common/base/crossing.hpp"

namespace ringkv {

RedisFront::RedisFront(Node& node, Loop& main, const std::vector<Shard>& shards, const redis::ServerOptions& options,
                       const Log& log)
    : node_(node), main_(main) {
  services_.last_session = redis::client_id_base(node.id(), node.describe().gossip_state.statuses.front().life);
  for (std::size_t shard = 0; shard < shards.size(); ++shard) {
    const RouterOptions local{.local_node = node.id(),
                              .local_handler = shards[shard].handler,
                              .local_time = [&node, shard] { return node.time(shard); },
                              .local_promise = std::bind_front(&Node::promise_at, &node, shard)};
    Router& router = routers_.emplace_back(shards[shard].env, local);
    servers_.emplace_back(services_, router, node.announcer(), node.profile(shard), node.headroom(shard), options, log);
  }
  note_topology();
}

void RedisFront::accept(std::size_t shard, std::unique_ptr<ByteStream> stream) {
  servers_[shard].accept(std::move(stream));
}

void RedisFront::reach_subscribers(std::size_t shard, Message&& request, Host::OnSubscribers done) {
  servers_[shard].reach_subscribers(std::move(request), std::move(done));
}

void RedisFront::control_clients(std::size_t shard, ControlClients order, Host::OnControlled done) {
  redis::Server& first = servers_.front();
  Loop& here = servers_[shard].loop();
  run_on(here, first.loop(),
         [&first, order = std::move(order), done = back_on(here, first.loop(), std::move(done))]() mutable {
           first.control_clients(std::move(order), std::move(done));
         });
}

void RedisFront::note_topology() {
  const auto description = std::make_shared<const Description>(node_.describe());
  for (redis::Server& server : servers_) {
    run_on(main_, server.loop(), [&server, description] { server.note_topology(description); });
  }
}

Task<void> RedisFront::stop() {
  std::vector<redis::Server*> servers;
  for (redis::Server& server : servers_) servers.push_back(&server);
  const auto stop_one = [](redis::Server& server, const auto& done) { server.stop([done] { done(0); }); };
  co_await ask_each<int>(main_, servers, stop_one);
}

}  // namespace ringkv
