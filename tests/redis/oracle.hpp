#pragma once

#include <string>

#include "tests/redis/client.hpp"

namespace ringkv::test {

// A real Redis to compare with, and what it has in common with ringkv, which follows 7.4 and takes a few commands
// from 8.4.
class Oracle {
 public:
  static constexpr const char* kFollowed = "7.4";
  static constexpr const char* kNewer = "8.8";

  // The server of that version, or the one on the path if that cannot be had. RINGKV_REDIS_ORACLE names a program to
  // run in place of the followed one.
  explicit Oracle(const std::string& wanted = kFollowed, const Words& flags = {});

  [[nodiscard]] std::string address() const { return port_.address(); }
  [[nodiscard]] std::string title() const;
  [[nodiscard]] bool is_at_least(int major, int minor) const { return version_ >= std::pair(major, minor); }
  [[nodiscard]] bool is_followed() const { return version_ == std::pair(7, 4); }

  // Whether it has the row of that name, and answers it as ringkv does in some of its forms.
  [[nodiscard]] bool has(std::string_view row) const;
  // Whether it does in this form.
  [[nodiscard]] bool shares(const Words& command) const;
  // Whether it has the same errors for the command of that name, whatever its arguments.
  [[nodiscard]] bool shares_errors(std::string_view name) const;
  // Redis 8 has other events for some older commands, so it is the model only where it was asked for.
  [[nodiscard]] bool shares_events() const { return is_for_newer_ || !is_at_least(8, 0); }

 private:
  bool is_for_newer_;
  TempDir dir_;
  Port port_ = Port::any();
  Process process_;
  std::pair<int, int> version_;
};

}  // namespace ringkv::test
