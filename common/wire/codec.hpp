#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "common/wire/messages.hpp"

// Values to Cap'n Proto and back. Decoding trusts nothing, and fails with Cause::kInvalid.

namespace ringkv {

// An entry may hold all that one request writes, and in its receipt all that it answers.
inline constexpr std::size_t kMaxFrameBytes = 144 * kMiB;
static_assert(kMaxFrameBytes > kMaxOperationBytes + kMaxKeyBytes);
// Release 2 could append an entry that no frame holds, and its arc goes on only once a replica has fetched that. This
// is the most that Cap'n Proto can carry in one field.
inline constexpr std::size_t kMaxFetchedFrameBytes = 512 * kMiB;

struct Frame {
  std::uint64_t id = 0;
  Header header;
  Message message;
};

[[nodiscard]] std::string encode_frame(std::uint64_t id, Header header, const Message& message);
// The size of the frame that `bytes` begin with, or 0 while it is incomplete. One past `limit` is refused as soon as
// its first bytes show that.
Result<std::size_t> whole_frame_bytes(std::string_view bytes, std::size_t limit);
Status decode_frame(std::string_view bytes, Frame& frame);
Result<Frame> decode_frame(std::string_view bytes);

// For what a node stores. codec.cpp lists the types.
template <class T>
[[nodiscard]] std::string encode(const T& value);
template <class T>
Result<T> decode(std::string_view bytes);

}  // namespace ringkv
