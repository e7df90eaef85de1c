#pragma once

#include <vector>

#include "node/register/shared_rounds.hpp"

namespace ringkv {

// The answers that counted in a round, side by side.
struct Votes {
  std::vector<NodeId> voters;
  std::vector<Message> answers;
};

// Asks an arc's replicas under a term's ballot.
class Rounds {
 public:
  enum class Until : std::uint8_t { kQuorum, kAllWhoAreUp };

  Rounds(const Context& context, Terms& terms) : context_(context), terms_(terms) {}

  // Those in `votes` have answered already, and are not asked again.
  Task<Result<Votes>> ask(TermPtr term, const Message& request, std::size_t bytes, Until until = Until::kQuorum,
                          Votes votes = {});
  // One replica.
  Task<Result<Message>> ask_one(TermPtr term, NodeId node, Message request, std::size_t bytes = 0);
  // R5.
  Task<Status> write(TermPtr term, Entry entry);
  // R15: whether the ballot still stands, by a round that begins after this call.
  Task<Status> confirm(TermPtr term);

 private:
  const Context& context_;
  Terms& terms_;
  // Apart, so that a get never waits for a sync.
  SharedRounds<Write> writes_{context_, terms_};
  SharedRounds<Confirm> confirms_{context_, terms_};
};

}  // namespace ringkv
