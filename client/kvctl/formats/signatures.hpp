#pragma once

#include <string>

#include "client/kvctl/formats/input.hpp"

namespace ringkv::kvctl {

enum class RedisFile : std::uint8_t {
  kNone,
  kSnapshot,  // Commands may follow it.
  kCommands,
  kManifest,
};
// Call it before any read. It leaves all of the input to be read.
Result<RedisFile> recognise_redis_file(Input& input);

// Fails, saying what it is, if the input is a directory, or is known by its content as something other than text:
// Redis's files, a workbook or an archive. Otherwise it returns the bytes that it had to read.
Result<std::string> refuse_foreign_input(Input& input);

}  // namespace ringkv::kvctl
