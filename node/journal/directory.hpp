#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "ringkv/result.hpp"

namespace rocksdb {
class Env;
}

// The data directory itself, and its entries. All of it blocks.

namespace ringkv {

// Told what an operator should know, though the node goes on.
using Warn = std::function<void(const std::string&)>;

// Makes it if need be, and syncs the directories above it, so that a power cut cannot take it away.
Status make_directory(const std::string& directory);
// Takes all rights to it and its files from all but their owner. One with the sticky bit is shared, and left alone.
Status make_private(const std::string& directory);
Status sync_directory(rocksdb::Env& env, const std::string& directory);
// The names of those that begin with a number, in ascending order.
std::vector<std::string> files_ending(rocksdb::Env& env, const std::string& directory, std::string_view suffix);

}  // namespace ringkv
