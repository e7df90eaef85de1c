#pragma once

#include "common/wire/transaction_fields.hpp"

// The fields of messages.capnp.

namespace ringkv::wire {

template <class T>
  requires std::is_empty_v<T>
void fields(Tag /*tag*/, auto /*wire*/, T& /*value*/) {}

void fields(Tag /*tag*/, auto wire, Is<Hello> auto& value) {
  RINGKV_FIELD(Version, value.version);
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(To, value.to);
  RINGKV_FIELD(Credential, value.credential);
  RINGKV_FIELD(Speaks, value.speaks);
}

void fields(Tag /*tag*/, auto wire, Is<Description> auto& value) {
  RINGKV_FIELD(Self, value.self);
  RINGKV_FIELD(TimeMs, value.time);
  RINGKV_FIELD(Ring, value.ring);
  RINGKV_FIELD(Epoch, value.epoch);
  RINGKV_FIELD(Reservation, value.reservation);
  RINGKV_FIELD(GossipState, value.gossip_state);
  RINGKV_FIELD(StreamedInKeys, value.streamed_in_keys);
  RINGKV_FIELD(StreamedInBytes, value.streamed_in_bytes);
  RINGKV_FIELD(ArcsToUpgrade, value.arcs_to_upgrade);
  RINGKV_FIELD(MoveTimeLeftUs, value.move_time_left);
}

void fields(Tag /*tag*/, auto wire, Is<Execute> auto& value) {
  RINGKV_FIELD(Key, value.key);
  RINGKV_FIELD(Operation, value.operation);
  RINGKV_FIELD(Id, value.id);
  fields(Tag{}, wire, value.finished);
  RINGKV_FIELD(Database, value.database);
  if (value.database != kScriptDatabase) check_database(value.database);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Executed> auto& value) {
  RINGKV_FIELD(Outcome, value.outcome);
  RINGKV_FIELD(SingleLife, value.single_life);
}

void fields(Tag /*tag*/, auto wire, Is<IdRefused> auto& value) {
  RINGKV_FIELD(UseTimeMs, value.use_time);
  RINGKV_FIELD(SingleLife, value.single_life);
}

void fields(Tag /*tag*/, auto wire, Is<StaleGet> auto& value) {
  RINGKV_FIELD(Key, value.key);
  RINGKV_FIELD(Database, value.database);
  check_database(value.database);
}

void fields(Tag /*tag*/, auto wire, Is<Scan> auto& value) {
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(Prefix, value.prefix);
  RINGKV_FIELD(Limit, value.limit);
  RINGKV_FIELD(Values, value.values);
  RINGKV_FIELD(Database, value.database);
  if (value.database != kScriptDatabase) check_database(value.database);
  RINGKV_FIELD(Typed, value.typed);
  RINGKV_FIELD(Backup, value.backup);
  RINGKV_FIELD(Pins, value.pins);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Item> auto& value) {
  RINGKV_FIELD(Key, value.key);
  RINGKV_FIELD(Value, value.value);
  RINGKV_FIELD(Revision, value.revision);
  RINGKV_FIELD(Ttl, value.ttl);
  RINGKV_FIELD(Deadline, value.deadline);
  RINGKV_FIELD(Type, value.type);
}

void fields(Tag /*tag*/, auto wire, Is<Scanned> auto& value) {
  RINGKV_FIELD(Items, value.items);
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(Databases, value.databases);
  RINGKV_FIELD(Pin, value.pin);
  RINGKV_FIELD(Keeper, value.keeper);
  RINGKV_FIELD(TimeMs, value.time);
}

void fields(Tag /*tag*/, auto wire, Is<Count> auto& value) {
  fields(Tag{}, wire, value.span);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Counted> auto& value) {
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(Expiring, value.expiring);
}

void fields(Tag /*tag*/, auto wire, Is<Reserve> auto& value) { RINGKV_FIELD(Ring, value.ring); }

void fields(Tag /*tag*/, auto wire, Is<Submit> auto& value) { RINGKV_FIELD(Change, value.change); }

void fields(Tag /*tag*/, auto wire, Is<Cancel> auto& value) { RINGKV_FIELD(Change, value.change); }

void fields(Tag /*tag*/, auto wire, Is<Tune> auto& value) {
  RINGKV_FIELD(Name, value.name);
  RINGKV_FIELD(Setting, value.setting);
}

void fields(Tag /*tag*/, auto wire, Is<Repair> auto& value) {
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(CheckOnly, value.check_only);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Repaired> auto& value) {
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(Missing, value.missing);
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(Divergent, value.divergent);
  RINGKV_FIELD(Holders, value.holders);
  RINGKV_FIELD(Held, value.held);
}

void fields(Tag /*tag*/, auto wire, Is<Inspect> auto& value) {
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(To, value.to);
}

void fields(Tag /*tag*/, auto wire, Is<Listing::Row> auto& value) {
  RINGKV_FIELD(Place, value.place);
  if constexpr (std::is_const_v<std::remove_reference_t<decltype(value)>>) {
    auto version = wire.initVersion();
    version.setHash(value.hash);
    version.initValue(0);
  } else {
    value.hash = wire.getVersion().getHash();
  }
}

void fields(Tag /*tag*/, auto wire, Is<Listing> auto& value) {
  RINGKV_FIELD(Rows, value.rows);
  RINGKV_FIELD(End, value.end);
}

void fields(Tag /*tag*/, auto wire, Is<Gossip> auto& value) {
  RINGKV_FIELD(Ring, value.ring);
  RINGKV_FIELD(GossipState, value.gossip_state);
  RINGKV_FIELD(Patch, value.patch);
  RINGKV_FIELD(Brief, value.brief);
}

void fields(Tag /*tag*/, auto wire, Is<Propose> auto& value) {
  RINGKV_FIELD(Ballot, value.ballot);
  RINGKV_FIELD(Ring, value.ring);
  RINGKV_FIELD(Patch, value.patch);
}

}  // namespace ringkv::wire
