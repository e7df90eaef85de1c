#include "node/data/command.hpp"

// PUBLISH and SPUBLISH as parts of a transaction or a script.

namespace ringkv::data {
namespace {

// Nobody has the message until the commit, so the count is not known here.
template <bool sharded>
Status publish_after_commit(Call& call) {
  call.transaction.publish({call.args[1], call.args[2], sharded, call.out.bytes.size()});
  return call.reply_integer(0);
}

constexpr Command kMessageRows[] = {
    {"publish", 3, Command::kNoKey, Command::kWrites, publish_after_commit<false>},
    {"spublish", 3, Command::kNoKey, Command::kWrites, publish_after_commit<true>},
};

}  // namespace

std::span<const Command> message_commands() { return kMessageRows; }

}  // namespace ringkv::data
