#pragma once

#include <map>
#include <set>
#include <string>

#include "node/messages/post.hpp"

namespace ringkv::redis {

// Carries what one listener thread has for the clients of others, in order, and makes nobody wait: lines for monitors,
// and invalidations that a client has redirected.
class Courier {
 public:
  // `on_gone` is told the id of a client to which something was redirected, and which is no longer there.
  Courier(Post post, std::function<void(std::int64_t client)> on_gone) : post_(post), on_gone_(std::move(on_gone)) {}

  // `line` is from monitor_line().
  void to_monitors(std::string_view line);
  void to_client(NodeId node, std::int64_t client, std::string_view keys);

 private:
  struct Bag {
    std::uint64_t publisher = 0, serial = 0;
    std::string letters;
    std::set<std::int64_t> clients;
    bool on_its_way = false;
  };

  // Monitors have NodeId::kNone.
  void add(NodeId to, const Letter& letter);
  Task<void> carry(NodeId to);
  Task<std::vector<NodeId>> hand_over(NodeId to, Parcel parcel, std::set<std::int64_t>& unseen);

  Post post_;
  std::function<void(std::int64_t)> on_gone_;
  std::map<NodeId, Bag> bags_;
  Scope scope_;
};

}  // namespace ringkv::redis
