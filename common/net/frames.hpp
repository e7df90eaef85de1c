#pragma once

#include "common/wire/codec.hpp"

namespace ringkv {

// Until the handshake is over, a stranger gets only a small frame and a short time.
inline constexpr std::size_t kMaxHelloBytes = 4 * kKiB;
inline constexpr Duration kHandshakeTimeout = 5s;
// For each connection, so that a frozen peer cannot exhaust memory.
inline constexpr std::size_t kMaxUnsentBytes = 32 * kMiB;

// Takes the first frame off `bytes`. False if it is incomplete.
inline Result<bool> take_frame(std::string_view& bytes, bool greeted, Frame& frame,
                               std::size_t limit = kMaxFrameBytes) {
  const Result<std::size_t> size = whole_frame_bytes(bytes, greeted ? limit : kMaxHelloBytes);
  if (!size) return size.error();
  if (*size == 0) return false;
  if (const Status decoded = decode_frame(bytes.substr(0, *size), frame); !decoded) return decoded.error();
  bytes.remove_prefix(*size);
  return true;
}

// Refuses a program of release 1. Both ends show the message, and release 1 does not retry this cause.
inline Status check_release(const Hello& hello) {
  if (hello.speaks != 0) return Status::ok();
  return Error{Cause::kForeign,
               hello.from == NodeId::kNone
                   ? "clients of release 1 are no longer served; install a newer kvctl, or rebuild with a newer library"
                   : "nodes of release 1 do not work with newer programs; to upgrade, stop every node, install the "
                     "new release on all, and start them"};
}

}  // namespace ringkv
