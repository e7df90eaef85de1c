#include "node/lead/executor.hpp"

#include "node/store/records.hpp"

namespace ringkv {
namespace {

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
        records.erase(std::string(effect.key));
        if (effect.kind != Effect::Kind::kErase) put(effect.key, effect.value);
      }
    });
  }
  return records;
}

// By the first of the parts that has a serve() for it.
template <class Body, class Part, class... Others>
Task<void> serve_by(Body request, Responder responder, Part& part, Others&... others) {
  if constexpr (requires { part.serve(std::move(request), std::move(responder)); }) {
    return part.serve(std::move(request), std::move(responder));
  } else {
    return serve_by(std::move(request), std::move(responder), others...);
  }
}

}  // namespace

Executor::Executor(TermPtr term, Resources& shared)
    : shared_(shared), state_(std::move(term), shared.load, shared.sealer) {
  scope_.spawn(open());
}

Task<void> Executor::open() {
  Term& term = state_.term();
  std::vector<Entry> backlog = term.replica.backlog();
  std::size_t bytes = 0;
  for (const Entry& entry : backlog) bytes += entry.effects.size();
  Status status = Status::ok();
  if (!term.founded() || bytes > state_.context().limits().chunk_bytes / kShortBacklog) {
    backlog.clear();
    status = co_await term.settle();
  }
  state_.keyspace().inherit(backlog, term.stamp(1));
  const auto is_wanted = [this] { return state_.is_waited_for(); };
  if (status && !term.founded()) status = co_await shared_.upgrade.found(term.shared_from_this(), is_wanted);
  if (status) status = co_await recall(std::move(backlog));
  if (!status) co_return term.end(status.error());
  open_ = true;
  state_.open();
  participant_.tick();
}

Task<Status> Executor::recall(std::vector<Entry> backlog) {
  auto read = [spans = state_.term().replica.quorum.spans, entries = std::move(backlog)](Engine& engine) {
    return read_short_lived(engine, spans, entries);
  };
  const auto records = co_await state_.context().store.read(std::move(read));
  if (!records) co_return records.error();
  // L5. The opening entry has been on its way meanwhile.
  const Status opened = co_await state_.term().reach(state_.term().head());
  if (!opened) co_return opened;
  for (const auto& [key, value] : *records) {
    Status recalled = Status::ok();
    switch (static_cast<Table>(key.front())) {
      case Table::kReceipts: state_.receipts().recall(key, state_.context().now()); break;
      case Table::kWatches: state_.keyspace().recall_watch(key, value); break;
      case Table::kIntents: recalled = participant_.recall(value); break;
      default: recalled = decisions_.recall(key, value);
    }
    if (!recalled) co_return recalled;
  }
  co_return Status::ok();
}

void Executor::handle(Position position, Message&& request, Responder responder) {
  dispatch<Runs::kAtCoordinator>(std::move(request), [&]<class Body>(Body&& body) {
    if constexpr (requires { admission_.serve(position, std::forward<Body>(body), std::move(responder)); }) {
      admission_.serve(position, std::forward<Body>(body), std::move(responder));
    } else {
      // These are not turned away for the shard's load, since many are how what is in flight comes to an end.
      const bool is_open = state_.access() >= LogState::Access::kReaders;
      if (!is_open) return scope_.spawn(serve_once_open(std::forward<Body>(body), std::move(responder)));
      scope_.spawn(serve(std::forward<Body>(body), std::move(responder)));
    }
  });
}

template <class Body>
Task<void> Executor::serve(Body request, Responder responder) {
  return serve_by(std::move(request), std::move(responder), participant_, decisions_, waiters_, ranges_, freezer_);
}

template <class Body>
Task<void> Executor::serve_once_open(Body request, Responder responder) {
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  if (!open) co_return responder(open.error());
  Task<void> served = serve(std::move(request), std::move(responder));
  co_await served;
}

void Executor::tick() {
  if (!open_ || ended()) return;
  state_.seal();
  participant_.tick();
  ranges_.tick();
  waiters_.tick();
}

}  // namespace ringkv
