#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/ring/position.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

inline constexpr std::size_t kMaxMembers = 1000;
inline constexpr std::size_t kMaxTokens = 1'000'000;      // In one layout, so that a moving ring fits in a frame.
inline constexpr std::size_t kMaxArcCopies = 20'000'000;  // Tokens times replicas, which a ring keeps in memory.
inline constexpr std::size_t kMaxNameBytes = 255;         // Of a member or a zone.
inline constexpr double kMinWeight = 0.001, kMaxWeight = 1000;

// Random, and made with the data directory: a wiped disk is a new node.
enum class NodeId : std::uint64_t { kNone = 0 };

struct Member {
  NodeId id = NodeId::kNone;
  std::string name;
  std::string zone;  // Empty for a node that shares its fate with no other.
  double weight = 1;
  bool operator==(const Member&) const = default;
};

// Checks the name, the zone and the weight.
Status validate(const Member& member);

using MemberIndex = std::uint32_t;

struct Token {
  Position position;
  MemberIndex member = 0;
  bool operator==(const Token&) const = default;
};

// Who holds what.
struct Layout {
  std::uint32_t replicas = 0;
  std::vector<Member> members;  // In the order in which they joined.
  std::vector<Token> tokens;    // Ascending. Equal ones are ordered by name, and the first takes the arc.

  [[nodiscard]] const Member* find(NodeId id) const;
  [[nodiscard]] const Member* find(std::string_view name) const;
  // The index of the token whose arc holds this position.
  [[nodiscard]] std::size_t token_at(Position position) const;
  // Empty for a token that ties with the one before it.
  [[nodiscard]] std::uint64_t arc_length(std::size_t token) const;
  // The first `count` distinct members clockwise, owner first, passing over a used zone while an unused one exists.
  // Those passed over come next. To ask this of every arc, use a ReplicaTable.
  [[nodiscard]] std::vector<MemberIndex> walk(Position from, std::size_t count) const;
  void sort_tokens();
  bool operator==(const Layout&) const = default;
};

// Numbers the zones from 0. A member without one gets a number to itself.
struct Zones {
  explicit Zones(const std::vector<Member>& members);

  std::vector<std::uint32_t> of_member;
  std::uint32_t count = 0;
};

// Checks each member, that no name or id repeats, and that there are enough for the replicas.
Status validate(const std::vector<Member>& members, std::uint32_t replicas);

Status validate_size(std::size_t tokens, std::uint32_t replicas);
// Checks everything that the code above relies on, for a layout that came from a peer or a disk.
Status validate(const Layout& layout);

}  // namespace ringkv
