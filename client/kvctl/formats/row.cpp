#include "client/kvctl/formats/row.hpp"

#include <fmt/core.h>

namespace ringkv::kvctl {

std::string note_of_ignored(const std::vector<std::string>& names, std::string_view noun) {
  std::string note = fmt::format("ignored the {}{}", noun, names.size() == 1 ? "" : "s");
  for (const std::string& name : names) note += (&name == names.data() ? " " : ", ") + name;
  return note + "; if one is the expiry, give --ttl-column";
}

}  // namespace ringkv::kvctl
