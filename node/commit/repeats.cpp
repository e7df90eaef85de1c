#include "node/commit/repeats.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"

namespace ringkv {
namespace {

// Its receipt is the bare Outcome, which has no place for a refusal.
bool is_operation(const Transact& request) { return !request.statements.empty() && request.statements[0].operation; }

}  // namespace

std::string receipt_of(const Transact& request, const Transacted& answer) {
  if (request.sender == NodeId::kNone && !answer.notes.empty()) {
    // Each try of a client's own may come through another node, and only one is to log what the notes tell.
    Transacted bare = answer;
    bare.notes.clear();
    return receipt_of(request, bare);
  }
  if (!is_operation(request)) return encode(answer);
  return answer.outcome ? encode(*answer.outcome) : "";
}

Result<Transacted> read_receipt(const Transact& request, std::string_view receipt) {
  if (!is_operation(request)) return decode<Transacted>(receipt);
  Result<Outcome> outcome = decode<Outcome>(receipt);
  if (!outcome) return outcome.error();
  return Transacted{.outcome = std::move(*outcome)};
}

Task<bool> answer_repeat(LogState& state, RequestId id, Responder& responder,
                         std::function<Message(std::string_view receipt)> read) {
  state.seal();  // Which may forget this very receipt.
  const std::optional<std::string> record = state.receipts().find(id);
  if (!record) {
    const std::optional<IdRefused> refused = state.receipts().refusal(id, state.context().wall());
    if (!refused) co_return false;
    reached(id.time < refused->use_time ? Path::kIdTooOld : Path::kIdTooNew);
    state.answer_read(std::move(responder), *refused);
    co_return true;
  }
  const Result<Engine::Value> stored = co_await state.term().replica.read_latest(*record);
  if (!state.receipts().find(id)) co_return false;
  reached(Path::kReceiptFound);
  const std::string_view receipt = stored && *stored ? **stored : std::string_view();
  Message answer = stored ? read(receipt) : stored.error();
  if (const auto* error = std::get_if<Error>(&answer))
    answer = Error{Cause::kUnfit, "it cannot read a receipt: " + error->message};
  state.answer_write(std::move(responder), std::move(answer), {receipt.size()}, state.outbox().last());
  co_return true;
}

}  // namespace ringkv
