#pragma once

#include <map>
#include <optional>
#include <vector>

#include "node/register/poll.hpp"
#include "node/register/terms.hpp"

namespace ringkv {

// Sends the parts that one turn of the loop brings as one Write, or one Confirm, to each replica, whatever their arcs.
// Each part then wins or loses by the quorum of its own arc.
template <class Request>
class SharedRounds {
 public:
  using Part = typename decltype(Request::parts)::value_type;

  SharedRounds(const Context& context, Terms& terms) : context_(context), terms_(terms) {}

  // The round begins after this call, and asks those that `poll` has not heard.
  Task<Status> join(TermPtr term, const Part& part, std::size_t bytes, Poll& poll);

 private:
  static constexpr bool kWrites = std::is_same_v<Request, Write>;

  struct Rider {
    TermPtr term;
    std::optional<Inbox<Status>::Sender> waiter;
    // The waiter's, and gone once it has its answer.
    const Part* part;
    Poll* poll;

    void decide(const Status& status);
  };
  using Riders = std::vector<Rider*>;
  struct Round {
    std::vector<Rider> riders;
    std::size_t bytes = 0;
  };

  Task<void> run();
  std::map<NodeId, Riders> send(Round& round, Duration timeout, const Inbox<Answer>& answers);
  void count(const Answer& answer, const Riders& riders);

  const Context& context_;
  Terms& terms_;
  Round* boarding_ = nullptr;
  Scope scope_;
};

}  // namespace ringkv
