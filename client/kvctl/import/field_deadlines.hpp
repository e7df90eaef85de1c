#pragma once

#include "client/kvctl/export/key_reader.hpp"
#include "client/kvctl/import/redis_connection.hpp"

namespace ringkv::kvctl {

// Fails, naming the field, if a hash among these keys has a field that expires: in ringkv it would stay for ever.
Status refuse_field_deadlines(RedisConnection& redis, const std::vector<ListedKey>& keys);

}  // namespace ringkv::kvctl
