#pragma once

#include "node/data/command.hpp"
#include "node/data/glob.hpp"

// What the listener shares with the commands on data.

namespace ringkv::redis {

using data::Args;
using data::excerpt;
using data::glob_matches;
using data::glob_prefix;
using data::kMaxReplyBytes;
using data::kNotAnInteger;
using data::kSyntaxError;
using data::OptionCursor;
using data::parse_integer;
using data::spells;
using data::upper_case;
using data::Writer;

// The text of the error reply for a failure of the store. It has no code on which clients resend by themselves: only
// Session::note_failure() knows when that is safe.
inline std::string error_reply(const Error& error) {
  if (error.cause == Cause::kUnknown) return "UNKNOWN the outcome is unknown: " + error.message;
  if (error.cause == Cause::kUnavailable) return "UNAVAILABLE not applied: " + error.message;
  return error.message == data::kOutOfMemory ? error.message : "ERR " + error.message;
}

inline std::string encode_error(std::string_view text) {
  Writer out;
  out.error(text);
  return std::move(out.bytes);
}

}  // namespace ringkv::redis
