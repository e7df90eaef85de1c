#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/base/loop.hpp"

// What is said about the cluster's users. node/users/roster.hpp has the rules.

namespace ringkv {

// ShareUsers. Each side takes the other's copy of the users' record, if that is the newer.
struct ShareUsers {
  std::uint64_t revision = 0;
  std::string record;    // Left out of a question, and of an answer that brings nothing newer.
  bool vouched = false;  // In an answer: the node has been up to date at some time since it started.
};

// Transacted, with the one reply in RESP2. Straight to any node.
struct RunAcl {
  std::vector<std::string> args;  // They begin with ACL.
  bool stored = false;            // The reply is to leave out the passwords of the node's own files.
};

// An entry of ACL LOG.
struct Denial {
  std::string reason, context, object, user, client;
  std::uint64_t count = 1, id = 0;
  WallTime first, last;
};
struct ListDenials {  // Denials, of that node.
  bool reset = false;
};
struct Denials {
  std::vector<Denial> entries;
};

}  // namespace ringkv
