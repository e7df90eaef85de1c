#include "node/http/server.hpp"

#include <httplib.h>
#include <openssl/evp.h>

#include "common/base/text.hpp"
#include "node/http/dashboard.hpp"

namespace ringkv::http {
namespace {

constexpr std::size_t kThreads = 8;
constexpr time_t kIdleSeconds = 1;  // A connection holds a thread, and holds up a stop.
constexpr int kUnauthorized = 401, kUnavailable = 503;
constexpr const char* kPlainText = "text/plain; charset=utf-8";

// Each connection takes the certificate of the moment, so that a reload needs no new listener.
std::unique_ptr<httplib::Server> make_server(const Security& security) {
  if (!security.tls()) return std::make_unique<httplib::Server>();
  return std::make_unique<httplib::SSLServer>([&security](SSL_CTX& context) {
    const auto choose = [](SSL* connection, void* source) {
      return SSL_set_SSL_CTX(connection, static_cast<const Security*>(source)->tls().get()) != nullptr ? 1 : 0;
    };
    SSL_CTX_set_cert_cb(&context, choose, const_cast<Security*>(&security));
    return SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION) == 1;
  });
}

// From Basic authentication, with any user name.
std::string password_in(const httplib::Request& request) {
  constexpr std::string_view kScheme = "Basic ";
  const std::string header = request.get_header_value("Authorization");
  if (strncasecmp(header.c_str(), kScheme.data(), kScheme.size()) != 0) return "";
  std::vector<unsigned char> decoded(header.size());  // Which leaves it ended by a zero.
  const auto* encoded = reinterpret_cast<const unsigned char*>(header.data() + kScheme.size());
  if (EVP_DecodeBlock(decoded.data(), encoded, static_cast<int>(header.size() - kScheme.size())) < 0) return "";
  const std::string_view pair(reinterpret_cast<const char*>(decoded.data()));
  return std::string(pair.substr(pair.find(':') + 1));
}

httplib::Server::HandlerResponse guard(const Security& security, const httplib::Request& request,
                                       httplib::Response& response) {
  const bool open = request.path == "/healthz" || request.path == "/readyz";
  if (open || Pass(security, password_in(request)).access() != Access::kNone) {
    return httplib::Server::HandlerResponse::Unhandled;
  }
  response.status = kUnauthorized;
  response.set_header("WWW-Authenticate", R"(Basic realm="ringkv", charset="UTF-8")");
  response.set_content("not authorised: give the client password, with any user name\n", kPlainText);
  return httplib::Server::HandlerResponse::Handled;
}

// The library would otherwise use Brotli at its slowest, which takes longer than the dashboard waits.
void forgo_compression(const httplib::Request& request) {
  const_cast<httplib::Request&>(request).headers.erase("Accept-Encoding");
}

void refuse(httplib::Response& response, const Error& why) {
  response.status = kUnavailable;
  response.set_content("not ready: " + printable(why.message) + "\n", kPlainText);
}

}  // namespace

Result<std::unique_ptr<Server>> Server::open(const std::string& address, const Security& security,
                                             const Metrics& metrics, Look look) {
  const Result<HostPort> where = parse_address(address);
  if (!where) return where.error();
  std::unique_ptr<httplib::Server> server = make_server(security);
  server->new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
  server->set_keep_alive_timeout(kIdleSeconds).set_read_timeout(kIdleSeconds).set_payload_max_length(0);
  // The default, SO_REUSEPORT, would share a port that is in use.
  server->set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  });

  server->set_default_headers(
      {{"X-Content-Type-Options", "nosniff"},
       {"Content-Security-Policy",
        "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"}});
  server->set_pre_routing_handler([&security](const httplib::Request& request, httplib::Response& response) {
    forgo_compression(request);
    return guard(security, request, response);
  });
  server->Get("/healthz",
              [](const httplib::Request&, httplib::Response& response) { response.set_content("ok\n", kPlainText); });
  server->Get("/readyz", [look](const httplib::Request&, httplib::Response& response) {
    const Result<Snapshot> snapshot = look();
    const Status ready = snapshot ? snapshot->ready : snapshot.error();
    ready ? response.set_content("ready\n", kPlainText) : refuse(response, ready.error());
  });
  server->Get("/metrics", [look, &metrics](const httplib::Request&, httplib::Response& response) {
    const Result<Snapshot> snapshot = look();
    if (!snapshot) return refuse(response, snapshot.error());
    response.set_content(metrics.text(*snapshot), "text/plain; version=0.0.4; charset=utf-8");
  });
  server->Get("/", [look](const httplib::Request& request, httplib::Response& response) {
    const Result<Snapshot> snapshot = look();
    if (!snapshot) return refuse(response, snapshot.error());
    const auto key = request.has_param("key") ? std::optional(request.get_param_value("key")) : std::nullopt;
    response.set_content(dashboard(*snapshot, key), "text/html; charset=utf-8");
  });
  server->Get("/dashboard\\.js", [](const httplib::Request&, httplib::Response& response) {
    response.set_content(std::string(kDashboardScript), "text/javascript; charset=utf-8");
  });
  if (!server->bind_to_port(where->host, where->port)) return Error{Cause::kInvalid, "cannot listen on " + address};
  return std::make_unique<Server>(std::move(server));
}

Server::Server(std::unique_ptr<httplib::Server> bound)
    : server_(std::move(bound)), thread_([this] { server_->listen_after_bind(); }) {
  // A stop that came before this would be lost.
  while (!server_->is_running()) std::this_thread::yield();
}

Server::~Server() {
  server_->stop();
  thread_.join();
}

}  // namespace ringkv::http
