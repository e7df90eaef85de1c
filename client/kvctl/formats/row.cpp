#include "client/kvctl/formats/row.hpp"

#include "client/kvctl/cli/failure.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {

Status check_limits(std::size_t key_bytes, std::size_t value_bytes) {
  constexpr std::string_view kProblem = "the {} has {} bytes, over the limit of {}";
  if (key_bytes > kMaxKeyBytes) return invalid(kProblem, "key", key_bytes, format_bytes(kMaxKeyBytes));
  if (value_bytes > kMaxValueBytes) return invalid(kProblem, "value", value_bytes, format_bytes(kMaxValueBytes));
  return Status::ok();
}

std::string note_of_ignored(const std::vector<std::string>& names, std::string_view noun) {
  std::string note = fmt::format("ignored the {}{}", noun, names.size() == 1 ? "" : "s");
  for (const std::string& name : names) note += (&name == names.data() ? " " : ", ") + name;
  return note + "; if one is the expiry, give --ttl-column";
}

}  // namespace ringkv::kvctl
