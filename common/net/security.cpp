#include "common/net/security.hpp"

#include <fmt/core.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxCredentialFileBytes = 2 * kKiB;  // So that a credential fits in the handshake.
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr const char* kBlanks = " \t\r";

bool is_among(const Security::Digest& presented, const std::vector<std::string>& credentials) {
  bool found = false;
  for (const std::string& credential : credentials) {
    found |= CRYPTO_memcmp(presented.data(), Security::digest_of(credential).data(), presented.size()) == 0;
  }
  return found;
}

// No error may quote the file.
Result<std::vector<std::string>> read_credentials(const std::string& path) {
  std::vector<std::string> lines;
  if (path.empty()) return lines;
  const auto unusable = [&](std::string_view why) {
    return Error{Cause::kInvalid, fmt::format("cannot use the credential file {}: {}", printable(path), why)};
  };
  std::ifstream file(path, std::ios::binary);
  std::string text(kMaxCredentialFileBytes + 1, '\0');
  file.read(text.data(), std::ssize(text));
  if (file.good()) return unusable("it is over the limit of " + format_bytes(kMaxCredentialFileBytes));
  if (!file.eof()) return unusable(std::strerror(errno));
  text.resize(file.gcount());
  if (!is_utf8(text) || text.find('\0') != std::string::npos) return unusable("it must be text in UTF-8");

  std::istringstream rest(text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0));
  for (std::string line; std::getline(rest, line);) {
    line.erase(line.find_last_not_of(kBlanks) + 1).erase(0, line.find_first_not_of(kBlanks));
    if (!line.empty()) lines.push_back(line);
  }
  if (lines.empty() || lines.size() > 2) return unusable("it must hold one line, or two during a rotation");
  return lines;
}

}  // namespace

// Digests have one length, so comparing them does not even give that away.
Security::Digest Security::digest_of(std::string_view credential) {
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(credential.data()), credential.size(), digest.data());
  return digest;
}

Status Security::reload() {
  const Result<TlsContext> offered =
      files_.authority.empty() ? TlsContext() : load_tls(files_.authority, files_.certificate, files_.key);
  if (!offered) return offered.error();
  if (Status vetted = tls() ? vet(*offered) : Status::ok(); !vetted) return vetted;
  if (Status read = reload_credentials(); !read) return read;
  const std::scoped_lock lock(mutex_);
  tls_ = *offered;
  if (tls_ && !files_.certificate.empty()) expiry_ = expiry_of(tls_);
  return Status::ok();
}

Status Security::vet(const TlsContext& offered) const {
  if (!offered || files_.certificate.empty()) return Status::ok();
  for (const std::string& address : policy_.addresses) {
    const Result<HostPort> where = parse_address(address);
    if (!where || (address != policy_.addresses.front() && !check_certificate(tls(), where->host))) continue;
    if (const Status accepted = check_certificate(offered, where->host); !accepted) {
      return invalid(fmt::format("with {}, whoever dials {} would find that {}", printable(files_.certificate),
                                 printable(address), accepted.error().message));
    }
  }
  return Status::ok();
}

std::vector<std::string> Security::warnings() const {
  std::vector<std::string> lines;
  if (files_.shuts_out_peers()) {
    lines.emplace_back(
        "there is a client password and no cluster secret, so nobody can administer this node, not even with `kvctl "
        "cluster init`; set security.cluster_secret_file");
  }
  if (const Status vetted = vet(tls()); !vetted) lines.push_back(vetted.error().message);
  return lines;
}

void Security::refresh_credentials() {
  const auto repeatable = [](const std::string& path) {
    std::error_code missing;
    return path.empty() || std::filesystem::is_regular_file(path, missing);
  };
  if (repeatable(files_.password) && repeatable(files_.secret)) std::ignore = reload_credentials();
}

Status Security::reload_credentials() {
  const Result<std::vector<std::string>> passwords = read_credentials(files_.password);
  if (!passwords) return passwords.error();
  const Result<std::vector<std::string>> secrets = read_credentials(files_.secret);
  if (!secrets) return secrets.error();
  if (std::ranges::find_first_of(*passwords, *secrets) != passwords->end()) {
    return Error{Cause::kInvalid, "the client password and the cluster secret must differ"};
  }
  const std::scoped_lock lock(mutex_);
  passwords_ = *passwords;
  secrets_ = *secrets;
  ++generation_;
  return Status::ok();
}

std::string Security::credential() const {
  const std::scoped_lock lock(mutex_);
  return !secrets_.empty() ? secrets_.front() : !passwords_.empty() ? passwords_.front() : "";
}

bool Security::has_credentials() const { return !credential().empty(); }

std::vector<Security::Digest> Security::password_digests() const {
  const std::scoped_lock lock(mutex_);
  std::vector<Digest> digests;
  std::ranges::transform(passwords_, std::back_inserter(digests), digest_of);
  return digests;
}

TlsContext Security::tls() const {
  const std::scoped_lock lock(mutex_);
  return tls_;
}

std::optional<CertificateExpiry> Security::expiry() const {
  const std::scoped_lock lock(mutex_);
  return expiry_;
}

bool Security::confined_to_loopback() const { return !policy_.insecure && !tls() && has_credentials(); }

Access Security::access_for(const std::optional<Digest>& presented) const {
  const std::scoped_lock lock(mutex_);
  if (secrets_.empty() && passwords_.empty()) return Access::kAll;
  if (!presented) return Access::kNone;
  const bool is_secret = is_among(*presented, secrets_), is_password = is_among(*presented, passwords_);
  if (is_secret) return Access::kAll;
  return is_password ? Access::kKeys : Access::kNone;
}

Pass::Pass(const Security& security, std::string_view credential)
    : security_(&security), presented_(Security::digest_of(credential)) {}

Access Pass::access() {
  const std::uint64_t generation = security_->generation_;
  if (std::exchange(generation_, generation) != generation) access_ = security_->access_for(presented_);
  return access_;
}

}  // namespace ringkv
