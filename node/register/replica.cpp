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
  if (!update.records.empty() && store_.disk().queued_bytes() > kMaxUnwrittenBytes) {
    return answer(Error{Cause::kOverloaded, "its write queue is full"});
  }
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

// A part that is pre-empted does not keep the others out.
template <class Part>
void Replica::commit_each(std::vector<Part> parts, Store::Update update, Answer answer) {
  Promises promises;
  promises.ballots.reserve(parts.size());
  std::vector<Claim> unsaved;
  for (Part& part : parts) {
    const Claim claim = claim_of(part);
    std::optional<Message> refusal = admit(claim);
    if (refusal && std::holds_alternative<Error>(*refusal)) return answer(std::move(*refusal));
    promises.ballots.push_back(refusal ? std::get<Preempted>(*refusal).promise : claim.ballot);
    if (refusal) continue;
    if (!saved(claim)) unsaved.push_back(claim);
    if constexpr (std::is_same_v<Part, Proposal>) add(update, claim.arc, std::move(part.entry));
  }
  if (unsaved.empty() && update.records.empty()) return answer(std::move(promises));
  commit(std::move(unsaved), std::move(update), std::move(promises), std::move(answer));
}

void Replica::add(Store::Update& update, ArcIndex arc, Entry entry) {
  Stamp& highest = promises_[arc].highest;
  update.known_newer &= entry.record.stamp > highest;
  highest = std::max(highest, entry.record.stamp);
  update.records.push_back(std::move(entry));
}

void Replica::write(Write request, Answer answer) {
  Store::Update update{.known_newer = true, .sync = sync_ && obeys(Rule::kSync)};
  update.records.reserve(request.parts.size());
  commit_each(std::move(request.parts), std::move(update), std::move(answer));
}

void Replica::confirm(Confirm request, Answer answer) { commit_each(std::move(request.parts), {}, std::move(answer)); }

void Replica::copy(Copy request, Answer answer) {
  if (std::optional<Message> refusal = admit(request.claim)) return answer(std::move(*refusal));
  Store::Update update{.floor = request.floor, .known_newer = true, .sync = obeys(Rule::kSync)};
  const bool streamed =
      request.claim.ballot.epoch == ring_->epoch() && contains(ring_->replicas(request.claim.arc).gaining, self_);
  for (Entry& entry : request.entries) {
    if (streamed) {
      ++streamed_in_keys;
      const std::optional<std::string>& value = entry.record.content.value;
      streamed_in_bytes += entry.place.key.size() + (value ? value->size() : 0);
    }
    add(update, request.claim.arc, std::move(entry));
  }
  commit({request.claim}, std::move(update), Done{}, std::move(answer));
}

void Replica::purge(Purge request, Answer answer) {
  if (std::optional<Message> refusal = admit(request.claim)) return answer(std::move(*refusal));
  Store::Update update{.floor = obeys(Rule::kR14) ? request.floor : Floor{},
                       .tombstones = std::move(request.tombstones)};
  commit({request.claim}, std::move(update), Done{}, std::move(answer));
}

}  // namespace ringkv
