#include "node/register/replica.hpp"

#include <limits>

#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxUnwrittenBytes = 64 * kMiB;  // For each shard, so that a slow disk cannot exhaust memory.

}  // namespace

void Replica::enter(RingPtr ring, const std::map<ArcIndex, Ballot>& promises) {
  ring_ = std::move(ring);
  promises_.clear();
  for (const auto& [arc, ballot] : promises) {
    promises_[arc] = {ballot, ballot, {ballot, std::numeric_limits<std::uint64_t>::max()}};
  }
}

Ballot Replica::promise(ArcIndex arc) const {
  const auto found = promises_.find(arc);
  return found == promises_.end() ? Ballot{} : found->second.ballot;
}

std::optional<Message> Replica::admit(const Claim& claim) {
  if (const DiskHealth disk = store_.disk().health(); !disk.status) return disk.status.error();
  if (ring_ && claim.ballot.epoch < ring_->epoch() && !obeys(Rule::kR1)) return std::nullopt;
  if (!ring_ || claim.ballot.epoch != ring_->epoch() || claim.arc >= ring_->arc_count() ||
      !contains(ring_->replicas(claim.arc).all, self_)) {
    return Error{Cause::kWrongRing, "it is in another epoch"};
  }
  Promise& promise = promises_[claim.arc];
  if (claim.ballot < promise.ballot && obeys(Rule::kR2)) return Preempted{promise.ballot};
  if (claim.ballot > promise.ballot) {
    promise.ballot = claim.ballot;
    promise.highest = {claim.ballot, 0};
  }
  return std::nullopt;
}

void Replica::commit(std::vector<Claim> claims, Store::Update update, Message reply, Answer answer) {
  std::erase_if(claims, [this](const Claim& claim) { return saved(claim); });
  update.promises = claims;
  store_.update(std::move(update), [this, claims = std::move(claims), reply = std::move(reply),
                                    answer = std::move(answer)](const Status& status) {
    if (!status) return answer(Error{Cause::kUnfit, status.error().message});
    for (const Claim& claim : claims) promises_[claim.arc].saved = std::max(promises_[claim.arc].saved, claim.ballot);
    answer(reply);
  });
}

// A new promise queues behind the writes admitted before it, so a look that waits for the promise sees them all.
template <class Look>
void Replica::look(const Claim& claim, Answer answer, Look look) {
  if (std::optional<Message> refusal = admit(claim)) return answer(std::move(*refusal));
  const auto deliver = [this, claim](Answer to) {
    return [this, claim, to = std::move(to)](auto found) {
      // What was found may be the work of a higher ballot, or of a later epoch.
      if (std::optional<Message> refusal = admit(claim)) return to(std::move(*refusal));
      found ? to(std::move(*found)) : to(found.error());
    };
  };
  if (saved(claim)) return look(deliver(std::move(answer)));
  commit({claim}, {}, Done{}, [look, deliver, answer = std::move(answer)](Message outcome) {
    std::holds_alternative<Done>(outcome) ? look(deliver(answer)) : answer(std::move(outcome));
  });
}

void Replica::read(const Read& request, Answer answer) {
  look(request.claim, std::move(answer),
       [this, place = request.place](auto done) { store_.read(place, std::move(done)); });
}

void Replica::list(List request, Answer answer) {
  look(request.claim, std::move(answer), [this, request](auto done) { store_.list(request, std::move(done)); });
}

void Replica::write(Write request, Answer answer) {
  if (std::optional<Message> refusal = admit(request.claim)) return answer(std::move(*refusal));
  if (store_.disk().queued_bytes() > kMaxUnwrittenBytes)
    return answer(Error{Cause::kOverloaded, "its write queue is full"});

  Store::Update update{
      .floor = request.floor, .known_newer = true, .sync = (sync_ || request.copy) && obeys(Rule::kSync)};
  Stamp& highest = promises_[request.claim.arc].highest;
  const bool streamed = request.copy && request.claim.ballot.epoch == ring_->epoch() &&
                        contains(ring_->replicas(request.claim.arc).gaining, self_);
  for (const Entry& entry : request.entries) {
    update.known_newer &= entry.record.stamp > highest;
    highest = std::max(highest, entry.record.stamp);
    if (!streamed) continue;
    ++streamed_in_keys;
    streamed_in_bytes += entry.place.key.size() + (entry.record.content.value ? entry.record.content.value->size() : 0);
  }
  update.records = std::move(request.entries);
  commit({request.claim}, std::move(update), Done{}, std::move(answer));
}

void Replica::purge(Purge request, Answer answer) {
  if (std::optional<Message> refusal = admit(request.claim)) return answer(std::move(*refusal));
  Store::Update update{.floor = obeys(Rule::kR14) ? request.floor : Floor{},
                       .tombstones = std::move(request.tombstones)};
  commit({request.claim}, std::move(update), Done{}, std::move(answer));
}

void Replica::confirm(const Confirm& request, Answer answer) {
  Promises promises;
  std::vector<Claim> unsaved;
  for (const Claim& claim : request.claims) {
    std::optional<Message> refusal = admit(claim);
    if (refusal && std::holds_alternative<Error>(*refusal)) return answer(std::move(*refusal));
    promises.ballots.push_back(refusal ? std::get<Preempted>(*refusal).promise : claim.ballot);
    if (!refusal && !saved(claim)) unsaved.push_back(claim);
  }
  if (unsaved.empty()) return answer(std::move(promises));
  commit(std::move(unsaved), {}, std::move(promises), std::move(answer));
}

}  // namespace ringkv
