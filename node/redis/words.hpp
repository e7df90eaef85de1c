#pragma once

#include "node/data/command.hpp"

// What the listener shares with the commands on data.

namespace ringkv::redis {

using data::Args;
using data::excerpt;
using data::glob_matches;
using data::glob_prefix;
using data::kMaxReplyBytes;
using data::kNotAnInteger;
using data::kSyntaxError;
using data::lowercase;
using data::parse_integer;
using data::spells;
using data::uppercase;
using data::Writer;

// The text of the error reply for a failure of the store. `partly_applied` says that some of the command took effect.
inline std::string error_reply(const Error& error, bool partly_applied = false) {
  // Cluster clients resend after TRYAGAIN, so it must mean that nothing was changed.
  if (partly_applied || error.cause == Cause::kUnknown) return "UNKNOWN the outcome is unknown: " + error.message;
  if (error.cause == Cause::kUnavailable) return "TRYAGAIN not applied: " + error.message;
  const std::string_view code = std::string_view(error.message).substr(0, error.message.find(' '));
  return code == "ERR" || code == "OOM" || code == "UNBLOCKED" ? error.message : "ERR " + error.message;
}

inline std::string encode_error(std::string_view text) {
  Writer out;
  out.error(text);
  return std::move(out.bytes);
}

}  // namespace ringkv::redis
