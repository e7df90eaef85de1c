#include "node/upgrade/upgrade.hpp"

#include "common/wire/codec.hpp"
#include "node/base/probes.hpp"
#include "node/cache/heads.hpp"
#include "node/commit/receipts.hpp"
#include "node/log/asking.hpp"
#include "node/store/old_space.hpp"
#include "node/store/records.hpp"
#include "node/upgrade/format1.hpp"

namespace ringkv {
namespace {

// For each shard. Each holds a chunk from every replica in memory.
constexpr std::size_t kMaxFounding = 2, kMaxFoundingIfWanted = 8;
constexpr Duration kPauseForTurn = 10ms;
constexpr Duration kEraseInterval = 1s;
// Release 1 left a receipt in each record for ever, but only the recent ones can still be asked for.
constexpr auto kOldestReceiptKept = 2min;

std::string effects_of(format1::Merged merged, WallTime now) {
  std::string effects;
  for (auto& [place, old] : merged.records) {
    merged.floor.raise({.ceiling = ceiling_above(old.revision)});
    if (old.value) {
      const data::Bytes value = std::make_shared<const std::string>(std::move(*old.value));
      write_head(effects, 0, place, {},
                 {.type = data::Type::kString, .revision = old.revision, .expiry = old.expiry, .bytes = value});
    }
    for (const format1::Receipt& receipt : old.receipts) {
      if (receipt.id.time < now - kOldestReceiptKept) {
        merged.floor.raise({.forgotten = receipt.id});
      } else {
        write_receipt(effects, receipt.id, place.position(), encode(receipt.outcome));
      }
    }
  }
  add_effect(effects, Effect::Kind::kFloor, Span::all(), encode(merged.floor));
  return effects;
}

}  // namespace

Result<bool> adopt_old_directory(Engine& engine) { return format1::adopt(engine); }

// An earlier term may have appended part of another merge, so this one clears first.
Task<Status> Upgrade::found(TermPtr term, std::function<bool()> is_wanted) {
  while (founding_ >= (is_wanted() ? kMaxFoundingIfWanted : kMaxFounding) && !term->ended()) {
    co_await sleep(context_.env.loop, kPauseForTurn);
  }
  const Charge turn(founding_, 1);
  std::vector<Span> spans;
  for (const Segment& segment : term->replica.history.segments) {
    const Summary summary = segment.at_head();
    for (const Stretch& stretch : summary.stretches) {
      if (!stretch.founded) spans.push_back(stretch.span);
    }
  }
  for (const Span& span : spans) {
    std::string clear;
    add_effect(clear, Effect::Kind::kClear, span);
    term->append(clear);
    ReadOld request = format1::first_request(term->claim, span);
    for (bool last = false; !last;) {
      const Message message = request;
      Result<std::vector<Answer>> answers = co_await ask_majority(term->replica, message, kMaxOperationBytes);
      if (!answers) co_return answers.error();
      std::vector<Chunk> chunks;
      for (Answer& answer : *answers) {
        Result<Chunk> chunk = expect<Chunk>(std::move(answer.message));
        if (!chunk) co_return chunk.error();
        chunks.push_back(std::move(*chunk));
      }
      Result<format1::Merged> merged = format1::merge(chunks, request);
      if (!merged) co_return merged.error();
      last = merged->last;
      // One chunk is on its way to the replicas while the next is read.
      const Status committed = co_await term->reach(term->head());
      if (!committed) co_return committed;
      term->append(effects_of(std::move(*merged), context_.wall()));
    }
  }
  reached(Path::kUpgraded);
  term->found();
  co_return co_await term->settle();
}

void Upgrade::serve(const ReadOld& request, Logs::Respond respond) {
  logs_.serve(request.claim, read(request), std::move(respond));
}

Task<Message> Upgrade::read(ReadOld request) {
  if (logs_.find(request.claim.log)->frozen) co_return Error{Cause::kOverloaded, "it is installing a snapshot"};
  auto read_chunk = [request, max_bytes = context_.limits().chunk_bytes](Engine& engine) {
    return format1::read_chunk(engine, request, max_bytes);
  };
  Result<Chunk> chunk = co_await context_.store.read(std::move(read_chunk));
  co_return chunk ? Message(std::move(*chunk)) : chunk.error();
}

bool Upgrade::is_founded(const Span& span) const {
  const Ring& ring = *context_.ring;
  const Replica& replica = *logs_.find(ring.log_at({static_cast<std::uint32_t>(span.from)}));
  return !replica.frozen && !replica.history.any_stretch(Region(span), std::not_fn(&Stretch::founded));
}

Task<void> Upgrade::erase_old_records() {
  if (!context_.predates_logs) co_return;
  std::vector<Span> left;
  for (const auto& [arc, replica] : logs_.replicas()) {
    for (const Marks& marks : replica.history.marks(replica.region)) left.push_back(marks.span);
  }
  for (;;) {
    std::vector<Edit> edits;
    std::erase_if(left, [&](const Span& span) {
      if (!is_founded(span)) return false;
      edits.push_back(erase_old_space(span));
      return true;
    });
    const auto erase = [edits](Engine& engine) { return engine.write(edits, false); };
    if (!edits.empty()) context_.store.apply(erase, 0, nullptr);
    context_.counters[gauge("arcs_to_upgrade")] = left.size();
    if (left.empty()) co_return;
    co_await sleep(context_.env.loop, kEraseInterval);
  }
}

}  // namespace ringkv
