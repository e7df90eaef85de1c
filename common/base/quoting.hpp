#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ringkv {

// The words of a line, as redis-cli and Redis's inline commands read them. Between double quotes a backslash escapes
// anything, and makes \n, \r, \t, \b, \a and \xNN; between single quotes it escapes only the quote. Nothing if a quote
// is left open, or does not end its word. It reads no further than `max_words`.
[[nodiscard]] std::optional<std::vector<std::string>> split_quoted(std::string_view line,
                                                                   std::size_t max_words = SIZE_MAX);

}  // namespace ringkv
