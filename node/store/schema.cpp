#include "node/store/schema.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/wire/codec.hpp"
#include "node/probes.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kNumberBytes = 4;
constexpr std::string_view kFormat = "format", kSelf = "self", kRing = "ring", kReservation = "reservation",
                           kBulletin = "bulletin", kVote = "vote", kFarewell = "farewell";
// These two are followed by a number.
constexpr std::string_view kPromise = "promise/", kFloor = "floor/";
constexpr std::string_view kPastPromises = "promise0", kPastMeta = "~";

std::string big_endian(std::uint64_t number) {
  return {static_cast<char>(number >> 24), static_cast<char>(number >> 16), static_cast<char>(number >> 8),
          static_cast<char>(number)};
}

std::uint32_t from_big_endian(std::string_view bytes) {
  std::uint32_t number = 0;
  for (const char byte : bytes.substr(0, kNumberBytes)) number = (number << 8) | static_cast<unsigned char>(byte);
  return number;
}

Edit put(std::string_view key, std::string value) {
  return {Edit::Kind::kPut, Space::kMeta, std::string(key), std::move(value)};
}

Edit erase_records(const Range& range) {
  return {Edit::Kind::kEraseRange, Space::kRecords, record_key(range.from), record_key(range.to)};
}

template <class T>
Status decode_into(T& target, std::string_view bytes) {
  Result<T> value = decode<T>(bytes);
  if (!value) return value.error();
  target = std::move(*value);
  return Status::ok();
}

Status decode_into(RingPtr& target, std::string_view bytes) {
  Result<RingSpec> spec = decode<RingSpec>(bytes);
  const Result<RingPtr> ring = spec ? Ring::make(std::move(*spec)) : spec.error();
  if (!ring) return ring.error();
  target = *ring;
  return Status::ok();
}

Status load_one(Saved& saved, std::string_view key, std::string_view value) {
  if (key == kSelf) return decode_into(saved.self.emplace(), value);
  if (key == kRing) return decode_into(saved.ring, value);
  if (key == kReservation) return decode_into(saved.reservation, value);
  if (key == kBulletin) return decode_into(saved.bulletin, value);
  if (key == kVote) return decode_into(saved.vote, value);
  if (key.starts_with(kPromise))
    return decode_into(saved.promises[from_big_endian(key.substr(kPromise.size()))], value);
  if (key == kFarewell) saved.farewell = value;
  if (!key.starts_with(kFloor)) return Status::ok();
  const Result<Floor> floor = decode<Floor>(value);
  if (!floor) return floor.error();
  saved.floor.raise(*floor);
  return Status::ok();
}

std::vector<Range> foreign_ranges(const Ring& ring, NodeId self, bool keep_gains) {
  std::vector<Range> ranges;
  for (Place from; from < Place::end();) {
    Range range = ring.rest_of_arc(from);
    from = range.to;
    const Replicas replicas = ring.replicas(ring.arc_at(range.from.position()));
    if (contains(keep_gains ? replicas.all : replicas.current, self)) continue;
    if (!ranges.empty() && ranges.back().to == range.from) {
      ranges.back().to = range.to;
    } else {
      ranges.push_back(std::move(range));
    }
  }
  return ranges;
}

}  // namespace

std::string record_key(const Place& place) {
  if (place.offset >= kRingSize) return std::string(kNumberBytes + kMaxKeyBytes + 1, '\xff');
  return big_endian(place.offset) + place.key;
}

Place place_of_record(std::string_view key) {
  return {from_big_endian(key), std::string(key.substr(std::min(kNumberBytes, key.size())))};
}

Result<Saved> load(Engine& engine) {
  const Result<Engine::Value> format = engine.get(Space::kMeta, kFormat);
  if (!format) return format.error();
  if (*format && **format != std::to_string(kFormatVersion)) {
    return Error{Cause::kInvalid, fmt::format("its format, version {}, is newer than this kvnode's, which is {}",
                                              printable(**format), kFormatVersion)};
  }
  Saved saved;
  Status decoded = Status::ok();
  const Status scanned = engine.scan(Space::kMeta, "", kPastMeta, [&](std::string_view key, std::string_view value) {
    if (const Status one = load_one(saved, key, value); !one) decoded = one.error().during("reading " + printable(key));
    return static_cast<bool>(decoded);
  });
  if (!scanned) return scanned.error();
  if (!decoded) return decoded.error();
  return saved;
}

std::vector<Edit> save_self(const Member& self) {
  return {put(kFormat, std::to_string(kFormatVersion)), put(kSelf, encode(self))};
}

Edit save_reservation(const Ring& ring) { return put(kReservation, encode(ring.spec())); }
Edit save_bulletin(const Bulletin& bulletin) { return put(kBulletin, encode(bulletin)); }
Edit save_vote(const Vote& vote) { return put(kVote, encode(vote)); }
Edit save_farewell(std::string message) { return put(kFarewell, std::move(message)); }
Edit save_promise(const Claim& claim) {
  return put(std::string(kPromise) + big_endian(claim.arc), encode(claim.ballot));
}

Edit save_floor(std::size_t shard, const Floor& floor) {
  return put(std::string(kFloor) + big_endian(shard), encode(floor));
}

std::vector<Edit> save_ring(const Ring& ring, NodeId self, Epoch previous) {
  std::vector<Edit> edits{put(kRing, encode(ring.spec())),
                          {Edit::Kind::kErase, Space::kMeta, std::string(kReservation)},
                          {Edit::Kind::kEraseRange, Space::kMeta, std::string(kPromise), std::string(kPastPromises)}};
  // What the move that a forced change interrupts has copied may be the last copy, and no purge can have come between.
  const bool keep_gains = !ring.lost().empty() && ring.epoch() == previous + kForcedEpochStep;
  // R11: what is left from an earlier time as a holder may since have been deleted and purged.
  if (!ring.moving() || obeys(Rule::kR11)) {
    for (const Range& range : foreign_ranges(ring, self, keep_gains)) edits.push_back(erase_records(range));
  }
  return edits;
}

std::vector<Edit> erase_everything() {
  return {erase_records({Place{}, Place::end()}), {Edit::Kind::kEraseRange, Space::kMeta, "", std::string(kPastMeta)}};
}

}  // namespace ringkv
