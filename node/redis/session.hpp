#pragma once

#include <map>
#include <optional>
#include <string>

#include "client/router.hpp"
#include "common/net/security.hpp"
#include "node/host.hpp"
#include "node/redis/slot_map.hpp"
#include "node/redis/transaction.hpp"

namespace ringkv::redis {

// The Redis whose replies these are. Clients choose their features by it.
inline constexpr std::string_view kRedisVersion = "7.0.0";

struct Session;

// What the connections of one listener share.
struct Service {
  Router& router;
  const Security& security;
  NodeId self = NodeId::kNone;
  std::string address;
  bool cluster = false;
  std::size_t max_connections = 0;
  std::function<Description()> describe;
  Log log;
  bool by_key = false;  // A pipeline's commands on different keys run side by side.
  Duration script_timeout = 5s;

  Instant started = loop().now();
  std::int64_t connections_accepted = 0, commands_read = 0;
  std::map<std::int64_t, const Session*> sessions;
  Result<SlotMap> slots = Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  bool slots_outdated = true;

  [[nodiscard]] Loop& loop() const { return router.env().loop; }
  [[nodiscard]] std::string_view mode() const { return cluster ? "cluster" : "standalone"; }
  // Call before reading `slots`, so that redirects, scans and the listed map all follow what the node knows now. It
  // costs nothing unless that has changed.
  void refresh_slots();
  Task<Result<Transacted>> send(Shipment shipment);
};

// The argument of SELECT.
Result<Database> parse_database(const Service& service, std::string_view text);

// What commands see of their connection.
struct Session {
  Service& service;
  std::string peer;
  std::int64_t id = ++service.connections_accepted;
  Instant opened = service.loop().now();

  Pass pass{service.security};
  std::string name, library_name, library_version;
  Writer out;
  Database database = 0;
  Watches watches;
  std::optional<Transaction> transaction;
  bool quitting = false;

  bool authenticated() { return pass.access() != Access::kNone; }
};

}  // namespace ringkv::redis
