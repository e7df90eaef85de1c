#include "client/kvctl/commands/placement_options.hpp"

namespace ringkv::kvctl {

std::vector<Option> placement_options() {
  return {
      {"--placement", "NAME", "balanced, ketama, md5, md5-be, fnv1, or without a cluster modulo", {}, "balanced"},
      {"--vnodes", "N", "Tokens per unit of weight [default: 128 if balanced, else 160]", integer_in(1, kMaxTokens)},
      {"--label", "PATTERN", "What a hashed placement hashes for a token, such as '{node}#{i}'"},
  };
}

Result<Placement> placement_from(const Arguments& args) {
  std::optional<std::uint32_t> vnodes;
  if (args.has("--vnodes")) vnodes = static_cast<std::uint32_t>(args.integer("--vnodes"));
  return parse_placement(args.text("--placement"), vnodes,
                         args.has("--label") ? std::optional(args.text("--label")) : std::nullopt);
}

}  // namespace ringkv::kvctl
