#pragma once

#include "node/membership/membership.hpp"
#include "node/server/shards.hpp"

namespace ringkv {

// Takes each request that comes to a node to where its row of the table of messages says that it runs.
class Dispatcher {
 public:
  Dispatcher(const Host& host, NodeId self, const Limits& limits, Shards& shards, Membership& membership)
      : host_(host), self_(self), limits_(limits), shards_(shards), membership_(membership) {}

  // On the loop of that shard, where `reply` is called too.
  void receive(std::size_t shard, Header header, Message&& request, Reply reply);

 private:
  // Where a request is at the moment.
  struct Origin {
    Env env;
    Scope& scope;
  };

  void receive_on_main(Header header, Message&& request, Reply reply);
  [[nodiscard]] Status admit(Header header, const Message& request) const;

  void to_shard(const Origin& from, const Ring& ring, Message&& request, Reply reply);
  void send(Loop& from, std::size_t shard, Message&& request, Reply reply);
  template <class Request>
  Task<void> scatter(Loop& from, Request request, Reply reply);
  void to_pin(const Origin& from, const Ring& ring, Message&& request, Reply reply);
  Task<void> serve(ControlScripts order, Header header, Reply reply);
  Task<void> serve(Weigh request, Header header, Reply reply);
  Task<void> serve(Evict order, Header header, Reply reply);
  Task<void> serve(GetActivity request, Header header, Reply reply);

  using Respond = std::function<void(Message)>;
  void serve(std::size_t shard, Publish request, Respond respond);
  void serve(std::size_t shard, Census request, Respond respond);
  void serve(std::size_t shard, ControlClients request, Respond respond);
  void serve(std::size_t shard, Announce request, Respond respond);
  void serve(std::size_t shard, Relay request, Respond respond);

  const Host& host_;
  NodeId self_;
  const Limits limits_;
  Shards& shards_;
  Membership& membership_;
  Scope scope_;
};

}  // namespace ringkv
