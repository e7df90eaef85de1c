#pragma once

#include <chrono>
#include <optional>
#include <string_view>

namespace ringkv::kvctl {

// A progress bar on standard error, if that is a terminal. It leaves nothing behind.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { erase(); }

  // Whether show() would draw now. A tight loop asks before it formats an activity.
  [[nodiscard]] bool due() const;
  // Without a fraction there is only the text.
  void show(std::string_view activity, std::optional<double> fraction_done);

  // Makes room for other output, until the next show().
  static void erase();

 private:
  bool terminal_;
  std::chrono::steady_clock::time_point next_draw_;
};

}  // namespace ringkv::kvctl
