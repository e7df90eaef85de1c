#pragma once

#include "common/wire/runs.hpp"
#include "common/wire/value_fields.hpp"

// The fields of log.capnp.

namespace ringkv::wire {

void fields(Tag /*tag*/, auto wire, Is<Span> auto& value) {
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(To, value.to);
  if (value.from > value.to || value.to > kRingSize) throw Malformed("a span is off the ring");
}

void fields(Tag /*tag*/, auto wire, Is<Stamp> auto& value) {
  fields(Tag{}, wire, value.ballot);
  RINGKV_FIELD(Sequence, value.sequence);
}

void fields(Tag /*tag*/, auto wire, Is<Claim> auto& value) {
  RINGKV_FIELD(Arc, value.arc);
  fields(Tag{}, wire, value.ballot);
}

void fields(Tag /*tag*/, auto wire, Is<Preempted> auto& value) { RINGKV_FIELD(Promise, value.promise); }

void fields(Tag /*tag*/, auto wire, Is<Marks> auto& value) {
  fields(Tag{}, wire, value.span);
  RINGKV_FIELD(Since, value.since);
  RINGKV_FIELD(Applied, value.applied);
  RINGKV_FIELD(Changed, value.changed);
  RINGKV_FIELD(Joint, value.joint);
  RINGKV_FIELD(Founded, value.founded);
  RINGKV_FIELD(Floor, value.floor);
  RINGKV_FIELD(Keys, value.keys.of);
  RINGKV_FIELD(Expiring, value.keys.expiring);
  RINGKV_FIELD(Counted, value.counted);
}

void fields(Tag /*tag*/, auto wire, Is<Progress> auto& value) {
  fields(Tag{}, wire, value.span);
  RINGKV_FIELD(Committed, value.committed);
  RINGKV_FIELD(Head, value.head);
}

inline std::vector<Run> runs_in(capnp::Data::Reader bytes) {
  Result<std::vector<Run>> runs = decode_runs({bytes.asChars().begin(), bytes.size()}, 2 * kMaxListBytes);
  if (!runs) throw Malformed(runs.error().message);
  return std::move(*runs);
}

void fields(Tag /*tag*/, auto wire, Is<Append> auto& value) {
  if constexpr (std::is_const_v<std::remove_reference_t<decltype(value)>>) {
    const std::string runs = encode_runs(value.parts);
    RINGKV_FIELD(Runs, runs);
  } else {
    value.parts = runs_in(wire.getRuns());
  }
}
void fields(Tag /*tag*/, auto wire, Is<Confirm> auto& value) { RINGKV_FIELD(Parts, value.parts); }

void fields(Tag /*tag*/, auto wire, Is<Ack> auto& value) {
  fields(Tag{}, wire, value.promise);
  RINGKV_FIELD(Head, value.head);
  RINGKV_FIELD(Committed, value.committed);
}

void fields(Tag /*tag*/, auto wire, Is<Acks> auto& value) { RINGKV_FIELD(Parts, value.parts); }

void fields(Tag /*tag*/, auto wire, Is<FindLeader> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Progress, value.progress);
  RINGKV_FIELD(Direct, value.direct);
}

void fields(Tag /*tag*/, auto wire, Is<LeaderHint> auto& value) {
  RINGKV_FIELD(Promise, value.promise);
  RINGKV_FIELD(Role, value.role);
  RINGKV_FIELD(FarAhead, value.far_ahead);
}

void fields(Tag /*tag*/, auto wire, Is<RequestPromise> auto& value) { RINGKV_FIELD(Claim, value.claim); }

void fields(Tag /*tag*/, auto wire, Is<Promise> auto& value) {
  RINGKV_FIELD(Progress, value.progress);
  RINGKV_FIELD(Upgraded, value.upgraded);
}

void fields(Tag /*tag*/, auto wire, Is<Fetch> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Progress, value.progress);
}

void fields(Tag /*tag*/, auto wire, Is<Fetched> auto& value) {
  if constexpr (std::is_const_v<std::remove_reference_t<decltype(value)>>) {
    const std::string run = encode_runs({{.parts = value.parts}});
    RINGKV_FIELD(Run, run);
  } else {
    for (Run& run : runs_in(wire.getRun())) value.parts = std::move(run.parts);
  }
  RINGKV_FIELD(Whole, value.whole);
  RINGKV_FIELD(Trimmed, value.trimmed);
}

void fields(Tag /*tag*/, auto wire, Is<Copy> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Spans, value.spans);
  RINGKV_FIELD(Snapshot, value.snapshot);
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(MaxBytes, value.max_bytes);
  RINGKV_FIELD(Paced, value.paced);
}

void fields(Tag /*tag*/, auto wire, Is<Chunk> auto& value) {
  RINGKV_FIELD(Snapshot, value.snapshot);
  RINGKV_FIELD(Marks, value.marks);
  RINGKV_FIELD(Records, value.records);
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(Last, value.last);
}

void fields(Tag /*tag*/, auto wire, Is<CaughtUp> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Node, value.node);
  RINGKV_FIELD(Ack, value.ack);
}

void fields(Tag /*tag*/, auto wire, Is<Examine> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Sequence, value.sequence);
  RINGKV_FIELD(Span, value.span);
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(To, value.to);
  RINGKV_FIELD(Itemize, value.itemize);
  RINGKV_FIELD(Recount, value.recount);
}

void fields(Tag /*tag*/, auto wire, Is<Digest> auto& value) {
  RINGKV_FIELD(Behind, value.behind);
  RINGKV_FIELD(Damaged, value.damaged);
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(Hash, value.hash);
  RINGKV_FIELD(Items, value.items);
  RINGKV_FIELD(Miscounted, value.miscounted);
  RINGKV_FIELD(Counted, value.counted);
  RINGKV_FIELD(SpanKeys, value.span_keys);
}

void fields(Tag /*tag*/, auto wire, Is<Reload> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(Source, value.source);
}

void fields(Tag /*tag*/, auto wire, Is<ReadOld> auto& value) {
  RINGKV_FIELD(Claim, value.claim);
  RINGKV_FIELD(From, value.from);
  RINGKV_FIELD(To, value.to);
}

}  // namespace ringkv::wire
