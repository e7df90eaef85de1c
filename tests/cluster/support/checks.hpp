#pragma once

#include <map>
#include <string>

#include "common/base/random.hpp"
#include "tests/support/cluster.hpp"

namespace ringkv::test {

using Pairs = std::map<std::string, std::string>;

// Letters that hardly compress.
[[nodiscard]] std::string random_text(Random& random, std::size_t bytes);
// Writes key:0, key:1 and so on, and returns them.
Pairs fill(const Cluster& cluster, std::size_t keys = 500, std::size_t value_bytes = 100);
[[nodiscard]] std::string key_owned_by(const Cluster& cluster, const std::string& name);

// For the tools that a test may do without.
[[nodiscard]] bool installed(const std::string& name);

// Whether the text holds the phrase, in any case.
[[nodiscard]] bool mentions(const std::string& text, const std::string& phrase);
// The program exited with this code, and said one line, which holds the phrase.
void check_refusal(const Output& output, int exit_code, const std::string& phrase);
// Every pair reads back, and after a repair `cluster verify` finds nothing.
void check_clean(const Cluster& cluster, const Pairs& written);

// As a power cut would, so that no node sees another go.
void kill_at_once(Cluster& cluster);
// Starts a join to a cluster that holds data, and slows it to a crawl when half of the keys have arrived.
NodeProcess& join_halfway(Cluster& cluster);
// Lifts the limit on streaming, and waits for a stable ring even if members are down.
StatusReport finish_move(const Cluster& cluster);

}  // namespace ringkv::test
