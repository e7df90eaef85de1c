#pragma once

#include <string>

#include "tests/support/node_process.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {

// For the tools that read a node's pages, which a test may do without.
inline bool installed(const std::string& name) { return run({"sh", "-c", "command -v " + name}).exit_code == 0; }

// The value of one series in the node's /metrics, or -1.
inline double metric(const NodeProcess& node, const std::string& series) {
  const std::string text = http_get(node.http_address(), "/metrics").body;
  const std::size_t at = text.find("\n" + series + " ");
  return at == std::string::npos ? -1 : std::stod(text.substr(at + series.size() + 2));
}

}  // namespace ringkv::test
