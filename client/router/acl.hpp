#pragma once

#include "client/router/router.hpp"

namespace ringkv {

// Has a member run an ACL command. It goes on to the next only while that cannot make a change twice.
Task<Result<Transacted>> send_acl(Router& router, RunAcl request);

}  // namespace ringkv
