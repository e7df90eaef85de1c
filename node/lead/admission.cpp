#include "node/lead/admission.hpp"
#include "node/base/probes.hpp"
#include "node/commit/headroom.hpp"
#include "node/commit/statements.hpp"

namespace ringkv {
namespace {

// For each shard. An empty queue admits any legal request.
constexpr std::size_t kMaxWaiting = 8192;
constexpr std::size_t kMaxWaitingBytes = 64 * kMiB;  // Of requests, the values that they write, and their answers.
// Large mutations wait for their turn, so they are counted apart, and keep no small request out meanwhile.
constexpr std::size_t kMaxLargeWaitingBytes = 64 * kMiB;

void as_executed(Message& answer) {
  auto* transacted = std::get_if<Transacted>(&answer);
  if (transacted == nullptr) return;
  answer = transacted->refusal ? Message(std::move(*transacted->refusal)) : Executed{std::move(*transacted->outcome)};
}

}  // namespace

void Admission::serve(Position position, Transact&& request, Responder&& responder) {
  const std::size_t bytes = request_bytes(request);
  const bool mutates = !request.read_only;
  if (request.pooled) reached(Path::kPooled);
  if (!has_room_for(bytes, mutates)) return responder(Error{Cause::kOverloaded, "its request queue is full"});
  std::size_t& account = mutates && bytes >= kLargeBytes ? load_.large_request_bytes : load_.request_bytes;
  Request admitted{std::move(request),     std::move(responder),      position,
                   state_.context().now(), Charge(load_.requests, 1), Charge(account, bytes)};
  admitted.alone = admitted.transact.woken;  // Those in line may be waiting for it.
  const DatabaseSet grown = mutates && headroom_.bounds().bounded != 0 ? databases_grown(admitted.transact) : 0;
  if (grown != 0 && !headroom_.try_admit(grown, bytes))
    return scope_.spawn(run_once_admitted(std::move(admitted), grown, bytes));
  groups_.run(std::move(admitted));
}

// It has no lock yet, so it is in the way of no eviction.
Task<void> Admission::run_once_admitted(Request request, DatabaseSet grown, std::size_t bytes) {
  co_await headroom_.admit(grown, bytes);
  request.arrived = state_.context().now();
  groups_.run(std::move(request));
}

void Admission::serve(Position position, Execute&& request, Responder&& responder) {
  if (const Status valid = validate(request.key, request.operation); !valid) return responder(valid.error());
  // Its sender would not know to send it again as a long read, so it must never be declined as one.
  Transact transact{.home = request.key,
                    .read_only = !request.operation.mutates(),
                    .long_read = true,
                    .id = request.id,
                    .finished = request.finished};
  Statement& statement = transact.statements.emplace_back();
  statement.database = request.database;
  statement.args.push_back(std::move(request.key));
  statement.operation = std::make_shared<const Operation>(std::move(request.operation));
  responder.translate_with(as_executed);
  serve(position, std::move(transact), std::move(responder));
}

void Admission::serve(Position /*position*/, GetWriteStatus&& write, Responder&& responder) const {
  const bool running = groups_.is_working_toward(write.home, write.id);
  // A small write can be held up by large ones too.
  const bool congested = state_.context().store.congestion() > 0s;
  const bool uncommitted = state_.term().committed() < state_.term().head();
  const bool committing =
      (state_.is_committing_large_entry() || (congested && uncommitted)) && state_.receipts().find(write.id);
  const bool kept_out = (write.bytes >= kLargeBytes || congested) && !has_room_for(write.bytes, true);
  responder(WriteStatus{running || committing || kept_out});
}

bool Admission::has_room_for(std::size_t bytes, bool mutates) const {
  if (load_.requests >= kMaxWaiting || (mutates && state_.context().store.too_busy_for(bytes))) return false;
  if (mutates && bytes >= kLargeBytes)
    return load_.large_request_bytes == 0 || load_.large_request_bytes + bytes <= kMaxLargeWaitingBytes;
  return load_.request_bytes == 0 || load_.request_bytes + bytes <= kMaxWaitingBytes;
}

}  // namespace ringkv
