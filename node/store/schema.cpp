#include "node/store/schema.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/wire/codec.hpp"

namespace ringkv {
namespace {

constexpr std::string_view kFormatKey = "format", kSelf = "self", kRing = "ring", kReservation = "reservation",
                           kGossipState = "bulletin", kVote = "vote", kFarewell = "farewell";
constexpr std::string_view kPastMeta = "~";

Edit put(std::string_view key, std::string value) {
  return {Edit::Kind::kPut, Space::kMeta, std::string(key), std::move(value)};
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
  if (key == kGossipState) return decode_into(saved.gossip_state, value);
  if (key == kVote) return decode_into(saved.vote, value);
  if (key == kFarewell) saved.farewell = value;
  return Status::ok();
}

}  // namespace

Status check_format(std::string_view format) {
  if (format == "1" || format == "2" || format == std::to_string(kDirectoryFormat)) return Status::ok();
  return Error{Cause::kInvalid, fmt::format("its format, version {}, is newer than this kvnode's, which is {}",
                                            printable(format), kDirectoryFormat)};
}

Result<Saved> load(Engine& engine) {
  const Result<Engine::Value> format = engine.get(Space::kMeta, kFormatKey);
  if (!format) return format.error();
  if (const Status known = *format ? check_format(**format) : Status::ok(); !known) return known.error();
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
  return {put(kFormatKey, std::to_string(kDirectoryFormat)), put(kSelf, encode(self))};
}

Edit save_reservation(const Ring& ring) { return put(kReservation, encode(ring.spec())); }
Edit save_gossip_state(const GossipState& gossip_state) { return put(kGossipState, encode(gossip_state)); }
Edit save_vote(const Vote& vote) { return put(kVote, encode(vote)); }
Edit save_farewell(std::string message) { return put(kFarewell, std::move(message)); }

std::vector<Edit> save_ring(const Ring& ring) {
  return {put(kRing, encode(ring.spec())), {Edit::Kind::kErase, Space::kMeta, std::string(kReservation)}};
}

std::vector<Edit> erase_everything() {
  const std::string past_all(2 * kMaxKeyBytes, '\xff');
  std::vector<Edit> edits;
  for (const Space space : {Space::kFormat1, Space::kMeta, Space::kState}) {
    edits.push_back({Edit::Kind::kEraseRange, space, "", past_all});
  }
  return edits;
}

}  // namespace ringkv
