#include "client/kvctl/cli/progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <utility>

#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

constexpr auto kRedrawInterval = 100ms;
constexpr std::size_t kBarColumns = 24;

bool bar_on_screen = false;  // There is one standard error, whoever draws on it.

bool is_capable_terminal() {
  const char* kind = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::string bar(double fraction) {
  const double done = fraction > 0 ? std::min(fraction, 1.0) : 0;
  const std::string filled(static_cast<std::size_t>(done * kBarColumns), '#');
  return fmt::format("[{:.<{}}] {:3}% ", filled, kBarColumns, static_cast<int>(done * 100));
}

}  // namespace

Progress::Progress() : terminal_(is_capable_terminal()) {}

bool Progress::due() const { return terminal_ && std::chrono::steady_clock::now() >= next_draw_; }

void Progress::show(std::string_view activity, std::optional<double> fraction_done) {
  if (!due()) return;
  next_draw_ = std::chrono::steady_clock::now() + kRedrawInterval;
  bar_on_screen = true;
  const std::string line = (fraction_done ? bar(*fraction_done) : "") + printable(activity);
  // Wrapping is off while the line is written, or a narrow terminal would scroll at every redraw.
  std::fputs(fmt::format("\r\x1b[K\x1b[?7l{}\x1b[?7h", line).c_str(), stderr);
}

void Progress::erase() {
  if (std::exchange(bar_on_screen, false)) std::fputs("\r\x1b[K", stderr);
}

}  // namespace ringkv::kvctl
