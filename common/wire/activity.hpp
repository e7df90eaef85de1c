#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/base/loop.hpp"

// What one node asks of all, so that an operator sees the whole cluster from any of them. It waits for the gate.

namespace ringkv {

// A Redis command about connections or the slow log, for a node to run on its own.
struct ControlClients {  // ClientsControlled.
  std::vector<std::string> args;
  std::int64_t client = 0;   // Who gave it.
  std::uint64_t serial = 0;  // With `client`, its id. A repeat gets the same answer, and changes nothing.
  WallTime sent;             // By the cluster's time.
};
// Of the slow log. Commands of one connection that waited together make one.
struct SlowEntry {
  std::int64_t id = 0;
  WallTime at;
  Duration time{};
  std::string gist;  // The arguments, in RESP, as far as they are kept.
  std::string peer, client_name;
  std::uint64_t others = 0;  // How many more commands waited with it.
  std::string user;          // As Login::identity() has it.
};
struct ClientsControlled {
  std::int64_t count = 0;
  std::vector<std::string> lines;  // Of CLIENT LIST.
  std::vector<SlowEntry> slow;
};

struct GetActivity {        // Activity.
  bool everywhere = false;  // The receiver is to ask the other members too.
};

// A key as it is reported.
struct KeyLabel {
  std::uint8_t database = 0;
  std::string name;         // Only the start of a long one.
  std::uint32_t bytes = 0;  // Of the whole name.
  auto operator<=>(const KeyLabel&) const = default;
};
struct HotKey {
  KeyLabel key;
  std::uint64_t uses = 0, writes = 0;  // Estimates. The uses include the writes.
  std::uint64_t samples = 0;           // That they rest on.
};
struct CommandTimes {
  std::string name;
  bool native = false;  // It came from the library or kvctl, and was timed at its home.
  std::uint64_t calls = 0, errors = 0;
  Duration longest{};
  std::vector<std::uint64_t> buckets;  // The calls by their time.
};
struct SlowRequest {
  std::string command, node;
  std::optional<KeyLabel> key;
  Duration ago{};
  std::vector<Duration> spent;  // On each thing that can hold it up.
};
struct NodeActivity {
  std::string name;
  bool answered = false;
  std::uint64_t calls = 0;
};
// What clients have lately done. The counts are of the window, which ends now.
struct Activity {
  Duration window{};
  std::vector<std::uint64_t> calls_by_second, errors_by_second;  // For longer than the window, the latest first.
  std::vector<CommandTimes> commands;
  std::vector<HotKey> hot_keys;
  std::uint64_t slow_count = 0;
  std::vector<Duration> slow_spent;  // By all of those, as in SlowRequest.
  std::vector<SlowRequest> slowest;
  std::vector<NodeActivity> nodes;
};

}  // namespace ringkv
