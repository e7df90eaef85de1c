#include "node/store/rocks/logger.hpp"

#include <fmt/core.h>
#include <rocksdb/env.h>

#include <array>
#include <cstdio>
#include <mutex>
#include <utility>

#include "common/base/text.hpp"

namespace ringkv {
namespace {

// RocksDB repeats itself at each retry, which on a failing disk is several times a second.
constexpr std::size_t kLinesInAMinute = 10;
constexpr std::size_t kMaxLineBytes = 512;

class ThrottledLogger final : public rocksdb::Logger {
 public:
  ThrottledLogger(Warn warn, LoggerClock now)
      : Logger(rocksdb::WARN_LEVEL), warn_(std::move(warn)), now_(std::move(now)) {}

 private:
  // What comes without a level is only information.
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}

  [[gnu::format(printf, 3, 0)]] void Logv(rocksdb::InfoLogLevel level, const char* format, va_list arguments) override {
    if (!warn_ || level < rocksdb::WARN_LEVEL || level > rocksdb::FATAL_LEVEL) return;
    const std::scoped_lock lock(mutex_);
    if (now_() >= minute_ends_) {
      minute_ends_ = now_() + std::chrono::minutes(1);
      lines_ = 0;
    }
    if (lines_ == kLinesInAMinute) {
      ++left_out_;
      return;
    }
    ++lines_;
    std::array<char, kMaxLineBytes> buffer{};
    std::vsnprintf(buffer.data(), buffer.size(), format, arguments);
    const std::string_view text(buffer.data());
    std::string line = fmt::format("RocksDB {}: {}", level == rocksdb::WARN_LEVEL ? "warning" : "error",
                                   printable(text.substr(0, text.find_last_not_of(" \n") + 1)));
    if (left_out_ > 0) line += fmt::format(" ({} more left out before this)", std::exchange(left_out_, 0));
    warn_(line);
  }

  Warn warn_;
  LoggerClock now_;
  std::mutex mutex_;
  std::chrono::steady_clock::time_point minute_ends_;
  std::size_t lines_ = 0, left_out_ = 0;
};

}  // namespace

std::shared_ptr<rocksdb::Logger> make_logger(Warn warn, LoggerClock now) {
  return std::make_shared<ThrottledLogger>(std::move(warn), std::move(now));
}

}  // namespace ringkv
