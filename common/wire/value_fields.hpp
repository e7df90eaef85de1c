#pragma once

#include "common/wire/fields.hpp"

// The fields of values.capnp.

namespace ringkv::wire {

void fields(Tag /*tag*/, auto wire, Number auto& value) { RINGKV_FIELD(Count, value); }

void fields(Tag /*tag*/, auto wire, Is<Member> auto& value) {
  RINGKV_FIELD(Id, value.id);
  RINGKV_FIELD(Name, value.name);
  RINGKV_FIELD(Zone, value.zone);
  RINGKV_FIELD(Weight, value.weight);
}

void fields(Tag /*tag*/, auto wire, Is<Token> auto& value) {
  RINGKV_FIELD(Position, value.position);
  RINGKV_FIELD(Member, value.member);
}

void fields(Tag /*tag*/, auto wire, Is<Layout> auto& value) {
  RINGKV_FIELD(Replicas, value.replicas);
  RINGKV_FIELD(Members, value.members);
  RINGKV_FIELD(Tokens, value.tokens);
}

void fields(Tag /*tag*/, auto wire, Is<Placement> auto& value) {
  RINGKV_FIELD(Kind, value.kind);
  RINGKV_FIELD(Vnodes, value.vnodes);
  RINGKV_FIELD(Label, value.label);
}

void fields(Tag /*tag*/, auto wire, Is<Change> auto& value) {
  RINGKV_FIELD(Id, value.id);
  RINGKV_FIELD(Kind, value.kind);
  RINGKV_FIELD(Joiner, value.joiner);
  RINGKV_FIELD(Leavers, value.leavers);
  RINGKV_FIELD(Replicas, value.replicas);
  RINGKV_FIELD(Summary, value.summary);
  RINGKV_FIELD(Ending, value.ending);
  RINGKV_FIELD(Reason, value.reason);
}

void fields(Tag /*tag*/, auto wire, Is<RingSpec> auto& value) {
  RINGKV_FIELD(Cluster, value.cluster);
  RINGKV_FIELD(Epoch, value.epoch);
  RINGKV_FIELD(Placement, value.placement);
  RINGKV_FIELD(Current, value.current);
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(Change, value.change);
  RINGKV_FIELD(History, value.history);
}

void fields(Tag /*tag*/, auto wire, Is<LayoutPatch> auto& value) {
  RINGKV_FIELD(Replicas, value.replicas);
  RINGKV_FIELD(MembersGone, value.members_gone);
  RINGKV_FIELD(TokensGone, value.tokens_gone);
  RINGKV_FIELD(MembersAdded, value.members_added);
  RINGKV_FIELD(TokensAdded, value.tokens_added);
}

void fields(Tag /*tag*/, auto wire, Is<RingPatch> auto& value) {
  RINGKV_FIELD(BaseEpoch, value.base_epoch);
  RINGKV_FIELD(BaseChange, value.base_change);
  RINGKV_FIELD(Rest, value.rest);
  RINGKV_FIELD(Current, value.current);
  RINGKV_FIELD(Next, value.next);
}

void fields(Tag /*tag*/, auto wire, Is<Lineage> auto& value) {
  RINGKV_FIELD(Process, value.process);
  RINGKV_FIELD(Found, value.found);
  RINGKV_FIELD(Reached, value.reached);
}

void fields(Tag /*tag*/, auto wire, Is<Vitals> auto& value) {
  RINGKV_FIELD(Version, value.version);
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(DiskBytes, value.disk_bytes);
  RINGKV_FIELD(MemoryBytes, value.memory_bytes);
  RINGKV_FIELD(Connections, value.connections);
  RINGKV_FIELD(Stalls, value.stalls);
  RINGKV_FIELD(Stalled, value.stalled);
}

void fields(Tag /*tag*/, auto wire, Is<Lags::Behind> auto& value) {
  RINGKV_FIELD(Node, value.node);
  RINGKV_FIELD(Arcs, value.arcs);
}

void fields(Tag /*tag*/, auto wire, Is<Lags> auto& value) {
  RINGKV_FIELD(Arcs, value.arcs);
  RINGKV_FIELD(Behind, value.behind);
  RINGKV_FIELD(Returning, value.returning);
}

void fields(Tag /*tag*/, auto wire, Is<NodeStatus> auto& value) {
  RINGKV_FIELD(Id, value.id);
  RINGKV_FIELD(Life, value.life);
  RINGKV_FIELD(Beat, value.beat);
  RINGKV_FIELD(Address, value.address);
  RINGKV_FIELD(RedisAddress, value.redis_address);
  RINGKV_FIELD(Trouble, value.trouble);
  RINGKV_FIELD(DiskFull, value.disk_full);
  RINGKV_FIELD(QueuedChanges, value.queued_changes);
  RINGKV_FIELD(SilentForUs, value.silent_for);
  RINGKV_FIELD(Up, value.up);
  RINGKV_FIELD(Format, value.format);
  RINGKV_FIELD(Lineage, value.lineage);
  RINGKV_FIELD(Unproven, value.unproven);
  RINGKV_FIELD(TimeMs, value.time);
  RINGKV_FIELD(ClockErrorUs, value.clock_error);
  RINGKV_FIELD(Vitals, value.vitals);
  RINGKV_FIELD(Lags, value.lags);
  RINGKV_FIELD(SpaceKnown, value.space_known);
  RINGKV_FIELD(DataBytes, value.data_bytes);
  RINGKV_FIELD(RoomForMoves, value.room_for_moves);
  RINGKV_FIELD(Damage, value.damage);
  RINGKV_FIELD(Mending, value.mending);
  RINGKV_FIELD(Waiting, value.waiting);
  RINGKV_FIELD(Unreachable, value.unreachable);
}

void fields(Tag /*tag*/, auto wire, Is<Tunable> auto& value) {
  RINGKV_FIELD(Version, value.version);
  RINGKV_FIELD(Value, value.value);
}

void fields(Tag /*tag*/, auto wire, Is<Tunables> auto& value) {
  RINGKV_FIELD(EvictAfterMs, value.evict_after_ms);
  RINGKV_FIELD(PurgeAfterMs, value.purge_after_ms);
  RINGKV_FIELD(StreamBytesPerSecond, value.stream_bytes_per_second);
}

void fields(Tag /*tag*/, auto wire, Is<AgreedTime> auto& value) {
  RINGKV_FIELD(TimeMs, value.time);
  RINGKV_FIELD(LeadUs, value.lead);
  RINGKV_FIELD(Basis, value.basis);
}

void fields(Tag /*tag*/, auto wire, Is<Sighting> auto& value) {
  RINGKV_FIELD(Node, value.node);
  RINGKV_FIELD(Lineage, value.lineage);
}

void fields(Tag /*tag*/, auto wire, Is<GossipState> auto& value) {
  RINGKV_FIELD(Statuses, value.statuses);
  RINGKV_FIELD(Tunables, value.tunables);
  RINGKV_FIELD(FilledEpoch, value.filled_epoch);
  RINGKV_FIELD(Filled, value.filled);
  RINGKV_FIELD(Agreed, value.agreed);
  RINGKV_FIELD(Sightings, value.sightings);
  RINGKV_FIELD(Ancestors, value.ancestors);
}

void fields(Tag /*tag*/, auto wire, Is<Place> auto& value) {
  RINGKV_FIELD(Offset, value.offset);
  RINGKV_FIELD(Key, value.key);
  if (value.offset > kRingSize) throw Malformed("a place is off the ring");
}

void fields(Tag /*tag*/, auto wire, Is<Ballot> auto& value) {
  RINGKV_FIELD(Epoch, value.epoch);
  RINGKV_FIELD(Round, value.round);
  RINGKV_FIELD(Node, value.node);
}

void fields(Tag /*tag*/, auto wire, Is<RequestId> auto& value) {
  RINGKV_FIELD(TimeMs, value.time);
  RINGKV_FIELD(Client, value.client);
  RINGKV_FIELD(Counter, value.counter);
}

void fields(Tag /*tag*/, auto wire, Is<Floor> auto& value) {
  RINGKV_FIELD(Revision, value.revision);
  RINGKV_FIELD(Forgotten, value.forgotten);
  RINGKV_FIELD(Ceiling, value.ceiling);
  RINGKV_FIELD(TimeMs, value.time);
}

void fields(Tag /*tag*/, auto wire, Is<Operation> auto& value) {
  RINGKV_FIELD(Kind, value.kind);
  RINGKV_FIELD(Value, value.value);
  RINGKV_FIELD(Number, value.number);
  RINGKV_FIELD(ConditionKind, value.condition.kind);
  RINGKV_FIELD(ConditionRevision, value.condition.revision);
  RINGKV_FIELD(ConditionValue, value.condition.value);
  RINGKV_FIELD(ExpiryKind, value.expiry.kind);
  RINGKV_FIELD(ExpiryMs, value.expiry.time);
  RINGKV_FIELD(ReturnsPrevious, value.returns_previous);
  RINGKV_FIELD(Steps, value.steps);
}

void fields(Tag /*tag*/, auto wire, Is<Outcome> auto& value) {
  RINGKV_FIELD(Verdict, value.verdict);
  RINGKV_FIELD(Revision, value.revision);
  RINGKV_FIELD(Value, value.value);
  RINGKV_FIELD(Number, value.number);
  RINGKV_FIELD(Ttl, value.ttl);
  RINGKV_FIELD(Deadline, value.deadline);
  RINGKV_FIELD(Steps, value.steps);
}

void fields(Tag /*tag*/, auto wire, Is<Vote> auto& value) {
  RINGKV_FIELD(Promised, value.promised);
  RINGKV_FIELD(Accepted, value.accepted);
  RINGKV_FIELD(Ring, value.ring);
}

}  // namespace ringkv::wire
