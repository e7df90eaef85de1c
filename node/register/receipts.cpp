#include "node/register/receipts.hpp"

#include "node/probes.hpp"
#include "node/register/operations.hpp"

namespace ringkv {
namespace {

// An id further ahead would, once forgotten, shut out every request with a true time.
constexpr auto kMaxIdLead = 10s;
constexpr std::size_t kMaxReceiptBytes = kMaxValueBytes + kMiB;  // A receipt may hold the previous value.

void drop_finished(Record& record, const Execute& request) {
  std::erase_if(record.receipts, [&](const Receipt& receipt) {
    return receipt.id.client == request.id.client && request.finished.from <= receipt.id.counter &&
           receipt.id.counter < request.finished.to;
  });
}

// R8. Receipts are in the order of their ids, so `forgotten` rises as little as it can.
void forget_oldest(Record& record, WallTime before, std::size_t most) {
  std::vector<Receipt>& receipts = record.receipts;
  std::size_t bytes = 0;
  for (const Receipt& receipt : receipts) bytes += bytes_of(receipt.outcome);
  auto kept = receipts.begin();
  while (kept != receipts.end() &&
         (kept->id.time < before || receipts.end() - kept > static_cast<std::ptrdiff_t>(most) ||
          bytes > kMaxReceiptBytes)) {
    reached(Path::kReceiptForgotten);
    record.forgotten = std::max(record.forgotten, kept->id);
    bytes -= bytes_of(kept->outcome);
    ++kept;
  }
  receipts.erase(receipts.begin(), kept);
}

}  // namespace

bool expire(Record& record, WallTime now) {
  if (!record.content.expired(now)) return false;
  reached(Path::kExpired);
  record.content = {.revision = record.content.revision + 1};
  record.deleted_at = now;
  return true;
}

Message apply_once(Record& record, const Execute& request, WallTime now) {
  const RequestId& id = request.id;
  const auto place = std::ranges::lower_bound(record.receipts, id, {}, &Receipt::id);
  if (place != record.receipts.end() && place->id == id && obeys(Rule::kR6)) {
    reached(Path::kReceiptFound);
    return Executed{place->outcome};
  }

  const WallTime good_time = std::max(now, record.forgotten.time + 1ms);
  const bool too_old = id <= record.forgotten && obeys(Rule::kR8);
  if (too_old || id.time > good_time + kMaxIdLead) {
    reached(too_old ? Path::kIdTooOld : Path::kIdTooNew);
    return IdRefused{good_time};
  }

  const Revision before = record.content.revision;
  Outcome outcome = apply(request.operation, record.content, now);
  // R7: a late duplicate of a mutation that changed nothing might succeed.
  if (record.content.revision != before || obeys(Rule::kR7)) record.receipts.insert(place, {id, outcome});
  record.deleted_at = record.content.value ? WallTime{} : now;
  return Executed{std::move(outcome)};
}

void trim_receipts(Record& record, const Execute& request, WallTime now, const Limits& limits) {
  drop_finished(record, request);
  // By the earlier of two clocks, so that neither can wipe out the receipts alone.
  const WallTime present = std::clamp(request.id.time, WallTime{}, now);
  forget_oldest(record, present - std::chrono::ceil<WallTime::duration>(limits.receipt_age), limits.receipts);
}

}  // namespace ringkv
