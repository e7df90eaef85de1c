#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/net/tls.hpp"

namespace ringkv {

enum class Access : std::uint8_t { kNone, kKeys, kAll };

// Paths, each empty if unused.
struct SecurityFiles {
  std::string password, secret;
  std::string authority, certificate, key;

  // The password opens only keys, so without a secret there is nothing that a peer or an administrator could show.
  [[nodiscard]] bool shuts_out_peers() const { return secret.empty() && !password.empty(); }
};

struct SecurityPolicy {
  bool insecure = false;  // The user lets the credential cross any network in clear.
  // A node's HOST:PORTs. Its certificate must be for the first, which peers dial, and a renewal must lose no other.
  std::vector<std::string> addresses;
  std::string user;  // A client's: whose password it presents, if not that of `default`.
};

// One process's credentials and certificates. Any thread may call it.
class Security {
 public:
  using Digest = std::array<unsigned char, 32>;

  [[nodiscard]] static Digest digest_of(std::string_view credential);

  // Until the first reload() it has none, and admits everyone.
  explicit Security(SecurityFiles files = {}, SecurityPolicy policy = {})
      : files_(std::move(files)), policy_(std::move(policy)) {}

  // If any file is unusable, nothing changes. So it is with a certificate that would be refused, unless it is the
  // first: there is none to keep then, and the fault may be a clock that is not set yet.
  Status reload();
  // What the user should know of a setup that was accepted, a line each.
  [[nodiscard]] std::vector<std::string> warnings() const;
  // Only the credentials, and only if they are in ordinary files, which is cheap enough for every new connection.
  void refresh_credentials();

  // The first line of the secret, or else of the password.
  [[nodiscard]] std::string credential() const;
  [[nodiscard]] const std::string& user() const { return policy_.user; }
  // Whether it has a password or a secret.
  [[nodiscard]] bool has_credentials() const;
  // Of the lines of the password's file.
  [[nodiscard]] std::vector<Digest> password_digests() const;
  // Null without TLS.
  [[nodiscard]] TlsContext tls() const;
  // Of the certificate in use, if there is one.
  [[nodiscard]] std::optional<CertificateExpiry> expiry() const;
  // Whether dialling another machine would show the credential to the network, without the user's leave.
  [[nodiscard]] bool confined_to_loopback() const;

 private:
  friend class Pass;
  Status reload_credentials();
  [[nodiscard]] Status vet(const TlsContext& offered) const;
  [[nodiscard]] Access access_for(const std::optional<Digest>& presented) const;

  const SecurityFiles files_;
  const SecurityPolicy policy_;
  std::atomic<std::uint64_t> generation_ = 0;
  mutable std::mutex mutex_;
  std::vector<std::string> passwords_, secrets_;
  TlsContext tls_;
  std::optional<CertificateExpiry> expiry_;
};

// What one connection has proved. A credential that is withdrawn stops working on open connections too.
class Pass {
 public:
  explicit Pass(const Security& security) : security_(&security) {}
  Pass(const Security& security, std::string_view credential);

  // Takes no lock unless the files have been read again.
  Access access();

 private:
  const Security* security_;
  std::optional<Security::Digest> presented_;
  std::optional<std::uint64_t> generation_;
  Access access_ = Access::kNone;
};

}  // namespace ringkv
