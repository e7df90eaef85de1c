#include "node/commit/decisions.hpp"

#include "common/base/check.hpp"
#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kResolveTimeout = 2s;
constexpr Duration kPauseBeforeResolvingAgain = 200ms;

}  // namespace

Status Decisions::recall(std::string_view record_key, std::string_view value) {
  Result<Decision> decision = decode<Decision>(value);
  if (!decision) return Error{Cause::kUnfit, "it cannot read a decision: " + decision.error().message};
  reached(Path::kDecisionRecalled);
  std::string_view rest = record_key.substr(record_key.size() - 8);
  const std::uint64_t attempt = take_number<8>(rest);
  decided_.insert(attempt);
  scope_.spawn(spread(std::string(record_key), attempt, std::move(decision->positions), state_.outbox().last()));
  return Status::ok();
}

void Decisions::commit(const TxnId& txn, std::vector<Position> intents, Outbox::Mark letters) {
  RINGKV_CHECK(running_.contains(txn.attempt) && !decided_.contains(txn.attempt));
  running_.erase(txn.attempt);
  if (intents.empty()) return;
  reached(Path::kDecided);
  decided_.insert(txn.attempt);
  std::string key = record_key(Table::kDecisions, txn.home.value);
  append_number<8>(key, txn.attempt);
  state_.entry().add({Effect::Kind::kCreate, 0, key, encode(Decision{intents})});
  state_.seal();
  last_home_ = txn.home;
  last_entry_ = state_.term().head();
  scope_.spawn(spread(std::move(key), txn.attempt, std::move(intents), letters));
}

void Decisions::abandon(const TxnId& txn, const std::vector<Position>& logs) {
  RINGKV_CHECK(!decided_.contains(txn.attempt));
  running_.erase(txn.attempt);
  // If this is lost, they will ask.
  for (const Position at : logs) scope_.spawn(ignore(router_.ask(Resolve{at, txn.attempt}, kResolveTimeout)));
}

void Decisions::end_preparing(std::uint64_t number) {
  if (preparing_.erase(number) > 0) state_.notify();
}

Task<void> Decisions::spread(std::string record_key, std::uint64_t attempt, std::vector<Position> intents,
                             Outbox::Mark letters) {
  const Status committed = co_await state_.term().reach(obeys(Rule::kT4) ? state_.term().head() : 0);
  if (!committed) co_return;
  const Status delivered = co_await state_.until_delivered(obeys(Rule::kM2) ? letters : 0);
  if (!delivered) co_return;
  const Ring& ring = *state_.context().ring;
  std::map<LogId, Resolve> untold;
  for (const Position at : intents) {
    untold.try_emplace(ring.log_at(at), Resolve{at, attempt, true}).first->second.positions.push_back(at);
  }
  while (!untold.empty()) {
    std::vector<Task<Message>> asks;
    for (const auto& [log, word] : untold) asks.push_back(router_.ask(word, kResolveTimeout));
    const std::vector<Message> answers = co_await gather(std::move(asks));
    auto answer = answers.begin();
    for (auto each = untold.begin(); each != untold.end(); ++answer) {
      each = std::holds_alternative<Done>(*answer) || !obeys(Rule::kT6) ? untold.erase(each) : ++each;
    }
    if (!untold.empty()) co_await sleep(state_.context().env.loop, kPauseBeforeResolvingAgain);
  }
  // T6. It can ride with whatever entry comes next.
  decided_.erase(attempt);
  state_.entry().add({Effect::Kind::kErase, 0, record_key});
}

// T5. Only the term that began an attempt may decide it, so one that this term neither runs nor finds decided never
// will be, provided that no later term exists. The confirm round shows that.
Task<void> Decisions::serve(GetTxnStatus question, Responder responder) {
  if (running_.contains(question.attempt)) co_return responder(TxnStatus{TxnStatus::Kind::kRunning});
  const TxnStatus status{decided_.contains(question.attempt) ? TxnStatus::Kind::kCommit : TxnStatus::Kind::kDrop};
  const bool commits = status.kind == TxnStatus::Kind::kCommit;
  state_.answer_read(std::move(responder), status, kNextEntry, {},
                     commits && obeys(Rule::kM2) ? state_.outbox().last() : 0);
}

}  // namespace ringkv
