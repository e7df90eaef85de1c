#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/wire/activity.hpp"
#include "common/wire/transactions.hpp"

// What goes to every member. client/router/broadcast.hpp says how.

namespace ringkv {

// That member was passed over by a publisher, so those who had subscribed there by then have missed a message.
struct Missed {
  NodeId node = NodeId::kNone;
  Duration ago{};
  // If not zero, it is the publisher that was passed over, and only the subscriptions made within so long are in doubt.
  Duration within{};
};

// The letters of one entry. A publisher's parcels come in the order of their serials, and repeats are dropped.
struct Parcel {
  std::uint64_t publisher = 0, serial = 0;
  SharedBytes letters;
};
struct Publish {  // Subscribers, with a count for each message.
  std::vector<Published> messages;
  std::uint64_t publisher = 0, serial = 0;  // Its id. A repeat gets the same answer, and is not delivered.
  std::uint64_t overlap = 0;  // The publisher has finished with all serials that are further below than this.
  std::vector<Missed> missed;
  std::vector<Parcel> parcels;
};
struct Census {  // Subscribers, with a count for each name.
  // Trackers and monitors have the empty name. The name of a client is its id.
  enum class Kind : std::uint8_t { kChannels, kPatterns, kShardChannels, kTrackers, kMonitors, kClients };
  Kind kind = Kind::kChannels;
  std::vector<std::string> names;
  std::optional<std::string> matching;  // Then the names are those that match this, and are sent back.
};
struct Subscribers {
  std::vector<std::string> names;
  std::vector<std::uint64_t> counts;

  // Those of another thread or node. A name may then be there twice.
  void add(const Subscribers& more) {
    names.insert(names.end(), more.names.begin(), more.names.end());
    counts.resize(std::max(counts.size(), more.counts.size()));
    for (std::size_t i = 0; i < more.counts.size(); ++i) counts[i] += more.counts[i];
  }
};

// How many of a node's clients listen for that.
struct Interest {
  Census::Kind kind = Census::Kind::kChannels;
  std::string name;
  std::uint64_t count = 0;
};

struct Announce {  // Announced. M1.
  NodeId node = NodeId::kNone;
  std::uint64_t life = 0;
  std::uint64_t from = 0, version = 0;  // It has what changed between these, or with `from` 0 all that there is.
  std::vector<Interest> interests;
  bool asks = false;  // The sender has just started, and wants the receiver's.
};
struct Announced {
  bool behind = false;  // It lacks earlier changes, and needs all.
  std::uint64_t life = 0;
  bool published = false;  // Before it knew as much as it does now,
  Duration ago{};          // and last so long ago.
  std::optional<Announce> own;
};

struct ControlScripts {    // ScriptsControlled.
  bool forget = false;     // Those that it has cached.
  bool kill = false;       // Those that have run for long.
  std::string forget_one;  // By its SHA1.
  std::string asks_about;  // Likewise: whether it has run within `ran_within`.
  Duration ran_within{};
  bool functions = false;  // `kill` and `longest` are about functions, and not the scripts of EVAL.
};
struct ScriptsControlled {
  std::uint64_t killed = 0;
  bool ran = false;
  std::vector<std::string> longest;  // The command of the function that has been running longest, if any.
  Duration longest_for{};
};

struct Relay {  // What `to` answers to the one request inside.
  NodeId to = NodeId::kNone;
  std::optional<Publish> publish;
  std::optional<Census> census;
  std::optional<ControlScripts> scripts;
  std::optional<Announce> announce;
  std::optional<ControlClients> clients;
  std::optional<GetActivity> activity;
};

}  // namespace ringkv
