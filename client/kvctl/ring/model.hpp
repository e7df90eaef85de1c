#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/ring/placement.hpp"
#include "common/ring/plan.hpp"
#include "common/ring/shares.hpp"

namespace ringkv::kvctl {

// One change of a dry run: a join, or else a removal.
struct Step {
  std::optional<Member> joiner;
  std::vector<std::string> leavers;

  // "add d", "remove a, b".
  [[nodiscard]] std::string text() const;
};

// A ring to ask questions of. It may also be the `modulo` baseline, which has members but no tokens.
struct Model {
  Placement placement;
  Layout layout;

  static Result<Model> make(const Placement& placement, std::vector<Member> members, std::uint32_t replicas);
  Result<Model> after(const Step& step) const;

  [[nodiscard]] bool is_modulo() const { return placement.kind == Placement::Kind::kModulo; }
  [[nodiscard]] std::vector<MemberIndex> walk(Position from, std::size_t count) const;
  [[nodiscard]] std::vector<MemberIndex> replicas(Position position) const { return walk(position, layout.replicas); }
  [[nodiscard]] std::vector<Share> shares() const;
  [[nodiscard]] Plan plan_to(const Model& next) const;
};

}  // namespace ringkv::kvctl
