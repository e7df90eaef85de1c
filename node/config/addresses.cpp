#include "node/config/addresses.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <algorithm>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

enum class Reach : std::uint8_t { kLoopback, kOneInterface, kEveryInterface };

// Names are not resolved: what one means can change between this check and the bind.
Reach reach_of(const std::string& address) {
  const std::string host = parse_address(address)->host;
  if (in_addr v4{}; inet_pton(AF_INET, host.c_str(), &v4) == 1) {
    if (v4.s_addr == INADDR_ANY) return Reach::kEveryInterface;
    if (ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET) return Reach::kLoopback;
  } else if (in6_addr v6{}; inet_pton(AF_INET6, host.c_str(), &v6) == 1) {
    if (IN6_IS_ADDR_UNSPECIFIED(&v6)) return Reach::kEveryInterface;
    if (IN6_IS_ADDR_LOOPBACK(&v6)) return Reach::kLoopback;
  }
  return host == "localhost" ? Reach::kLoopback : Reach::kOneInterface;
}

Status check_exposure(const Config& config) {
  const SecurityFiles& files = config.security;
  if (files.certificate.empty() != files.key.empty() || files.certificate.empty() != files.authority.empty()) {
    return Error{Cause::kInvalid, "TLS needs all of tls.cert_file, tls.key_file and tls.ca_file"};
  }
  if (!files.certificate.empty() && !files.secret.empty() && !files.password.empty()) return Status::ok();
  for (const std::string& address : {config.listen, config.redis_listen, config.http_listen}) {
    if (config.insecure || address.empty() || reach_of(address) == Reach::kLoopback) continue;
    return Error{Cause::kInvalid, fmt::format("{} is beyond loopback, which needs TLS, security.cluster_secret_file "
                                              "and security.client_password_file; on a "
                                              "network you trust, do without by --set security.insecure=true",
                                              printable(address))};
  }
  return Status::ok();
}

Status check_reachable(const std::string& address, std::string_view flag) {
  if (address.empty() || reach_of(address) != Reach::kEveryInterface) return Status::ok();
  return Error{Cause::kInvalid, fmt::format("others cannot connect to {}; give this machine's address with {}",
                                            printable(address), flag)};
}

std::string default_redis_address(const Config& config) {
  const std::string& listen = config.redis_listen;
  if (listen.empty() || reach_of(listen) != Reach::kEveryInterface) return listen;
  const std::string& native = config.node.address;
  return native.substr(0, native.rfind(':')) + listen.substr(listen.rfind(':'));
}

}  // namespace

Status check_admits_peers(const Config& config) {
  if (!config.security.shuts_out_peers()) return Status::ok();
  return Error{Cause::kInvalid,
               "security.client_password_file needs security.cluster_secret_file on a node that has peers, since the "
               "password does not let them in; see \"Adding a secret\" in security.md"};
}

Status settle_addresses(Config& config) {
  if (Status allowed = check_exposure(config); !allowed) return allowed;
  NodeOptions& node = config.node;
  if (config.redis_listen.empty() && !node.redis_address.empty()) {
    return Error{Cause::kInvalid, "--redis-advertise needs --redis-listen"};
  }
  if (node.address.empty()) node.address = config.listen;
  const auto is_another = [&](const std::string& seed) { return seed != node.address && seed != config.listen; };
  if (std::ranges::any_of(node.seeds, is_another)) {
    if (Status admitted = check_admits_peers(config); !admitted) return admitted;
  }
  if (node.redis_address.empty()) node.redis_address = default_redis_address(config);
  if (Status reachable = check_reachable(node.address, "--advertise"); !reachable) return reachable;
  return check_reachable(node.redis_address, "--redis-advertise");
}

}  // namespace ringkv
