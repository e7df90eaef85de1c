#include "client/kvctl/import/redis_connection.hpp"

#include <hiredis/hiredis.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <span>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"

namespace ringkv::kvctl {
namespace {

constexpr int kSocketBytes = 64 * 1024;  // At a time.

CommandReply copy_of(const redisReply& raw) {
  using enum CommandReply::Kind;
  CommandReply reply{.kind = kString, .integer = raw.integer};
  if (raw.type == REDIS_REPLY_NIL) reply.kind = kNull;
  if (raw.type == REDIS_REPLY_ERROR) reply.kind = kError;
  if (raw.type == REDIS_REPLY_INTEGER) reply.kind = kInteger;
  if (raw.type == REDIS_REPLY_ARRAY) reply.kind = kArray;
  if (raw.str != nullptr) reply.text.assign(raw.str, raw.len);
  reply.elements.reserve(raw.elements);
  for (const redisReply* element : std::span(raw.element, raw.elements)) reply.elements.push_back(copy_of(*element));
  return reply;
}

// By a request to stop, which is no interrupt.
bool was_only_signalled() { return errno == EINTR && check_interrupt(); }

// Empty if OpenSSL has none.
std::string tls_complaint() {
  const unsigned long code = ERR_peek_error();
  if (code == 0) return "";
  const char* reason = ERR_SYSTEM_ERROR(code) ? std::strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown reason";
}

}  // namespace

RedisConnection::RedisConnection(redisContext* context, std::string name)
    : context_(context, redisFree), name_(std::move(name)) {}

Result<RedisConnection> RedisConnection::open(const RedisUrl& url, const RedisTls& tls, Duration timeout) {
  const timeval limit{.tv_sec = timeout / 1s, .tv_usec = (timeout % 1s).count()};
  redisContext* context = redisConnectWithTimeout(url.server.host.c_str(), url.server.port, limit);
  if (context == nullptr) throw std::bad_alloc();
  RedisConnection connection(context, fmt::format("Redis at {}:{}", url.server.host, url.server.port));
  if (context->err != 0 || redisSetTimeout(context, limit) != REDIS_OK) return connection.broken();
  if (const Status secured = url.tls ? connection.start_tls(url.server.host, tls) : Status::ok(); !secured) {
    return secured.error();
  }

  if (url.user.empty() && url.password.empty()) return connection;
  const Result<CommandReply> reply = connection.call(url.user.empty() ? CommandWords{"AUTH", url.password}
                                                                      : CommandWords{"AUTH", url.user, url.password});
  if (!reply) return reply.error();
  return connection;
}

Status RedisConnection::start_tls(const std::string& host, const RedisTls& files) {
  const auto unusable = [](const std::string& path) {
    return invalid("cannot use {}: {}", quote(path), tls_complaint());
  };
  ERR_clear_error();
  const std::shared_ptr<SSL_CTX> settings(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX_set_min_proto_version(settings.get(), TLS1_2_VERSION);
  SSL_CTX_set_verify(settings.get(), SSL_VERIFY_PEER, nullptr);
  if (files.authority.empty()) {
    SSL_CTX_set_default_verify_paths(settings.get());
  } else if (SSL_CTX_load_verify_locations(settings.get(), files.authority.c_str(), nullptr) != 1) {
    return unusable(files.authority);
  }
  if (!files.certificate.empty()) {
    const std::string& key = files.key.empty() ? files.certificate : files.key;
    if (SSL_CTX_use_certificate_chain_file(settings.get(), files.certificate.c_str()) != 1)
      return unusable(files.certificate);
    if (SSL_CTX_use_PrivateKey_file(settings.get(), key.c_str(), SSL_FILETYPE_PEM) != 1) return unusable(key);
  }

  tls_.reset(SSL_new(settings.get()), SSL_free);
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls_.get()), host.c_str()) != 1) {
    if (SSL_set1_host(tls_.get(), host.c_str()) != 1) return invalid("{} is no name for a certificate", quote(host));
    std::string server_name = host;
    SSL_ctrl(tls_.get(), SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, server_name.data());
  }
  SSL_set_fd(tls_.get(), context_->fd);
  ERR_clear_error();
  errno = 0;
  if (SSL_connect(tls_.get()) == 1) return Status::ok();
  const long verdict = SSL_get_verify_result(tls_.get());
  if (verdict == X509_V_OK) return broken();
  return Error{Cause::kDenied,
               fmt::format("{}: its certificate is refused: {}; --redis-ca-file names the authority to trust", name_,
                           X509_verify_cert_error_string(verdict))};
}

