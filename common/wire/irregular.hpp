#pragma once

#include "common/wire/changes.hpp"
#include "common/wire/flat.hpp"
#include "common/wire/messages.hpp"
#include "common/wire/runs.hpp"

// Every struct is copied by write_struct() and read_struct(). For most, those only call what is generated from the
// schema. A type overloads them here to refuse some values, or to copy a field that its schema marks as `unpaired`.

namespace ringkv::wire {

void write_struct(auto out, const auto& value) { write_fields(out, value); }
void read_struct(auto in, auto& value) { read_fields(in, value); }

// ---- Values that are refused.

void read_struct(auto in, Place& place) {
  read_fields(in, place);
  if (place.offset > kRingSize) throw Malformed("a place is off the ring");
}

void read_struct(auto in, Span& span) {
  read_fields(in, span);
  if (span.from > span.to || span.to > kRingSize) throw Malformed("a span is off the ring");
}

void read_struct(auto in, KeyWrite& write) {
  read_fields(in, write);
  if (!write.head) throw Malformed("a write has no head");
}

template <class T>
concept NamesDatabase = std::same_as<decltype(T::database), Database>;

void read_struct(auto in, NamesDatabase auto& value) {
  using T = std::remove_reference_t<decltype(value)>;
  constexpr bool kReachesScripts = std::same_as<T, Execute> || std::same_as<T, Scan> || std::same_as<T, KeyName>;
  read_fields(in, value);
  if (kReachesScripts && value.database == kScriptDatabase) return;
  if (value.database >= kDatabases) throw Malformed("there is no such database");
}

// Its key alone may be that of a flush, which reading it as a KeyName would refuse.
void read_struct(auto in, KeyChanges& changes) {
  const auto text = [](capnp::Data::Reader bytes) { return std::string(bytes.asChars().begin(), bytes.size()); };
  changes = {{in.getKey().getDatabase(), text(in.getKey().getName())}, in.getCut(), text(in.getCommands())};
  if (changes.key.database > kFlushDatabase) throw Malformed("there is no such database");
}

// A transaction locks the records of functions, and no client watches them.
inline void check_watchable(const KeyName& key) {
  if (key.database >= kDatabases) throw Malformed("there is no such database");
}

void read_struct(auto in, Watched& watched) {
  read_fields(in, watched);
  check_watchable(watched.key);
}

void read_struct(auto in, Transact& request) {
  read_fields(in, request);
  for (const KeyName& key : request.to_watch) check_watchable(key);
}

// ---- A final cause is sent as kInvalid too, which is all that a reader need know of one that is newer than itself.

void write_struct(auto out, const Error& error) {
  write_fields(out, error);
  out.setCause(static_cast<std::uint8_t>(is_final(error.cause) ? Cause::kInvalid : error.cause));
  if (is_final(error.cause)) out.setFinalCause(static_cast<std::uint8_t>(error.cause));
}
void read_struct(auto in, Error& error) {
  read_fields(in, error);
  const Cause exact{in.getFinalCause()};
  error.cause = exact != Cause::kInvalid && exact <= kLastCause ? exact : Cause{in.getCause()};
  if (error.cause > kLastCause) throw Unrecognised();
}

// ---- Runs, which are packed as in runs.hpp.

inline std::vector<Run> runs_in(capnp::Data::Reader bytes) {
  Result<std::vector<Run>> runs = decode_runs({bytes.asChars().begin(), bytes.size()}, 2 * kMaxListBytes);
  if (!runs) throw Malformed(runs.error().message);
  return std::move(*runs);
}

void write_struct(auto out, const Append& append) {
  if (!append.parts.empty()) out.setRuns(as_data(encode_runs(append.parts)));
}
void read_struct(auto in, Append& append) { append.parts = runs_in(in.getRuns()); }

void write_struct(auto out, const Fetched& fetched) {
  out.setRun(as_data(encode_runs({{.parts = fetched.parts}})));
  write_fields(out, fetched);
}
void read_struct(auto in, Fetched& fetched) {
  for (Run& run : runs_in(in.getRun())) fetched.parts = std::move(run.parts);
  read_fields(in, fetched);
}

// ---- Settings and gauges. Those that release 2 knows have a field each, and all later ones are listed by id.

void write_struct(auto out, const Tunables& tunables) {
  write_fields(out.initEvictAfterMs(), tunables[cluster_setting("evict-after")]);
  write_fields(out.initStreamBytesPerSecond(), tunables[cluster_setting("stream-rate")]);
  const auto first = tunables.changed().upper_bound(cluster_setting("stream-rate").id);
  const std::vector<std::pair<std::uint8_t, Tunable>> others(first, tunables.changed().end());
  if (others.empty()) return;
  auto list = out.initOthers(others.size());
  for (unsigned i = 0; i < others.size(); ++i) {
    list[i].setId(others[i].first);
    write_fields(list[i].initTunable(), others[i].second);
  }
}
void read_struct(auto in, Tunables& tunables) {
  const auto take = [&tunables](std::uint8_t id, auto from) {
    tunables.merge(id, {from.getVersion(), from.getValue()});
  };
  take(cluster_setting("evict-after").id, in.getEvictAfterMs());
  take(cluster_setting("stream-rate").id, in.getStreamBytesPerSecond());
  for (const auto other : in.getOthers()) take(other.getId(), other.getTunable());
}

void write_listed(auto out, const Readings& readings, Gauge::Reach reach) {
  std::vector<const Gauge*> listed;
  for (const Gauge& row : kGauges) {
    if (row.reach == reach && row.id != Gauge::kOwnField && readings[row] != 0) listed.push_back(&row);
  }
  if (listed.empty()) return;
  auto list = out.initReadings(listed.size());
  for (unsigned i = 0; i < listed.size(); ++i) {
    list[i].setId(listed[i]->id);
    list[i].setValue(readings[*listed[i]]);
  }
}
void read_listed(auto in, Readings& readings) {
  for (const auto reading : in.getReadings()) {
    const auto* row = std::ranges::find(kGauges, reading.getId(), &Gauge::id);
    if (row != kGauges.end() && row->id != Gauge::kOwnField) readings[*row] = reading.getValue();
  }
}

void write_struct(auto out, const Vitals& vitals) {
  write_fields(out, vitals);
  out.setKeys(vitals.readings[gauge("keys")]);
  out.setDiskBytes(vitals.readings[gauge("disk_bytes")]);
  out.setMemoryBytes(vitals.readings[gauge("memory_bytes")]);
  out.setConnections(vitals.readings[gauge("connections")]);
  out.setStalls(vitals.readings[gauge("write_stalls")]);
  out.setStalled(vitals.readings[gauge("write_stalled")] != 0);
  write_listed(out, vitals.readings, Gauge::Reach::kGossip);
}
void read_struct(auto in, Vitals& vitals) {
  read_fields(in, vitals);
  vitals.readings[gauge("keys")] = in.getKeys();
  vitals.readings[gauge("disk_bytes")] = in.getDiskBytes();
  vitals.readings[gauge("memory_bytes")] = in.getMemoryBytes();
  vitals.readings[gauge("connections")] = in.getConnections();
  vitals.readings[gauge("write_stalls")] = in.getStalls();
  vitals.readings[gauge("write_stalled")] = in.getStalled() ? 1 : 0;
  read_listed(in, vitals.readings);
}

void write_struct(auto out, const Description& description) {
  write_fields(out, description);
  out.setStreamedInKeys(description.readings[gauge("streamed_in_keys")]);
  out.setStreamedInBytes(description.readings[gauge("streamed_in_bytes")]);
  out.setArcsToUpgrade(description.readings[gauge("arcs_to_upgrade")]);
  write_listed(out, description.readings, Gauge::Reach::kStatus);
}
void read_struct(auto in, Description& description) {
  read_fields(in, description);
  description.readings[gauge("streamed_in_keys")] = in.getStreamedInKeys();
  description.readings[gauge("streamed_in_bytes")] = in.getStreamedInBytes();
  description.readings[gauge("arcs_to_upgrade")] = in.getArcsToUpgrade();
  read_listed(in, description.readings);
}

}  // namespace ringkv::wire
