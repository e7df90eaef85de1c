#pragma once

#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace ringkv {

// What to tell a user whose node answered the handshake with `bytes`, which are no frame for the reason given.
inline std::string wrong_port(std::string_view bytes, const Error& reason) {
  const std::string advice = "; give the node's own port, which is its `listen` setting";
  if (bytes.starts_with("HTTP/")) return "that is an HTTP port" + advice;
  if (bytes.starts_with('-')) return "that is a Redis port" + advice;
  return "it does not speak ringkv's protocol: " + reason.message;
}

}  // namespace ringkv
