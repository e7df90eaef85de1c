#pragma once

#include <rocksdb/io_status.h>

#include <system_error>

#include "common/base/text.hpp"

// How the journal and the engine word what goes wrong with their files.

namespace ringkv {

inline Status status_of(const rocksdb::Status& status) {
  return status.ok() ? Status::ok() : Error{Cause::kUnfit, "its disk failed: " + printable(status.ToString())};
}

// The only advice to give a directory up. A node that cannot start cannot know whether the others are whole.
inline Error proven_damage(const std::string& what) {
  return {Cause::kInvalid, what +
                               "; keep this directory, which may hold the last copy of some keys. Only if `kvctl "
                               "status` shows every other member up and no key unavailable, move it aside and start "
                               "the node again, to replace its old self"};
}

inline std::string dropped_tail(const std::string& path, std::uint64_t offset, std::uint64_t bytes) {
  return "dropped " + std::to_string(bytes) + " bytes at offset " + std::to_string(offset) + " of " + printable(path) +
         ": an unfinished write, which a crash or a failing disk cut short";
}

// Of a system call on that file. RocksDB acts on two kinds of them.
inline rocksdb::IOStatus failure_of(const std::string& path, int error) {
  const std::string reason = std::generic_category().message(error);
  if (error == ENOSPC) return rocksdb::IOStatus::NoSpace(path, reason);
  return error == ENOENT ? rocksdb::IOStatus::PathNotFound(path, reason) : rocksdb::IOStatus::IOError(path, reason);
}

}  // namespace ringkv
