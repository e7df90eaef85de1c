#include "node/register/coordinator.hpp"

#include "node/probes.hpp"
#include "node/register/operations.hpp"
#include "node/register/receipts.hpp"

namespace ringkv {
namespace {

// For each shard. An empty queue admits any legal request.
constexpr std::size_t kMaxQueued = 8192;
constexpr std::size_t kMaxQueuedBytes = 32 * kMiB;
constexpr std::size_t kMaxReadBytes = 128 * kMiB;   // Of the records that batches hold.
constexpr std::size_t kMaxAnswerBytes = 32 * kMiB;  // Of one batch, since each get copies the value.

class Charge {
 public:
  Charge(std::size_t& account, std::size_t bytes) : account_(account), bytes_(bytes) { account_ += bytes_; }
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;
  ~Charge() { account_ -= bytes_; }

 private:
  std::size_t& account_;
  std::size_t bytes_;
};

}  // namespace

void Coordinator::execute(Position position, Execute request, Responder responder) {
  ++requests_;
  const std::size_t bytes = request.key.size() + bytes_of(request.operation);
  if (queued_ > 0 && (queued_ >= kMaxQueued || queued_bytes_ + bytes > kMaxQueuedBytes)) {
    return responder(Error{Cause::kOverloaded, "its request queue is full"});
  }
  enqueue(position, {.request = std::move(request), .responder = std::move(responder), .bytes = bytes});
}

Task<Result<Outcome>> Coordinator::get(Place place, bool settle) {
  Inbox<Message> answer(context_.env.loop);
  Responder responder({}, [send = answer.sender()](Header, Message message) { send(std::move(message)); });
  enqueue(place.position(), {{.key = place.key}, std::move(responder), settle});
  Result<Executed> executed = expect<Executed>(co_await answer.next());
  if (!executed) co_return executed.error();
  co_return std::move(executed->outcome);
}

void Coordinator::enqueue(Position position, Waiting waiting) {
  ++queued_;
  queued_bytes_ += waiting.bytes;
  Place place{position.value, std::move(waiting.request.key)};
  const auto [entry, was_idle] = queues_.try_emplace(place.key);
  entry->second.push_back(std::move(waiting));
  if (was_idle) scope_.spawn(drain(std::move(place), entry->second));
}

Task<void> Coordinator::drain(Place place, Queue& queue) {
  while (!queue.empty()) {
    Queue batch = std::exchange(queue, {});
    Result<std::vector<Message>> answers = co_await serve(place, batch);
    const auto rest = answers ? batch.begin() + std::ssize(*answers) : batch.end();
    queue.insert(queue.begin(), std::move_iterator(rest), std::move_iterator(batch.end()));
    for (auto waiting = batch.begin(); waiting != rest; ++waiting) {
      --queued_;
      queued_bytes_ -= waiting->bytes;
      waiting->responder(answers ? std::move((*answers)[waiting - batch.begin()]) : answers.error());
    }
  }
  queues_.erase(place.key);
}

// Answers the first requests of the batch, and as a rule all of them.
Task<Result<std::vector<Message>>> Coordinator::serve(const Place& place, Queue& batch) {
  const Result<TermPtr> led = co_await terms_.lead(context_.ring->arc_at(place.position()));
  if (!led) co_return led.error();
  const TermPtr& term = *led;
  const bool warm = term->warm;
  Result<Latest> latest = co_await read(term, place, warm);
  if (!latest) co_return latest.error();
  Record& record = latest->record;
  if (read_bytes_ > kMaxReadBytes) co_return Error{Cause::kOverloaded, "it holds too many large values at once"};
  const Charge charge(read_bytes_, bytes_of(record));

  const WallTime now = context_.env.loop.wall();
  Applied applied = apply_batch(record, batch, now);
  // R4: what only a minority holds could vanish after we had shown it.
  const bool unsettled = !latest->chosen && obeys(Rule::kR4);
  if (unsettled) reached(Path::kGetSettled);
  const bool must_write = applied.must_write || unsettled;

  const bool keep = warm && RecordCache::suits(record);
  Status done = Status::ok();
  if (must_write && term->ended) {
    done = Error{Cause::kPreempted, "its ballot has ended"};
  } else if (must_write) {
    for (std::size_t i = 0; i < applied.answers.size(); ++i) batch[i].responder.add_life();
    record.stamp = {term->claim.ballot, ++term->sequence};
    if (!record.content.value && record.deleted_at == WallTime{}) record.deleted_at = now;
    Entry entry{place, keep ? Record(record) : std::move(record)};
    done = co_await rounds_.write(term, std::move(entry));
  } else if (warm) {
    done = co_await rounds_.confirm(term);
  }
  if (!done) co_return done.error();
  if (keep) cache_.keep(place.key, term->claim.ballot, std::move(record));  // NOLINT(bugprone-use-after-move)
  co_return std::move(applied.answers);
}

Coordinator::Applied Coordinator::apply_batch(Record& record, const Queue& batch, WallTime now) const {
  Applied applied;
  auto& [answers, must_write] = applied;
  const Execute* last_mutation = nullptr;
  for (std::size_t bytes = 0; answers.size() < batch.size() && bytes < kMaxAnswerBytes;) {
    const Waiting& waiting = batch[answers.size()];
    const bool mutates = waiting.request.operation.mutates();
    // The tombstone is written before anyone hears of the expiry, or a slower clock would revive the value.
    must_write |= expire(record, now) || mutates || waiting.settle;
    if (mutates && last_mutation != nullptr && last_mutation->id.client != waiting.request.id.client) {
      trim_receipts(record, *last_mutation, now, context_.limits);
    }
    if (mutates) last_mutation = &waiting.request;
    answers.push_back(mutates ? apply_once(record, waiting.request, now)
                              : Executed{apply(waiting.request.operation, record.content, now)});
    if (const auto* executed = std::get_if<Executed>(&answers.back())) bytes += bytes_of(executed->outcome);
  }
  if (last_mutation != nullptr) trim_receipts(record, *last_mutation, now, context_.limits);
  return applied;
}

Task<Result<Coordinator::Latest>> Coordinator::read(TermPtr term, const Place& place, bool warm) {
  if (std::optional<Record> cached = cache_.take(place.key, term->claim.ballot)) {
    reached(Path::kCachedRead);
    co_return Latest{std::move(*cached)};
  }
  Message request = Read{term->claim, place};
  if (warm) {
    reached(Path::kWarmRead);
    Result<Message> own = co_await rounds_.ask_one(term, context_.self, std::move(request));
    if (!own) co_return own.error();
    co_return Latest{std::get<Record>(std::move(*own))};
  }

  Result<Votes> votes = co_await rounds_.ask(term, request, 0);
  if (!votes) co_return votes.error();
  Record newest;
  Floor floor;
  std::vector<NodeId> holders;
  for (std::size_t i = 0; i < votes->voters.size(); ++i) {
    Result<Record> record = expect<Record>(std::move(votes->answers[i]));
    if (!record) co_return record.error();
    if (!record->stored()) floor.raise(record->floor());
    if (record->stamp < newest.stamp) continue;
    if (record->stamp > newest.stamp) holders.clear();
    holders.push_back(votes->voters[i]);
    newest = std::move(*record);
  }
  if (!newest.stored()) newest = Record::absent(floor);
  co_return Latest{std::move(newest), is_quorum(context_.ring->replicas(term->claim.arc), holders)};
}

}  // namespace ringkv