Status RedisConnection::send(const std::vector<CommandWords>& commands) {
  std::string all;
  for (const CommandWords& command : commands) {
    all += fmt::format("*{}\r\n", command.size());
    for (const std::string& word : command) all += fmt::format("${}\r\n{}\r\n", word.size(), word);
  }
  for (std::string_view bytes = all; !bytes.empty();) {
    const int size = static_cast<int>(std::min<std::size_t>(bytes.size(), kSocketBytes));
    errno = 0;
    const ssize_t count = tls_ ? SSL_write(tls_.get(), bytes.data(), size) : write(context_->fd, bytes.data(), size);
    if (count <= 0 && was_only_signalled()) continue;
    if (count <= 0) return broken();
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
  return Status::ok();
}

Status RedisConnection::read_block(std::string& bytes) {
  std::array<char, kSocketBytes> block;
  errno = 0;
  const ssize_t count =
      tls_ ? SSL_read(tls_.get(), block.data(), kSocketBytes) : read(context_->fd, block.data(), block.size());
  if (count <= 0) return was_only_signalled() ? Status::ok() : broken();
  answered_ = true;
  bytes.append(block.data(), static_cast<std::size_t>(count));
  return Status::ok();
}

Status RedisConnection::receive_bytes(std::string& bytes, Duration patience) {
  pollfd readable{.fd = context_->fd, .events = POLLIN};
  const bool has_come =
      (tls_ && SSL_pending(tls_.get()) > 0) || poll(&readable, 1, static_cast<int>(patience / 1ms)) > 0;
  return has_come ? read_block(bytes) : Status::ok();
}

Result<CommandReply> RedisConnection::receive() {
  while (true) {
    void* raw = nullptr;
    if (redisReaderGetReply(context_->reader, &raw) != REDIS_OK)
      return invalid("{}: the answer is not in Redis's protocol", name_);
    const std::unique_ptr<redisReply, void (*)(void*)> reply(static_cast<redisReply*>(raw), freeReplyObject);
    if (reply) return copy_of(*reply);
    std::string bytes;
    if (const Status came = read_block(bytes); !came) return came.error();
    // A failure stays in the reader, where the next look finds it.
    redisReaderFeed(context_->reader, bytes.data(), bytes.size());
  }
}

Result<std::vector<CommandReply>> RedisConnection::pipeline(const std::vector<CommandWords>& commands) {
  if (const Status going = check_interrupt(); !going) return going.error();
  if (const Status sent = send(commands); !sent) return sent.error();
  std::vector<CommandReply> replies;
  while (replies.size() < commands.size()) {
    Result<CommandReply> reply = receive();
    if (!reply) return reply.error();
    replies.push_back(std::move(*reply));
  }
  return replies;
}

Result<CommandReply> RedisConnection::call(const CommandWords& command) {
  Result<std::vector<CommandReply>> replies = pipeline({command});
  if (!replies) return replies.error();
  if (!replies->front().ok()) return refusal(replies->front());
  return std::move(replies->front());
}

Error RedisConnection::refusal(const CommandReply& reply) const {
  const std::string text = printable(reply.text);
  return invalid("{} refused: {}{}", name_, text,
                 text.starts_with("NOAUTH") ? " Put the password in REDISCLI_AUTH." : "");
}

Error RedisConnection::broken() const {
  const int cause = errno;
  if (const Status going = check_interrupt(); !going) return going.error();
  std::string reason = cause == EAGAIN ? "no answer in time"
                       : cause != 0    ? std::strerror(cause)
                                       : "it closed the connection";
  if (context_->err != 0) reason = context_->errstr;
  if (const std::string complaint = tls_ ? tls_complaint() : ""; !complaint.empty())
    reason = "TLS failed: " + complaint;
  // In TLS 1.3 a server turns the client's certificate down only after the handshake, perhaps by just hanging up.
  if (tls_ && !answered_ && cause != EAGAIN)
    reason += "; it may want a certificate that it trusts, from --redis-cert-file";
  return {Cause::kUnavailable, fmt::format("{}: {}", name_, reason)};
}

}  // namespace ringkv::kvctl
