#include "node/config/settings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "common/base/edit_distance.hpp"
#include "common/base/home.hpp"
#include "common/base/text.hpp"
#include "common/ring/layout.hpp"

namespace ringkv {
namespace {

constexpr std::uint32_t kMaxThreads = 64;

Error expected(std::string_view what, std::string_view value) {
  return {Cause::kInvalid, fmt::format("expected {}, not '{}'", what, printable(value))};
}

Status set_boolean(bool& field, std::string_view value) {
  const std::string word = lower_case(value);
  field = word == "true" || word == "yes" || word == "on" || word == "1";
  if (!field && word != "false" && word != "no" && word != "off" && word != "0")
    return expected("true or false", value);
  return Status::ok();
}

Status set_address(std::string& field, std::string_view value) {
  const Result<HostPort> address = parse_address(value);
  if (!address) return address.error();
  if (address->port == 0) return expected("a port from 1 to 65535", value);
  field = value;
  return Status::ok();
}

Status set_seeds(Config& config, std::string_view list) {
  config.node.seeds.clear();
  while (true) {
    list.remove_prefix(std::min(list.find_first_not_of(", "), list.size()));
    if (list.empty()) return Status::ok();
    const std::string_view seed = list.substr(0, list.find_first_of(", "));
    if (Status set = set_address(config.node.seeds.emplace_back(), seed); !set) return set;
    list.remove_prefix(seed.size());
  }
}

// A stand-in for the fields that are not being set, so that an error belongs to the one that is.
Member any_member() { return {.id = NodeId{1}, .name = "this node"}; }

Status set_name(Config& config, std::string_view value) {
  Member member = any_member();
  member.name = config.node.name = value;
  return validate(member);
}

Status set_zone(Config& config, std::string_view value) {
  Member member = any_member();
  member.zone = config.node.zone = value;
  return validate(member);
}

Status set_weight(Config& config, std::string_view value) {
  if (!parse_number(value, config.node.weight)) return expected("a number", value);
  Member member = any_member();
  member.weight = config.node.weight;
  return validate(member);
}

Status set_path(std::string& field, std::string_view value) {
  if (value.empty() || value.find('\0') != std::string_view::npos) return expected("a path", value);
  const Result<std::string> path = expand_home(std::string(value));
  if (!path) return path.error();
  field = *path;
  return Status::ok();
}

Status set_threads(Config& config, std::string_view value) {
  if (parse_number(value, config.threads) && config.threads >= 1 && config.threads <= kMaxThreads) return Status::ok();
  return expected(fmt::format("a whole number from 1 to {}", kMaxThreads), value);
}

Status set_founders(Config& config, std::string_view value) {
  if (parse_number(value, config.node.founders) && config.node.founders <= kMaxMembers) return Status::ok();
  return expected(fmt::format("a whole number from 0 to {}", kMaxMembers), value);
}

Status set_size(auto& field, std::uint64_t least, std::string_view value) {
  const Result<std::uint64_t> bytes = parse_bytes(value);
  if (!bytes) return bytes.error();
  if (*bytes < least) {
    return invalid(
        fmt::format("expected at least {}MiB, but '{}' is {}", least / kMiB, printable(value), format_bytes(*bytes)));
  }
  field = *bytes;
  return Status::ok();
}

Status set_log_level(Config& config, std::string_view value) {
  constexpr std::array<std::string_view, 4> kLevels{"debug", "info", "warning", "error"};  // As Severity counts.
  const std::string word = lower_case(value);
  const auto* level = std::ranges::find(kLevels, word == "warn" ? "warning" : word == "err" ? "error" : word);
  if (level == kLevels.end()) return expected("debug, info, warning or error", value);
  config.log_level = static_cast<Severity>(level - kLevels.begin());
  return Status::ok();
}

Status set_script_timeout(Config& config, std::string_view value) {
  const Result<Duration> timeout = parse_duration(value);
  if (!timeout) return timeout.error();
  if (*timeout < 1ms || *timeout > 1h) return expected("a time from 1ms to 1h", value);
  config.node.scripts.timeout = *timeout;
  return Status::ok();
}

constexpr std::array kSettings{
    Setting{"data_dir", "--data-dir", "DIR", "Where the node keeps its data (required)",
            [](Config& config, std::string_view value) { return set_path(config.data_dir, value); }},
    Setting{"name", "--name", "NAME", "Its name, unique in the cluster (required)", set_name},
    Setting{"listen", "--listen", "HOST:PORT", "Where it serves peers, kvctl and the library (required)",
            [](Config& config, std::string_view value) { return set_address(config.listen, value); }},
    Setting{"seeds", "--seeds", "HOST:PORT,...", "Some nodes of its cluster; the list may include itself", set_seeds},
    Setting{"founders", "--founders", "N", "Found a cluster once the first N seeds answer, all empty (default: never)",
            set_founders},
    Setting{"advertise", "--advertise", "HOST:PORT", "How others reach it (default: --listen)",
            [](Config& config, std::string_view value) { return set_address(config.node.address, value); }},
    Setting{"zone", "--zone", "ZONE", "Its rack or site; the replicas of a key go to different zones", set_zone},
    Setting{"weight", "--weight", "NUMBER", "Its share of the data, relative to others' (default: 1)", set_weight},
    Setting{"threads", "--threads", "N", "Event loops, each with a share of the logs (default: 1, or by its cgroup)",
            set_threads},
    Setting{"redis.listen", "--redis-listen", "HOST:PORT", "Where it serves Redis clients (default: nowhere)",
            [](Config& config, std::string_view value) { return set_address(config.redis_listen, value); }},
    Setting{"redis.advertise", "--redis-advertise", "HOST:PORT", "How Redis clients reach it (default: --redis-listen)",
            [](Config& config, std::string_view value) { return set_address(config.node.redis_address, value); }},
    Setting{"redis.cluster", "", "BOOL", "Appear as a Redis Cluster, not as one server (default: false)",
            [](Config& config, std::string_view value) { return set_boolean(config.redis_cluster, value); }},
    Setting{"scripts.enabled", "", "BOOL", "Run Lua scripts (default: true)",
            [](Config& config, std::string_view value) { return set_boolean(config.node.scripts.enabled, value); }},
    Setting{"scripts.timeout", "", "DURATION", "A script that runs longer ends, and changes nothing (default: 5s)",
            set_script_timeout},
    Setting{"scripts.memory", "", "SIZE", "So does one that needs more memory than this (default: 256MiB)",
            [](Config& config, std::string_view value) { return set_size(config.node.scripts.memory, kMiB, value); }},
    Setting{"http.listen", "--http-listen", "HOST:PORT", "Where it serves HTTP (default: nowhere)",
            [](Config& config, std::string_view value) { return set_address(config.http_listen, value); }},
    Setting{"log.level", "--log-level", "LEVEL", "debug, info, warning or error (default: info)", set_log_level},
    Setting{"storage.sync", "", "BOOL", "Sync each write before acknowledging it (default: true)",
            [](Config& config, std::string_view value) { return set_boolean(config.node.sync, value); }},
    Setting{"storage.memory", "", "SIZE", "Memory for caches and write buffers (default: 512MiB, or by its cgroup)",
            [](Config& config, std::string_view value) {
              return set_size(config.memory_bytes, kLeastStorageBytes, value);
            }},
    Setting{"security.cluster_secret_file", "", "FILE", "Proves a node to its peers, and an administrator to nodes",
            [](Config& config, std::string_view value) { return set_path(config.security.secret, value); }},
    Setting{"security.client_password_file", "", "FILE", "Lets a client read and write keys, and nothing more",
            [](Config& config, std::string_view value) { return set_path(config.security.password, value); }},
    Setting{"tls.cert_file", "", "FILE", "The node's certificate, which turns TLS on for every listener",
            [](Config& config, std::string_view value) { return set_path(config.security.certificate, value); }},
    Setting{"tls.key_file", "", "FILE", "The key of that certificate",
            [](Config& config, std::string_view value) { return set_path(config.security.key, value); }},
    Setting{"tls.ca_file", "", "FILE", "The authority that vouches for the other nodes",
            [](Config& config, std::string_view value) { return set_path(config.security.authority, value); }},
    Setting{"security.insecure", "", "BOOL", "Allow listening beyond loopback without all of those (default: false)",
            [](Config& config, std::string_view value) { return set_boolean(config.insecure, value); }},
};

std::string_view without_section(std::string_view name) { return name.substr(name.rfind('.') + 1); }

}  // namespace

std::span<const Setting> settings() { return kSettings; }

Result<const Setting*> find_setting(std::string_view name) {
  if (name == "redis.pipeline_order") {
    return invalid("redis.pipeline_order was removed, since pipelines keep their order and are fast; delete it");
  }
  std::vector<std::string_view> all, in_another_section;
  for (const Setting& setting : kSettings) {
    if (setting.name == name) return &setting;
    all.push_back(setting.name);
    if (without_section(setting.name) == without_section(name)) in_another_section.push_back(setting.name);
  }
  constexpr std::size_t kMaxShownBytes = 80;
  name = name.substr(0, kMaxShownBytes);
  const std::string_view guess = nearest(lower_case(name), in_another_section.empty() ? all : in_another_section);
  return Error{Cause::kInvalid, fmt::format("unknown setting '{}'; the nearest is '{}'", printable(name), guess)};
}

std::string_view nearest(std::string_view word, const std::vector<std::string_view>& candidates) {
  return std::ranges::min(candidates, {}, [&](std::string_view candidate) { return edit_distance(word, candidate); });
}

}  // namespace ringkv
