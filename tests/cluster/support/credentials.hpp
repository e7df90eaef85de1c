#pragma once

#include <cstdlib>

#include "tests/support/cluster.hpp"

namespace ringkv::test {

// The files of make-credentials.sh. While it lives, kvctl acts as an administrator unless told otherwise.
class Credentials {
 public:
  explicit Credentials(bool tls) : tls_(tls) {
    certify("127.0.0.1");
    setenv("RINGKV_SECRET_FILE", file("secret").c_str(), 1);
    if (tls) setenv("RINGKV_CA_FILE", file("ca.pem").c_str(), 1);
  }
  ~Credentials() {
    unsetenv("RINGKV_SECRET_FILE");
    unsetenv("RINGKV_CA_FILE");
  }

  void certify(const std::string& host, const Words& launcher = {}) const {
    must_run(launcher + Words{source_file("cluster-configs/make-credentials.sh"), dir_.path(), host});
  }
  [[nodiscard]] Words tls_flags(const std::string& host) const {
    return {"--set", "tls.ca_file=" + file("ca.pem"),      "--set", "tls.cert_file=" + file(host + ".pem"),
            "--set", "tls.key_file=" + file(host + ".key")};
  }
  void equip(NodeProcess& node) const {
    node.flags = node.flags + Words{"--set", "security.insecure=false",
                                    "--set", "security.cluster_secret_file=" + file("secret"),
                                    "--set", "security.client_password_file=" + file("password")};
    if (tls_) node.flags = node.flags + tls_flags(node.host);
  }
  [[nodiscard]] Cluster cluster(std::size_t nodes) const {
    return Cluster({.nodes = nodes, .prepare = [this](NodeProcess& node) { equip(node); }});
  }

  [[nodiscard]] std::string file(const std::string& name) const { return name.empty() ? "" : dir_.path() / name; }
  [[nodiscard]] std::string text(const std::string& name) const {
    const std::string lines = read_file(file(name));
    return lines.substr(0, lines.find('\n'));
  }
  // In one step, as a client may read it at any time.
  void write(const std::string& name, const std::string& lines) const {
    std::filesystem::rename(dir_.write("next", lines), file(name));
  }

 private:
  TempDir dir_;
  bool tls_;
};

}  // namespace ringkv::test
