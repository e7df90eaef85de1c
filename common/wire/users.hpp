#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/loop.hpp"
#include "common/wire/tunables.hpp"

// What is said about the cluster's users. node/users/roster.hpp has the rules.

namespace ringkv {

// The record in kScriptDatabase that holds them all. No scan lists it, and only members may read or write it.
inline constexpr std::string_view kUsersKey = "\377users";
// It is set for good before that record is first written, so that a node which cannot read the record still knows that
// there is one. It spreads as a setting does, but is none.
inline constexpr ClusterSetting kUsersInUse{239, "users-in-use"};

// ShareUsers. Each side takes the other's copy of the users' record, if that is the newer.
struct ShareUsers {
  std::uint64_t revision = 0;
  std::string record;    // Left out of a question, and of an answer that brings nothing newer.
  bool vouched = false;  // In an answer: the node has been up to date at some time since it started.
};

// Transacted, with the one reply. Straight to any node.
struct RunAcl {
  std::vector<std::string> args;  // They begin with ACL.
  bool stored = false;            // LIST is to give the users as they are stored, for a backup.
  bool resp3 = true;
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
