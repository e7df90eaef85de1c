#pragma once

#include <string>
#include <vector>

#include "client/kvctl/import/redis_connection.hpp"

namespace ringkv::kvctl {

// Fails, naming the field, if one of these hashes has a field that expires: in ringkv it would stay for ever.
Status refuse_field_deadlines(RedisConnection& redis, const std::vector<std::string>& hashes);

}  // namespace ringkv::kvctl
