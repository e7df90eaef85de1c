#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/rdb/value.hpp"

// What DUMP and FUNCTION DUMP give, and the two RESTOREs take: a body, the format's version, and a checksum.

namespace ringkv::rdb {

struct Payload {
  std::string_view body;
  unsigned version = 0;
};
// Nothing if the version is unknown or the checksum wrong.
[[nodiscard]] std::optional<Payload> open_payload(std::string_view bytes);
// The body is a ValueWriter's. Redis 7.0 takes the result, or 7.4 if a field has a deadline.
[[nodiscard]] std::string seal_payload(std::string body);

Status read_value(const Payload& payload, ValueSink& sink);
// By its first byte alone.
[[nodiscard]] bool has_field_deadlines(std::string_view payload);

// The source of each library of functions. An error is in Redis's words, without "ERR".
Result<std::vector<std::string>> read_libraries(const Payload& payload);
// Sealed.
[[nodiscard]] std::string dump_libraries(std::span<const std::string> libraries);

}  // namespace ringkv::rdb
