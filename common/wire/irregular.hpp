#pragma once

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
  constexpr bool kReachesScripts = std::same_as<T, Execute> || std::same_as<T, Scan>;
  read_fields(in, value);
  if (kReachesScripts && value.database == kScriptDatabase) return;
  if (value.database >= kDatabases) throw Malformed("there is no such database");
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

}  // namespace ringkv::wire
