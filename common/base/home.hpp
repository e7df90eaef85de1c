#pragma once

#include <pwd.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

#include "common/base/text.hpp"

// Paths that begin with a home directory, where no shell has expanded them: in a file, or after the = of a flag.

namespace ringkv {

// Replaces a leading ~, ~USER, $HOME or ${HOME}. A path that exists as it is spelt stays, since it may hold a node's
// data. Call it before other threads start.
inline Result<std::string> expand_home(const std::string& path) {
  const std::string head = path.substr(0, path.find('/'));
  const bool own = head == "~" || head == "$HOME" || head == "${HOME}";
  if ((!own && !head.starts_with('~')) || access(path.c_str(), F_OK) == 0) return path;
  const char* home = own ? std::getenv("HOME") : nullptr;
  if (home == nullptr || *home == '\0') {
    const passwd* user = own ? getpwuid(getuid()) : getpwnam(head.c_str() + 1);
    if (user == nullptr) return invalid("there is no home directory for '" + printable(head) + "'");
    home = user->pw_dir;
  }
  return home + path.substr(head.size());
}

}  // namespace ringkv
