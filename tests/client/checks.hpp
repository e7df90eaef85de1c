#pragma once

#include <algorithm>
#include <map>
#include <string>

#include "client/kvctl/formats/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {

using Pairs = std::map<std::string, std::string>;

// The fields of a JSON object, as spelt. A null is empty.
inline Pairs fields_of(const std::string& json) {
  Pairs fields;
  const auto members = kvctl::parse_json_nested(json, SIZE_MAX);
  if (!members) FAIL(members.error().message << " in " << json);
  for (const kvctl::JsonMember& member : *members) fields[member.name] = member.text;
  return fields;
}

// kvctl ended with this code, no data, and one line that names the cause.
inline void check_failure(const Output& output, int exit_code, const std::string& cause) {
  CAPTURE(output, cause);
  CHECK(output.exit_code == exit_code);
  CHECK(output.out.empty());
  CHECK(std::ranges::count(output.err, '\n') == 1);
  CHECK(output.err.find(cause) != std::string::npos);
}

// Runs a shell script in which "$@" is kvctl.
inline Output in_shell(const Cluster& cluster, const std::string& script) {
  return run(Words{"bash", "-o", "pipefail", "-c", script, "bash"} + cluster.kvctl_command({}));
}

}  // namespace ringkv::test
