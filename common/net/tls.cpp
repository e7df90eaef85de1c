#include "common/net/tls.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <ctime>

#include "common/base/check.hpp"
#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kSealBytes = 64 * kKiB;  // At a time, since OpenSSL's buffer never shrinks.

std::string last_reason() {
  const unsigned long code = ERR_peek_error();
  const char* reason = ERR_SYSTEM_ERROR(code) ? std::strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown reason";
}

Error unusable(std::string_view what, const std::string& path) {
  return {Cause::kInvalid, fmt::format("cannot use the {} in {}: {}", what, printable(path), last_reason())};
}

std::chrono::sys_seconds not_after(const X509* certificate) {
  std::tm time{};
  if (ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &time) != 1) return {};
  return std::chrono::sys_seconds(std::chrono::seconds(timegm(&time)));
}

// Hands over all that one side has to say.
Status relay(TlsSession& from, TlsSession& to) {
  std::string nothing, ciphertext;
  from.seal(nothing, ciphertext);
  to.receive(ciphertext);
  std::array<char, 1> room{};
  const Result<std::size_t> opened = to.open(room);
  return opened ? Status::ok() : opened.error();
}

}  // namespace

Result<TlsContext> load_tls(const std::string& authority, const std::string& certificate, const std::string& key) {
  ERR_clear_error();
  TlsContext shared(SSL_CTX_new(TLS_method()), SSL_CTX_free);
  SSL_CTX* context = shared.get();
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });  // Or OpenSSL would prompt.

  if (SSL_CTX_load_verify_locations(context, authority.c_str(), nullptr) != 1) return unusable("authority", authority);
  if (certificate.empty()) return shared;
  if (SSL_CTX_use_certificate_chain_file(context, certificate.c_str()) != 1)
    return unusable("certificate", certificate);
  if (SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context) != 1) {
    return unusable("key for that certificate", key);
  }
  return shared;
}

// A handshake with itself, so that the verdict is the very one that a peer would reach.
Status check_certificate(const TlsContext& context, const std::string& host) {
  constexpr int kMaxRoundTrips = 4;
  TlsSession dialler(context, host), listener(context);
  for (int trip = 0; trip < kMaxRoundTrips; ++trip) {
    if (Status heard = relay(dialler, listener); !heard) return heard;
    if (Status heard = relay(listener, dialler); !heard) return heard;
    if (dialler.established()) return Status::ok();
  }
  return Error{Cause::kDenied, "the TLS handshake does not finish"};
}

CertificateExpiry expiry_of(const TlsContext& context) {
  X509* own = SSL_CTX_get0_certificate(context.get());
  STACK_OF(X509)* presented = nullptr;
  SSL_CTX_get0_chain_certs(context.get(), &presented);
  const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> search(X509_STORE_CTX_new(), X509_STORE_CTX_free);
  RINGKV_CHECK(own != nullptr && search != nullptr);
  X509_STORE_CTX_init(search.get(), SSL_CTX_get_cert_store(context.get()), own, presented);
  X509_verify_cert(search.get());  // Only for the chain, which it builds whatever its verdict.
  ERR_clear_error();

  CertificateExpiry expiry{not_after(own)};
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(search.get());
  for (int i = 1; i < sk_X509_num(chain); ++i) {
    const std::chrono::sys_seconds ends = not_after(sk_X509_value(chain, i));
    expiry.issuers = std::min(ends, expiry.issuers.value_or(ends));
  }
  return expiry;
}

TlsSession::TlsSession(const TlsContext& context) : ssl_(SSL_new(context.get()), SSL_free) {
  RINGKV_CHECK(ssl_ != nullptr);
  SSL_set_bio(ssl_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_set_accept_state(ssl_.get());
}

TlsSession::TlsSession(const TlsContext& context, std::string host) : TlsSession(context) {
  host_ = std::move(host);
  SSL* ssl = ssl_.get();
  SSL_set_connect_state(ssl);
  SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  X509_VERIFY_PARAM* wanted = SSL_get0_param(ssl);
  if (X509_VERIFY_PARAM_set1_ip_asc(wanted, host_.c_str()) != 1) {
    X509_VERIFY_PARAM_set_hostflags(wanted, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    // With no name to check, any certificate of the authority would pass.
    RINGKV_CHECK(!host_.empty() && X509_VERIFY_PARAM_set1_host(wanted, printable(host_).c_str(), 0) == 1);
    SSL_set_tlsext_host_name(ssl, host_.c_str());
  }
  SSL_do_handshake(ssl);
}

bool TlsSession::established() const { return SSL_is_init_finished(ssl_.get()) == 1; }

void TlsSession::receive(std::span<const char> ciphertext) {
  BIO_write(SSL_get_rbio(ssl_.get()), ciphertext.data(), static_cast<int>(ciphertext.size()));
}

Result<std::size_t> TlsSession::open(std::span<char> room) {
  ERR_clear_error();
  std::size_t bytes = 0;
  const int done = SSL_read_ex(ssl_.get(), room.data(), room.size(), &bytes);
  if (done == 1) return bytes;
  const int trouble = SSL_get_error(ssl_.get(), done);
  if (trouble == SSL_ERROR_WANT_READ || trouble == SSL_ERROR_ZERO_RETURN) return 0;
  return failure();
}

void TlsSession::seal(std::string& plaintext, std::string& ciphertext) {
  drain(ciphertext);
  if (!established()) return;
  for (std::size_t done = 0, bytes = 0; done < plaintext.size(); done += bytes) {
    // It fails only on a session that open() has already given up.
    if (SSL_write_ex(ssl_.get(), &plaintext[done], std::min(kSealBytes, plaintext.size() - done), &bytes) != 1) break;
    drain(ciphertext);
  }
  if (plaintext.size() > kMiB) {
    std::string().swap(plaintext);
  } else {
    plaintext.clear();
  }
}

void TlsSession::seal_end(std::string& ciphertext) {
  if (!established() || (SSL_get_shutdown(ssl_.get()) & SSL_SENT_SHUTDOWN) != 0) return;
  SSL_shutdown(ssl_.get());
  drain(ciphertext);
}

void TlsSession::drain(std::string& ciphertext) {
  BIO* buffer = SSL_get_wbio(ssl_.get());
  const std::size_t before = ciphertext.size(), bytes = BIO_ctrl_pending(buffer);
  if (bytes == 0) return;
  ciphertext.resize(before + bytes);
  BIO_read(buffer, &ciphertext[before], static_cast<int>(bytes));
}

Error TlsSession::failure() const {
  const long verdict = SSL_get_verify_result(ssl_.get());
  if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH) {
    return {Cause::kDenied, fmt::format("its TLS certificate is not for {}: host name mismatch", printable(host_))};
  }
  if (verdict != X509_V_OK) {
    return {Cause::kDenied, fmt::format("its TLS certificate is refused: {}", X509_verify_cert_error_string(verdict))};
  }
  if (ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER) return {Cause::kDenied, "it does not use TLS"};
  return {Cause::kDenied, "TLS failed: " + last_reason()};
}

}  // namespace ringkv
