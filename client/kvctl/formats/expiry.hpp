#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/formats/row.hpp"
#include "common/base/loop.hpp"

// Finds the column or field of an import that holds the expiry, and reads it. What could be read in two ways is refused
// by name, since a wrong guess makes keys vanish.

namespace ringkv::kvctl {

struct ExpiryOptions {
  std::string column;  // A name, or in a table a number from 1. If empty, any name for an expiry.
  std::optional<Duration> unit;
  bool ignored = false;
};

// Whether it is a spelling such as ttl, "TTL (s)", expiresIn or expire_at_ms.
[[nodiscard]] bool names_expiry(std::string_view name);
// Which of a row's spare columns holds the expiry, if any does.
Result<std::optional<std::size_t>> find_expiry(const std::vector<std::string_view>& names,
                                               const ExpiryOptions& options);

class ExpiryColumn {
 public:
  ExpiryColumn(std::string_view name, const ExpiryOptions& options);

  // Sets the row's `ttl`, its `deadline` or neither. `typed` says that a number's point is surely a decimal one.
  Status read(std::string_view text, bool typed, Row& row) const;
  [[nodiscard]] const std::string& name() const { return name_; }
  // For the user, unless the column is the one that export writes.
  [[nodiscard]] std::optional<std::string> note() const;

  enum class Counts : std::uint8_t { kEitherWay, kFromNow, kFrom1970 };

 private:
  Status read_number(std::string_view text, long double number, Row& row) const;

  std::string name_;
  std::optional<Duration> unit_;
  Counts counts_ = Counts::kEitherWay;
};

}  // namespace ringkv::kvctl
