#include "node/commit/receipts.hpp"

#include "node/base/probes.hpp"
#include "node/log/effects.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

// An id further ahead would, once forgotten, shut out every request with a true time.
constexpr auto kMaxIdLead = 10s;
constexpr std::size_t kIdBytes = 3 * 8;

std::string receipt_key(const RequestId& id, Position position) {
  std::string key = record_key(Table::kReceipts, position.value, std::string_view(), kIdBytes);
  append_number<8>(key, id.client);
  append_number<8>(key, id.counter);
  append_number<8>(key, id.time.time_since_epoch().count());
  return key;
}

}  // namespace

void write_receipt(std::string& effects, const RequestId& id, Position position, std::string_view answer) {
  add_effect(effects, {Effect::Kind::kCreate, 0, receipt_key(id, position), answer});
}

void Receipts::recall(std::string_view record_key, Instant now) {
  std::string_view rest = record_key.substr(record_key.size() - kIdBytes);
  RequestId id;
  id.client = take_number<8>(rest);
  id.counter = take_number<8>(rest);
  id.time = WallTime(WallTime::duration(static_cast<std::int64_t>(take_number<8>(rest))));
  kept_[id] = {position_of_record(record_key), now};
  oldest_ = std::min(oldest_, now);
}

std::optional<std::string> Receipts::find(const RequestId& id) const {
  const auto found = kept_.find(id);
  if (found == kept_.end() || !obeys(Rule::kR6)) return std::nullopt;
  return receipt_key(id, found->second.position);
}

std::optional<IdRefused> Receipts::refusal(const RequestId& id, WallTime now) const {
  const WallTime good_time = std::max(now, entry_.floor().forgotten.time + 1ms);
  const bool too_old = id <= entry_.floor().forgotten && obeys(Rule::kR8);
  if (!too_old && id.time <= good_time + kMaxIdLead) return std::nullopt;
  return IdRefused{good_time};
}

void Receipts::add(const RequestId& id, Position position, std::string_view answer, Instant now) {
  if (!kept_.try_emplace(id, Kept{position, now}).second) return;
  oldest_ = std::min(oldest_, now);
  entry_.add({Effect::Kind::kCreate, 0, receipt_key(id, position), answer});
}

Receipts::Map::iterator Receipts::drop(Map::iterator receipt) {
  entry_.add({Effect::Kind::kErase, 0, receipt_key(receipt->first, receipt->second.position)});
  return kept_.erase(receipt);
}

void Receipts::drop_finished(std::uint64_t client, const Finished& finished) {
  auto receipt = kept_.lower_bound({WallTime::min(), client, finished.from});
  while (receipt != kept_.end() && receipt->first.client == client && receipt->first.counter < finished.to) {
    receipt = drop(receipt);
  }
}

void Receipts::forget_old(Instant now) {
  // Several at a time, since each look goes through them all.
  const Instant too_old = now - limits_.receipt_age - (slow_requests_ > 0 ? kLongestWrite : 0s);
  const bool too_many = kept_.size() > most_ + most_ / 4;
  if (!too_many && oldest_ > too_old - limits_.receipt_age / 4) return;
  // The lowest ids go first, so that `forgotten` rises as little as it can.
  std::optional<RequestId> lowest_kept;
  if (too_many) {
    std::vector<RequestId> ids;
    for (const auto& [id, kept] : kept_) ids.push_back(id);
    const auto first_kept = ids.end() - static_cast<std::ptrdiff_t>(most_);
    std::ranges::nth_element(ids, first_kept);
    lowest_kept = *first_kept;
  }
  oldest_ = Instant::max();
  std::size_t dropped = 0;
  for (auto receipt = kept_.begin(); receipt != kept_.end();) {
    if (receipt->second.since > too_old && receipt->first >= lowest_kept) {
      oldest_ = std::min(oldest_, receipt++->second.since);
      continue;
    }
    if (++dropped > 4 * limits_.receipts) {
      oldest_ = Instant::min();  // The rest go with the next entry, so that this one fits in a frame.
      return;
    }
    reached(Path::kReceiptForgotten);
    entry_.raise_floor({.forgotten = receipt->first});
    receipt = drop(receipt);
  }
}

}  // namespace ringkv
