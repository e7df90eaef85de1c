#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "ringkv/result.hpp"

struct ssl_ctx_st;
struct ssl_st;

namespace ringkv {

// OpenSSL's settings and certificates. Any thread may start sessions from one.
using TlsContext = std::shared_ptr<ssl_ctx_st>;

// All three are PEM files. A client gives only the authority.
Result<TlsContext> load_tls(const std::string& authority, const std::string& certificate, const std::string& key);

// Whether one who trusts the context's authority would accept its certificate now, when dialling `host`.
Status check_certificate(const TlsContext& context, const std::string& host);

struct CertificateExpiry {
  std::chrono::sys_seconds own;
  std::optional<std::chrono::sys_seconds> issuers;  // The earliest, up to the authority. None if no issuer is known.
};
// The context must have a certificate.
[[nodiscard]] CertificateExpiry expiry_of(const TlsContext& context);

// One connection's TLS, from bytes to bytes, so that a whole batch of records still shares one system call.
class TlsSession {
 public:
  // Accepts a connection.
  explicit TlsSession(const TlsContext& context);
  // Dials one, and insists that the authority has vouched for `host`, which is a name or an IP address.
  TlsSession(const TlsContext& context, std::string host);

  [[nodiscard]] bool established() const;
  void receive(std::span<const char> ciphertext);
  // Fills some of `room`, which is not empty. Zero means that more must be received first.
  Result<std::size_t> open(std::span<char> room);
  // Takes `plaintext` once the handshake is over, and appends all that must now be sent.
  void seal(std::string& plaintext, std::string& ciphertext);
  // Appends the notice that no more will be sent, once, if the handshake is over. Receiving goes on.
  void seal_end(std::string& ciphertext);

 private:
  void drain(std::string& ciphertext);
  [[nodiscard]] Error failure() const;

  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  std::string host_;
};

}  // namespace ringkv
