#pragma once

#include <memory>
#include <optional>
#include <unordered_map>

#include "node/lead/executor.hpp"
#include "node/log/logs.hpp"

namespace ringkv {

// One thread's share of a node's logs, for one epoch. It sees that each client's request reaches an executor: its own,
// one on the node that coordinates the log, or one that it gets by taking over. Call it only on its own loop.
//
// The first voter coordinates, once it has caught up, and any other while that one cannot. A gathered log then goes
// where its Senders say. All that is a matter of speed and never of safety.
class Shard {
 public:
  // The router, the scripts and the headroom are for the transactions that it begins. They, the pins and the interests
  // must outlive it.
  Shard(Context context, Router& router, ThreadScripts& scripts, Headroom& headroom, Pins& pins, Interests& interests,
        Holdings holdings);

  void handle(Message&& request, Reply reply);
  [[nodiscard]] std::vector<LogWeight> weigh(const Weigh& request);
  // Starts on the quotas of the logs that it coordinates, and returns how many those are. `done` is for each.
  std::size_t evict(const std::vector<LogQuota>& quotas, const Job& done);
  // Fails all that is in flight. See Logs::close().
  void close(std::function<void(Holdings)> done);

  [[nodiscard]] bool idle() const { return shared_.load.requests + shared_.load.scans + routing_ == 0; }
  // What this node has promised in the log at that position, if it votes there.
  [[nodiscard]] Ballot promise_at(Position position);
  Logs& logs() { return logs_; }

 private:
  struct Seat {
    Seat(Replica& of, Loop& loop) : replica(of), find_leader(loop), takeover(loop) {}

    Replica& replica;
    std::unique_ptr<Executor> executor;
    Lead lead;  // What the last FindLeader found. It holds until that time, or until the promise rises.
    Ballot lead_promise;
    Instant lead_until;
    Instant lost_at = Instant::min(), duty_at;
    int losses = 0, failed_duties = 0;
    bool on_duty = false;
    Shared<Result<Lead>> find_leader;
    Shared<Status> takeover;
  };

  // Null unless this node votes there. One that gains the log may not have the key yet, and knows no more of the
  // coordinator than the client does.
  Seat* seat_at(Position position);
  void coordinate(Message&& request, Responder responder);
  Executor* executor_of(Seat& seat);
  Task<void> route(Seat& seat, Position position, Message request, Responder responder);
  Task<std::optional<Message>> forward(Seat& seat, Lead lead, Message request, Responder& responder);
  Task<Result<Lead>> find_lead(Seat& seat);
  Task<Status> take_over(Seat& seat);
  Task<void> serve(StaleGet request, Responder responder);
  Task<void> serve(Inspect request, Responder responder);

  Task<void> keep_ticking();
  void choose_attended();
  [[nodiscard]] bool has_duty(const Seat& seat) const;
  Task<void> do_duty(Seat& seat);

  Context context_;
  Logs logs_;
  Upgrade upgrade_{context_, logs_};
  Executor::Resources shared_;
  std::size_t routing_ = 0;
  std::map<LogId, Seat> seats_;
  std::unordered_map<LogId, Seat*> seat_of_;  // A walk through the map costs a request several cache misses.
  std::vector<Seat*> attended_;               // Those with a term or a duty, so that an idle tick passes the others by.
  ViewPtr attended_in_;                       // They are chosen again for another view.
  std::optional<Scope> scope_{std::in_place};
};

}  // namespace ringkv
