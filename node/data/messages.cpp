#include "node/data/command.hpp"

// PUBLISH and SPUBLISH as parts of a transaction or a script.

namespace ringkv::data::messages {

Status publish_after_commit(Call& call, bool sharded) {
  return call.reply_integer(static_cast<std::int64_t>(call.transaction.publish(call.args[1], call.args[2], sharded)));
}

Status publish(Call& call) { return publish_after_commit(call, false); }
Status spublish(Call& call) { return publish_after_commit(call, true); }

}  // namespace ringkv::data::messages
