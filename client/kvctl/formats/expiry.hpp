#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "client/kvctl/formats/row.hpp"
#include "common/base/loop.hpp"

// The column or field of an import that holds the expiry: ttl_ms, or the one that the user names. No other is ever
// taken for it, since a wrong guess makes keys vanish.

namespace ringkv::kvctl {

inline constexpr std::string_view kExpiryName = "ttl_ms";

struct ExpiryOptions {
  std::string column;  // A name, or in a table a number from 1. If empty, ttl_ms.
  std::optional<Duration> unit;
  bool ignored = false;
};

// Such as ttl, "TTL (s)", expiresIn or deadline.
[[nodiscard]] bool looks_like_expiry(std::string_view name);
// For a spare column: fails if it looks like one, and the user has not said which column is the expiry.
Status refuse_doubtful_expiry(std::string_view name, const ExpiryOptions& options);

class ExpiryColumn {
 public:
  ExpiryColumn(std::string_view name, const ExpiryOptions& options);

  // Sets the row's `ttl`, its `deadline` or neither. `typed` says that a number's point is surely a decimal one.
  Status read(std::string_view text, bool typed, Row& row) const;
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  enum class Counts : std::uint8_t { kBySize, kFromNow, kFrom1970 };

  Status read_number(std::string_view text, long double number, Row& row) const;

  std::string name_;
  std::optional<Duration> unit_;
  Counts counts_ = Counts::kBySize;
};

}  // namespace ringkv::kvctl
