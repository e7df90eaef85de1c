#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "node/register/record_cache.hpp"
#include "node/register/responder.hpp"
#include "node/register/rounds.hpp"

namespace ringkv {

// The proposer's half of the register. Each key has one batch in flight: a Read round, the operations in order, and a
// Write round. It never retries a batch; that is the client's job, and receipts make it safe.
class Coordinator {
 public:
  Coordinator(const Context& context, Terms& terms, Rounds& rounds)
      : context_(context), terms_(terms), rounds_(rounds), cache_(context.limits.cache_bytes) {}

  void execute(Position position, Execute request, Responder responder);
  // A get on behalf of a scan or a sync pass. With `settle`, the record is written back whatever the read found.
  Task<Result<Outcome>> get(Place place, bool settle);

  [[nodiscard]] bool idle() const { return queues_.empty(); }
  // Counts the requests of clients, so that background work can tell when to yield.
  [[nodiscard]] std::uint64_t requests() const { return requests_; }

 private:
  struct Waiting {
    Execute request;
    Responder responder;
    bool settle = false;
    std::size_t bytes = 0;
  };
  using Queue = std::vector<Waiting>;
  struct Latest {
    Record record;
    bool chosen = true;  // A quorum holds it, or none has the key.
  };
  struct Applied {
    std::vector<Message> answers;
    bool must_write = false;
  };

  void enqueue(Position position, Waiting waiting);
  Task<void> drain(Place place, Queue& queue);
  Task<Result<std::vector<Message>>> serve(const Place& place, Queue& batch);
  Applied apply_batch(Record& record, const Queue& batch, WallTime now) const;
  Task<Result<Latest>> read(TermPtr term, const Place& place, bool warm);

  const Context& context_;
  Terms& terms_;
  Rounds& rounds_;
  RecordCache cache_;
  std::unordered_map<std::string, Queue> queues_;  // A key is here while a batch of it is in flight.
  std::size_t queued_ = 0, queued_bytes_ = 0, read_bytes_ = 0;
  std::uint64_t requests_ = 0;
  Scope scope_;
};

}  // namespace ringkv
