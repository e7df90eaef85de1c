#include "node/lead/executor.hpp"

#include "node/store/records.hpp"

namespace ringkv {
namespace {

// For each shard. An empty queue admits any legal request.
constexpr std::size_t kMaxWaiting = 8192;
constexpr std::size_t kMaxWaitingBytes = 64 * kMiB;  // Of requests, the values that they write, and their answers.
// Large mutations wait for their turn, so they are counted apart, and keep no small request out meanwhile.
constexpr std::size_t kMaxLargeWaitingBytes = 64 * kMiB;

// Applying a backlog takes several trips to other threads. One under this share of a chunk is searched instead.
constexpr std::size_t kShortBacklog = 16;
constexpr std::array kShortLived{Table::kDecisions, Table::kIntents, Table::kReceipts, Table::kWatches};

// The records that a term keeps in memory, as of the end of the backlog. There are as many as there has been recent
// work, however much is stored.
Result<std::map<std::string, std::string>> read_short_lived(Engine& engine, const std::vector<Span>& spans,
                                                            const std::vector<Entry>& backlog) {
  std::vector<KeyRange> ranges;
  for (const Table table : kShortLived) {
    for (const Span& span : spans) ranges.push_back({record_key(table, span.from), record_key(table, span.to)});
  }
  std::map<std::string, std::string> records;
  const auto put = [&records](std::string_view key, std::string_view value) {
    records[std::string(key)] = static_cast<Table>(key.front()) == Table::kReceipts ? "" : value;
    return true;
  };
  if (const Status scanned = engine.scan_ranges(Space::kState, ranges, put); !scanned) return scanned.error();
  for (const Entry& entry : backlog) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      if (effect.kind == Effect::Kind::kClear) {
        std::erase_if(records, [&effect](const auto& record) { return effect.sweeps_away(record.first); });
      } else if (effect.on_record() && std::ranges::count(kShortLived, static_cast<Table>(effect.key.front())) > 0) {
        effect.kind == Effect::Kind::kErase ? records.erase(std::string(effect.key)) : put(effect.key, effect.value);
      }
    });
  }
  return records;
}

}  // namespace

Executor::Executor(TermPtr term, Commons& commons, Upgrade& upgrade) : state_(std::move(term), commons) {
  scope_.spawn(open(upgrade));
}

Task<void> Executor::open(Upgrade& upgrade) {
  Term& term = *state_.term;
  std::vector<Entry> backlog = state_.replica.backlog();
  std::size_t bytes = 0;
  for (const Entry& entry : backlog) bytes += entry.effects.size();
  Status status = Status::ok();
  if (!term.founded() || bytes > state_.context.limits().chunk_bytes / kShortBacklog) {
    backlog.clear();
    status = co_await term.settle();
  }
  state_.keyspace.inherit(backlog, term.stamp(1));
  const auto is_wanted = [this] { return state_.askers > 0; };
  if (status && !term.founded()) status = co_await upgrade.found(state_.term, is_wanted);
  if (status) status = co_await recall(std::move(backlog));
  if (!status) co_return term.end(status.error());
  for (const Segment& segment : state_.replica.history.segments)
    state_.keyspace.raise_floor(segment.marks_at_head().floor);
  // After a merge the segments differ. Unless an entry raises them all, a later split would leave a delete uncovered.
  const auto has_it = [this](const Segment& each) { return each.marks_at_head().floor == state_.keyspace.floor; };
  state_.sealed_floor = std::ranges::all_of(state_.replica.history.segments, has_it) ? state_.keyspace.floor : Floor{};
  open_ = true;
  state_.set_access(LogState::Access::kAll);
  participant_.tick();
}

Task<Status> Executor::recall(std::vector<Entry> backlog) {
  auto read = [spans = state_.replica.quorum.spans, entries = std::move(backlog)](Engine& engine) {
    return read_short_lived(engine, spans, entries);
  };
  const auto records = co_await state_.context.store.read(std::move(read));
  if (!records) co_return records.error();
  // L5. The opening entry has been on its way meanwhile.
  const Status opened = co_await state_.term->reach(state_.term->head());
  if (!opened) co_return opened;
  for (const auto& [key, value] : *records) {
    Status recalled = Status::ok();
    switch (static_cast<Table>(key.front())) {
      case Table::kReceipts: state_.receipts.recall(key, state_.context.now()); break;
      case Table::kWatches: state_.keyspace.recall_watch(key, value); break;
      case Table::kIntents: recalled = participant_.recall(value); break;
      default: recalled = decisions_.recall(key, value);
    }
    if (!recalled) co_return recalled;
  }
  co_return Status::ok();
}

void Executor::handle(Position position, Message&& request, Responder responder) {
  if (is_one_of<Execute, Transact>(request)) return admit(position, std::move(request), std::move(responder));
  if (const auto* write = std::get_if<GetWriteStatus>(&request)) return responder(status_of(*write));
  // These are never turned away for load, since they are how what is in flight comes to an end.
  if (is_one_of<Lock, Peek, Prepare, Resolve>(request))
    return participant_.handle(std::move(request), std::move(responder));
  if (const auto* question = std::get_if<GetTxnStatus>(&request))
    return scope_.spawn(rule_on(*question, std::move(responder)));
  if (auto* await = std::get_if<Await>(&request)) return waiters_.handle(std::move(*await), std::move(responder));
  ranges_.handle(std::move(request), std::move(responder));
}

void Executor::admit(Position position, Message&& request, Responder responder) {
  Commons& commons = state_.commons;
  const std::size_t bytes = request_bytes(request);
  const bool mutates = id_of(request).first != nullptr;
  if (!has_room_for(bytes, mutates)) return responder(Error{Cause::kOverloaded, "its request queue is full"});
  std::size_t& account = mutates && bytes >= kLargeBytes ? commons.large_request_bytes : commons.request_bytes;
  CommitGroup::run(state_, decisions_, groups_,
                   {std::move(request), std::move(responder), position, state_.context.now(),
                    Charge(commons.requests, 1), Charge(account, bytes)});
}

bool Executor::has_room_for(std::size_t bytes, bool mutates) const {
  const Commons& commons = state_.commons;
  if (commons.requests >= kMaxWaiting || (mutates && state_.context.store.too_busy_for(bytes))) return false;
  if (mutates && bytes >= kLargeBytes)
    return commons.large_request_bytes == 0 || commons.large_request_bytes + bytes <= kMaxLargeWaitingBytes;
  return commons.request_bytes == 0 || commons.request_bytes + bytes <= kMaxWaitingBytes;
}

WriteStatus Executor::status_of(const GetWriteStatus& write) const {
  const auto group = groups_.find(write.home);
  const bool running = group != groups_.end() && group->second->is_working_toward(write.id);
  // A small write can be held up by large ones too.
  const bool congested = state_.context.store.congestion() > 0s;
  const bool uncommitted = state_.term->committed() < state_.term->head();
  const bool committing =
      (state_.is_committing_large_entry() || (congested && uncommitted)) && state_.receipts.find(write.id);
  const bool kept_out = (write.bytes >= kLargeBytes || congested) && !has_room_for(write.bytes, true);
  return {running || committing || kept_out};
}

Task<void> Executor::rule_on(GetTxnStatus question, Responder responder) {
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  open ? decisions_.answer(question, std::move(responder)) : responder(open.error());
}

void Executor::tick() {
  if (!open_ || ended()) return;
  state_.seal();
  participant_.tick();
  ranges_.tick();
  waiters_.tick();
}

}  // namespace ringkv
