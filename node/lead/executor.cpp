#include "node/lead/executor.hpp"

#include "node/base/probes.hpp"
#include "node/log/takeover.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMostEvictedInTick = 8192;
constexpr Duration kWeighingInterval = 1s;
constexpr std::array kShortLived{Table::kDecisions, Table::kIntents, Table::kParcels, Table::kReceipts,
                                 Table::kWatches};

// The records that a term keeps in memory, as of the end of the backlog. There are as many as there has been recent
// work, however much is stored.
Result<std::map<std::string, std::string>> read_short_lived(Engine& engine, const Region& region,
                                                            const std::vector<Entry>& backlog) {
  std::vector<KeyRange> ranges;
  for (const Table table : kShortLived) {
    for (const Span& span : region.spans())
      ranges.push_back({record_key(table, span.from), record_key(table, span.to)});
  }
  std::map<std::string, std::string> records;
  const auto put = [&records](std::string_view key, std::string_view value) {
    records[std::string(key)] = static_cast<Table>(key.front()) == Table::kReceipts ? "" : value;
    return true;
  };
  if (const Status scanned = engine.scan_ranges(Space::kState, ranges, put); !scanned) return scanned.error();
  for (const Entry& entry : backlog) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      if (!effect.on_record() || std::ranges::count(kShortLived, static_cast<Table>(effect.key.front())) == 0) return;
      records.erase(std::string(effect.key));
      if (effect.kind != Effect::Kind::kErase) put(effect.key, effect.value);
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
    : shared_(shared),
      state_(std::move(term), shared.load, shared.sealer, {shared.transactions.router, shared.interests}) {
  state_.term().defer_joint(true);  // T10, until it knows its intents.
  scope_.spawn(open());
}

Task<void> Executor::open() {
  Term& term = state_.term();
  std::vector<Entry> backlog = term.replica.backlog();
  std::size_t bytes = 0;
  for (const Entry& entry : backlog) bytes += entry.effects.size();
  // Applying a backlog takes several trips to other threads, so one of the usual size is searched instead.
  const bool is_short = term.founded() && bytes <= 2 * state_.context().limits().apply_bytes;
  Status status = Status::ok();
  if (std::optional<Inheritance> inherited = is_short ? Inheritance::of(backlog) : std::nullopt) {
    state_.keyspace().inherit(std::move(*inherited), term.stamp(1));
  } else {
    backlog.clear();
    status = co_await term.settle();
  }
  const auto is_wanted = [this] { return state_.is_waited_for(); };
  if (status && !term.founded()) status = co_await shared_.upgrade.found(term.shared_from_this(), is_wanted);
  if (status) status = co_await recall(std::move(backlog));
  if (!status) co_return term.end(status.error());
  open_ = true;
  state_.open();
  participant_.defer_joint_if_needed();
  participant_.tick();
  if (!state_.outbox().has_recalled()) co_return;
  const Status delivered = co_await state_.until_delivered(state_.outbox().last());
  if (delivered) participant_.defer_joint_if_needed();
}

Task<Status> Executor::recall(std::vector<Entry> backlog) {
  auto read = [region = state_.term().replica.region, entries = std::move(backlog)](Engine& engine) {
    return read_short_lived(engine, region, entries);
  };
  const auto records = co_await state_.context().store.read(std::move(read));
  if (!records) co_return records.error();
  // L5. The opening entry has been on its way meanwhile.
  const Status opened = co_await state_.term().reach(state_.term().head());
  if (!opened) co_return opened;
  for (const auto& [key, value] : *records) {
    if (static_cast<Table>(key.front()) == Table::kParcels) state_.outbox().recall(key, value);
  }
  state_.outbox().open();
  for (const auto& [key, value] : *records) {
    Status recalled = Status::ok();
    switch (static_cast<Table>(key.front())) {
      case Table::kReceipts: state_.receipts().recall(key, state_.context().now()); break;
      case Table::kWatches: state_.keyspace().recall_watch(key, value); break;
      case Table::kIntents: recalled = participant_.recall(key, value); break;
      case Table::kDecisions: recalled = decisions_.recall(key, value); break;
      default: break;
    }
    if (!recalled) co_return recalled;
  }
  co_return Status::ok();
}

void Executor::handle(Position position, Message&& request, Responder responder) {
  // By the next tick, writes may have pushed keys out of the cache, with no note of when they were used.
  if (open_ && !evictor_.is_prepared()) note_weight();
  dispatch<Runs::kAtCoordinator>(std::move(request), [&]<class Body>(Body&& body) {
    if constexpr (requires { body.sender; }) senders_.note(body.sender);
    if constexpr (std::is_same_v<Body, Execute>) senders_.note(NodeId::kNone);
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
  if constexpr (std::is_same_v<Body, Lock>) {
    if (request.expires) return lock_once_expired(std::move(request), std::move(responder));
  }
  return serve_by(std::move(request), std::move(responder), participant_, decisions_, waiters_, ranges_, freezer_,
                  historian_);
}

template <class Body>
Task<void> Executor::serve_once_open(Body request, Responder responder) {
  const Status open = co_await state_.wait_for(LogState::Access::kReaders);
  if (!open) co_return responder(open.error());
  Task<void> served = serve(std::move(request), std::move(responder));
  co_await served;
}

Task<void> Executor::lock_once_expired(Lock request, Responder responder) {
  co_await ranges_.expirer().expire_due_briefly();
  if (ended()) co_return responder(state_.status().error());
  request.expires = false;
  Task<void> served = serve_once_open(std::move(request), std::move(responder));
  co_await served;
}

void Executor::tick() {
  if (!open_ || ended()) return;
  state_.seal();
  participant_.tick();
  ranges_.tick();
  historian_.tick();
  waiters_.tick();
  groups_.tick();
  if (state_.context().now() >= next_weighing_ || !evictor_.is_prepared()) note_weight();
  if (!state_.context().ring->is_gathered() || ended()) return;
  if (const std::optional<NodeId> successor = senders_.successor()) {
    reached(Path::kHandedOff);
    ask_to_take_over(state_.term().replica, *successor);
  }
}

void Executor::note_weight() {
  next_weighing_ = state_.context().now() + kWeighingInterval;
  const KeyCounts keys = weigh_applied(state_.term().replica);
  used_bytes_ = keys.total_bytes();
  evictor_.prepare_for(keys);
  measurer_.tick(keys);
}

LogWeight Executor::weigh() {
  if (open_ && !ended()) state_.seal();
  return weigh_at_head(state_.term().replica);
}

void Executor::evict(const LogQuota& quota, Job done) {
  if (!open_ || ended()) return done();
  evictor_.start(quota, std::move(done));
}

void Executor::trim_cache(std::size_t one_in) {
  Keyspace& keyspace = state_.keyspace();
  keyspace.evict(state_.term().claim.ballot, std::min(keyspace.size() / one_in + 1, kMostEvictedInTick));
}

}  // namespace ringkv
