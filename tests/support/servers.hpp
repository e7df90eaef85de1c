#pragma once

#include <optional>
#include <string>

namespace ringkv::test {

// The path of a server in a version that Debian may lack: find_server("redis-server", "7.4"), ("valkey-server", "9.1").
// It is taken from any directory of PATH that has that version, or else installed from conda-forge into the build
// directory. Where neither works there is nothing, and a notice says why. Several programs may ask at once.
[[nodiscard]] std::optional<std::string> find_server(const std::string& name, const std::string& version);

}  // namespace ringkv::test
