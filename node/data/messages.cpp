#include "node/data/command.hpp"

// PUBLISH and SPUBLISH as parts of a transaction or a script.

namespace ringkv::data::messages {

// Nobody has the message until the commit, so the count is not known here.
Status publish_after_commit(Call& call, bool sharded) {
  call.transaction.publish({call.args[1], call.args[2], sharded, call.out.bytes.size()});
  return call.reply_integer(0);
}

Status publish(Call& call) { return publish_after_commit(call, false); }
Status spublish(Call& call) { return publish_after_commit(call, true); }

}  // namespace ringkv::data::messages
