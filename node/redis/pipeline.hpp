#pragma once

#include <deque>
#include <list>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "client/router.hpp"
#include "node/redis/plan.hpp"

namespace ringkv::redis {

// The commands of one connection that have been read and not yet answered.
//
// Different keys are in flight together, but each key has one request at a time, since the router may reorder
// requests when it retries. The steps that gather behind that request follow it as one sequence.
class Pipeline {
 public:
  // `on_answer` is called whenever send() or write_reply() may have more to do.
  Pipeline(Router& router, Job on_answer) : router_(router), on_answer_(std::move(on_answer)) {}

  [[nodiscard]] bool empty() const { return commands_.empty(); }
  [[nodiscard]] bool full() const;
  [[nodiscard]] std::size_t held_bytes() const { return request_bytes_ + reply_bytes_; }

  void push(Plan plan);
  // Sends as many steps as there is room for the replies of, oldest first.
  void send();
  // Writes the reply to the oldest command, if that is ready.
  bool write_reply(Writer& out);

 private:
  struct Pending {
    Plan plan;
    std::vector<Outcome> outcomes;
    std::size_t unanswered = 0;
    std::size_t request_bytes = 0, reply_bytes = 0;
    std::optional<Error> failure;
    bool maybe_applied = false;
  };
  // One step that waits for its turn.
  struct Ticket {
    Pending* command = nullptr;
    std::size_t index = 0;
    std::uint64_t serial = 0;
    bool mutates = false;

    [[nodiscard]] Operation& operation() const { return command->plan.steps[index].operation; }
  };
  // A key has a lane for as long as any of its steps is unanswered. Those in flight are at the front.
  using Lanes = std::unordered_map<std::string, std::list<Ticket>>;
  using Lane = Lanes::value_type;

  [[nodiscard]] std::size_t room() const;
  Task<void> execute(Lane& lane, std::size_t count);
  void record(const Ticket& ticket, Result<Outcome> result);
  void release(Lane& lane, std::size_t count);

  Router& router_;
  Job on_answer_;
  std::deque<Pending> commands_;
  Lanes lanes_;
  std::map<std::uint64_t, Lane*> idle_;  // Lanes with nothing in flight, by the serial of their first step.
  std::uint64_t next_serial_ = 0;
  std::size_t in_flight_ = 0;
  std::size_t request_bytes_ = 0, reply_bytes_ = 0;
  // The size of a reply is not known until it has come, so recent ones stand in. Caution comes first.
  std::size_t expected_reply_bytes_ = 2 * kMiB;
  Scope scope_;
};

}  // namespace ringkv::redis
