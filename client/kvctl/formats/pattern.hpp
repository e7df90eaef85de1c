#pragma once

#include <regex.h>

#include <string>

#include "common/base/check.hpp"

namespace ringkv::kvctl {

// A POSIX extended regular expression, on bytes.
class Pattern {
 public:
  explicit Pattern(const std::string& expression) {
    const int problem = regcomp(&compiled_, expression.c_str(), REG_EXTENDED | REG_NOSUB);
    RINGKV_CHECK(problem == 0);
  }
  Pattern(const Pattern&) = delete;
  Pattern& operator=(const Pattern&) = delete;
  ~Pattern() { regfree(&compiled_); }

  // A zero byte ends the text.
  [[nodiscard]] bool found_in(const std::string& text) const {
    return regexec(&compiled_, text.c_str(), 0, nullptr, 0) == 0;
  }

 private:
  regex_t compiled_{};
};

}  // namespace ringkv::kvctl
