#pragma once

#include "common/commands/command.hpp"

// How a command fails, and the error replies that many share.

// The value of a Result, or else a return of its error from the calling function. It takes a Status too.
#define TRY(...)                                \
  ({                                            \
    auto tried = (__VA_ARGS__);                 \
    if (!tried) return tried.error();           \
    ::ringkv::data::value_of(std::move(tried)); \
  })

namespace ringkv::data {

template <class T>
T value_of(Result<T> result) {
  return std::move(*result);
}
inline void value_of(const Status& /*status*/) {}

inline constexpr const char* kSyntaxError = "ERR syntax error";
inline constexpr const char* kNotAnInteger = "ERR value is not an integer or out of range";
inline constexpr const char* kNotAFloat = "ERR value is not a valid float";
inline constexpr const char* kOnlyInHscan = "ERR NOVALUES option can only be used in HSCAN";
inline constexpr const char* kNoSuchKey = "ERR no such key";
inline constexpr const char* kTooLarge = "ERR string exceeds maximum allowed size (proto-max-bulk-len)";
inline constexpr const char* kOutOfMemory = "OOM command not allowed when used memory > 'maxmemory'.";
inline constexpr const char* kWrongType = "WRONGTYPE Operation against a key holding the wrong kind of value";

}  // namespace ringkv::data
