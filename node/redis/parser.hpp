#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "node/redis/words.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv::redis {

inline constexpr std::size_t kMaxLineBytes = 64 * kKiB;  // Of an inline command.
inline constexpr std::size_t kMaxArguments = 256 * kKiB;
inline constexpr std::size_t kMaxRequestBytes = 64 * kMiB;

// Cuts a stream of bytes into requests: arrays of bulk strings, which RESP2 and RESP3 share, and inline commands. The
// result does not depend on how the stream is split, and a declared length costs no memory until its bytes arrive.
class Parser {
 public:
  // Consumes the front of `input`, and returns the next request, or an empty one if that needs more bytes. What it
  // leaves must be passed again. An error, in Redis's words, ends the stream.
  Result<Args> next(std::string_view& input);

  // Before it has authenticated, a client gets only small requests.
  void set_trusted(bool trusted) { trusted_ = trusted; }

  // Whether it has consumed the beginning of a request, and not yet the end.
  [[nodiscard]] bool midway() const { return missing_args_ > 0; }
  // Of the request that is not yet whole.
  [[nodiscard]] std::size_t held_bytes() const { return held_bytes_; }

 private:
  // Each returns whether it got all that it needs.
  Result<bool> read_inline(std::string_view& input);
  Result<bool> read_count(std::string_view& input);
  Result<bool> read_length(std::string_view& input);
  Result<bool> read_bulk(std::string_view& input);

  Args args_;
  std::size_t missing_args_ = 0;
  std::optional<std::size_t> missing_bytes_;  // Of the last of `args_`, once its length is known.
  std::size_t held_bytes_ = 0;
  bool trusted_ = true;
};

}  // namespace ringkv::redis
