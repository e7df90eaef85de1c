#include "node/commit/outbox.hpp"

#include "node/base/probes.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kParcelIdBytes =
    5 * 8;  // A ballot, a serial and a publisher, which sort in the order of sending.

std::string_view parcel_id(std::string_view record) { return record.substr(record.size() - kParcelIdBytes); }

}  // namespace

void Outbox::recall(std::string_view record_key, std::string_view value) {
  reached(Path::kParcelRecalled);
  std::string_view rest = record_key.substr(record_key.size() - 16);
  const std::uint64_t serial = take_number<8>(rest), publisher = take_number<8>(rest);
  Interests::Receivers receivers;
  for (std::uint64_t count = take_varint(value); count > 0 && !value.empty(); --count) {
    const NodeId node{take_number<8>(value)};
    const std::uint64_t life = take_varint(value);
    if (context().ring->find(node) != nullptr && obeys(Rule::kM3)) receivers[node] = life;
  }
  stored_.push_back(
      {std::string(record_key), {publisher, serial, std::make_shared<const std::string>(value)}, std::move(receivers)});
}

void Outbox::open() {
  std::ranges::sort(stored_, {}, [](const Stored& each) { return parcel_id(each.record); });
  if (!stored_.empty()) stored_.back().completes = last_recalled_ = ++last_;
  sending_ = false;
  send();
}

Outbox::Mark Outbox::add(Position position, std::string_view letters) {
  if (letters.empty()) return 0;
  pending_.try_emplace(context().ring->piece_at(position), Pending{position}).first->second.letters += letters;
  pending_bytes_ += letters.size();
  return ++last_;
}

void Outbox::add_event(Position position, const KeyName& key, data::Event kind, std::string_view event) {
  if (!interests().raises(kind) || !context().ring->is_past_gate()) return;
  std::string letters;
  interests().announce_event(key.database, key.name, kind, event, context().now(),
                             [&letters](const Letter& letter) { append_letter(letters, letter); });
  add(position, letters);
}

void Outbox::add_invalidation(Position position, const Letter& letter) {
  if (!interests().may_have_trackers() || !context().ring->is_past_gate()) return;
  std::string letters;
  append_letter(letters, letter);
  add(position, letters);
}

// Pieces may part ways, and then their parcels are no longer in one order. So each has a publisher of its own.
void Outbox::seal() {
  if (pending_.empty()) return;
  if (publisher_ == 0) publisher_ = context().env.random.id();
  const Ballot& ballot = term_.claim.ballot;
  for (auto& [piece, pending] : std::exchange(pending_, {})) {
    Parcel parcel{publisher_ + piece, ++serial_, std::make_shared<const std::string>(std::move(pending.letters))};
    std::string record = record_key(Table::kParcels, pending.position.value, std::string_view(), kParcelIdBytes);
    for (const std::uint64_t part : {std::uint64_t{ballot.epoch}, std::uint64_t{ballot.round},
                                     static_cast<std::uint64_t>(ballot.node), parcel.serial, parcel.publisher}) {
      append_number<8>(record, part);
    }
    Interests::Receivers receivers = interests().receivers_of(*parcel.letters, *context().ring);
    std::string value;
    append_varint(value, receivers.size());
    for (const auto& [node, life] : receivers) {
      append_number<8>(value, static_cast<std::uint64_t>(node));
      append_varint(value, life);
    }
    entry_.add({Effect::Kind::kCreate, 0, record, value.append(*parcel.letters)});
    stored_.push_back({std::move(record), std::move(parcel), std::move(receivers), term_.head() + 1});
  }
  stored_.back().completes = last_;
  pending_bytes_ = 0;
}

void Outbox::send() {
  if (!stored_.empty() && !std::exchange(sending_, true)) scope_.spawn(keep_sending());
}

// A parcel that goes for the first time may as well go to more than want it.
std::pair<std::vector<Parcel>, Interests::Receivers> Outbox::next_batch() const {
  std::vector<Parcel> parcels;
  Interests::Receivers receivers;
  for (std::size_t bytes = 0; const Stored& next : stored_) {
    bytes += next.parcel.letters->size();
    const bool fits = bytes <= context().limits().chunk_bytes && (!has_recalled() || next.receivers == receivers);
    if (next.entry > term_.committed() || (!parcels.empty() && !fits)) break;
    parcels.push_back(next.parcel);
    for (const auto& [node, life] : next.receivers) receivers[node] = life;
  }
  return {std::move(parcels), std::move(receivers)};
}

// One batch at a time, which keeps them in order.
Task<void> Outbox::keep_sending() {
  while (!stored_.empty()) {
    const Status committed = co_await term_.reach(stored_.front().entry);
    if (!committed) co_return;
    // Its own were counted as they were made.
    if (has_recalled()) interests().note_publishing(context().now());
    std::pair<std::vector<Parcel>, Interests::Receivers> batch = next_batch();
    const std::size_t count = batch.first.size();
    const std::vector<NodeId> unreached = co_await post_.deliver(std::move(batch.first), std::move(batch.second));
    if (!unreached.empty()) {
      // If it is this node that is cut off, its successor will reach them.
      const Status confirmed = co_await term_.reach(0, term_.confirm());
      if (!confirmed) co_return;
      const bool given_up = co_await post_.give_up(unreached, true);
      if (!given_up) continue;
    }
    if (term_.ended()) co_return;

    Mark completed = delivered_;
    for (std::size_t i = 0; i < count; ++i, stored_.pop_front()) {
      entry_.add({Effect::Kind::kErase, 0, stored_.front().record});
      completed = std::max(completed, stored_.front().completes);
    }
    // As a rule the erasing rides with whatever entry comes next. But those that were given up would not know a repeat.
    if (!unreached.empty()) {
      seal_();
      const Status erased = co_await term_.reach(term_.head());
      if (!erased) co_return;
    }
    delivered_ = completed;
    on_delivery_();
  }
  sending_ = false;
}

}  // namespace ringkv
