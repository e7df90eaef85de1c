#include "node/http/routes.hpp"

#include <httplib.h>
#include <openssl/evp.h>

#include "common/base/text.hpp"
#include "node/http/dashboard.hpp"
#include "node/users/message_rules.hpp"

namespace ringkv::http {
namespace {

constexpr int kOk = 200, kUnauthorized = 401, kForbidden = 403, kNotFound = 404, kWrongMethod = 405, kUnavailable = 503;

struct Document {
  int status = kOk;
  std::string body;
  const char* type = "text/plain; charset=utf-8";
  bool needs_activity = false;
};

// From Basic authentication: a user's name and password.
std::pair<std::string, std::string> credentials_in(const httplib::Request& request) {
  constexpr std::string_view kScheme = "Basic ";
  const std::string header = request.get_header_value("Authorization");
  if (strncasecmp(header.c_str(), kScheme.data(), kScheme.size()) != 0) return {};
  std::vector<unsigned char> decoded(header.size());  // Which leaves it ended by a zero.
  const auto* encoded = reinterpret_cast<const unsigned char*>(header.data() + kScheme.size());
  if (EVP_DecodeBlock(decoded.data(), encoded, static_cast<int>(header.size() - kScheme.size())) < 0) return {};
  const std::string_view pair(reinterpret_cast<const char*>(decoded.data()));
  return {std::string(pair.substr(0, pair.find(':'))), std::string(pair.substr(pair.find(':') + 1))};
}

// Null if the password is wrong. A name that is no user's stands for `default`.
data::RightsPtr authenticate(const httplib::Request& request, const Caller& caller) {
  const auto [name, password] = credentials_in(request);
  users::Login login(caller.roster, caller.roster.find(name) && !name.empty() ? name : std::string(data::kDefaultUser),
                     password);
  if (login.is_valid()) return login.rights();
  if (!password.empty()) caller.roster.denials.note({"auth", "http", "AUTH", name}, caller.address, caller.clock);
  return nullptr;
}

Document route(const httplib::Request& request, const Caller& caller, const Metrics& metrics,
               Observation& observation) {
  if (request.method != "GET" && request.method != "HEAD") return {kWrongMethod, "every page is read-only\n"};
  if (request.path == "/healthz") {
    if (observation.ready || observation.ready.error().cause != Cause::kUnfit) return {kOk, "ok\n"};
    return {kUnavailable, "not healthy: " + printable(observation.ready.error().message) + "\n"};
  }
  if (request.path == "/readyz") {
    if (observation.ready) return {kOk, "ready\n"};
    // HAProxy takes 404 for "send it no new clients, and keep those that it has". They are served through the other
    // replicas, unless it cannot reach enough of them.
    const bool drains = request.has_param("drain") && observation.ready.error().cause != Cause::kNoQuorum;
    return {drains ? kNotFound : kUnavailable, "not ready: " + printable(observation.ready.error().message) + "\n"};
  }
  const data::RightsPtr rights = authenticate(request, caller);
  if (!rights) return {kUnauthorized, "not authorised: give a user's name and password, or the client password\n"};
  const auto check = request.path == "/metrics" ? users::check_metrics : users::check_activity;
  if (const std::optional<data::Breach> breach = check(*rights, caller.commands)) {
    caller.roster.denials.note({"command", "http", breach->object, rights->user()}, caller.address, caller.clock);
    return {kForbidden, "not authorised: " + printable(breach->explain(rights->user())) + "\n"};
  }
  if (request.path == "/metrics") return {kOk, metrics.text(observation), "text/plain; version=0.0.4; charset=utf-8"};
  if (request.path == "/dashboard.js") return {kOk, std::string(kDashboardScript), "text/javascript; charset=utf-8"};
  if (request.path != "/") return {kNotFound, "there is no such page\n"};
  if (!observation.activity) return {.needs_activity = true};
  // A node that is cut off still shows how it is, to the users that it last knew. It shows them no key.
  const bool is_sure = caller.roster.is_current(caller.clock.now());
  users::hide_keys(is_sure ? *rights : data::Rights("", {data::Selector()}), *observation.activity);
  const auto key = request.has_param("key") ? std::optional(request.get_param_value("key")) : std::nullopt;
  return {kOk, dashboard(observation, key), "text/html; charset=utf-8"};
}

// The library only parses and formats. Its own sockets put no bound on a request's size or time, or on connections.
class Codec : public httplib::Server {
 public:
  // A template, so that only the call that this version of the library has is compiled.
  template <class Buffer = httplib::detail::BufferStream>
  std::string exchange(std::string_view request) {
    Buffer buffer;
    buffer.write(request.data(), request.size());
    // The library would use Brotli at its slowest, and copy the page once for each range asked for.
    const auto simplify = [](httplib::Request& parsed) {
      parsed.headers.erase("Accept-Encoding");
      parsed.ranges.clear();
    };
    bool closed = false;
    if constexpr (requires { process_request(buffer, true, closed, simplify); }) {
      process_request(buffer, true, closed, simplify);
    } else {
      process_request(buffer, "", 0, "", 0, true, closed, simplify);
    }
    return buffer.get_buffer().substr(request.size());
  }
};

}  // namespace

std::optional<std::string> respond(std::string_view request, const Caller& caller, const Metrics& metrics,
                                   Observation observation) {
  Codec codec;
  bool needs_activity = false;
  codec.set_pre_routing_handler([&](const httplib::Request& parsed, httplib::Response& response) {
    const Document page = route(parsed, caller, metrics, observation);
    needs_activity = page.needs_activity;
    response.status = page.status;
    response.set_content(page.body, page.type);
    response.set_header("Allow", "GET, HEAD");
    response.set_header("X-Content-Type-Options", "nosniff");
    response.set_header("Content-Security-Policy",
                        "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'");
    if (page.status == kUnauthorized)
      response.set_header("WWW-Authenticate", R"(Basic realm="ringkv", charset="UTF-8")");
    return httplib::Server::HandlerResponse::Handled;
  });
  std::string response = codec.exchange(request);
  return needs_activity ? std::nullopt : std::optional(std::move(response));
}

}  // namespace ringkv::http
