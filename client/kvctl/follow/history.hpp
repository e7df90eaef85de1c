#pragma once

#include "client/kvctl/session.hpp"
#include "client/library/change_stream.hpp"

namespace ringkv::kvctl {

// Hands over the stream's pages until is_asked_to_stop(), and then up to a cut that is later than that request. It
// outlasts any outage, unless the cluster has yet to answer for the first time.
Status follow_history(Session& session, ChangeStream& stream, const std::function<Status(const ChangePage&)>& take);

}  // namespace ringkv::kvctl
