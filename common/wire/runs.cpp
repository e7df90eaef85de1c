#include "common/wire/runs.hpp"

#include "common/base/bytes.hpp"

namespace ringkv {
namespace {

constexpr std::uint64_t kListOfSpans = kRingSize + 1;

class RunWriter {
 public:
  explicit RunWriter(std::string& out) : out_(out) {}

  void run(const Run& run) {
    append_varint(out_, run.claim.log);
    ballot(run.claim.ballot);
    append_varint(out_, run.trim);
    append_varint(out_, run.parts.size());
    for (const Part& part : run.parts) {
      region(part.region.spans());
      for (const Stamp* each : {&part.start, &part.end, &part.commit}) stamp(*each);
      append_varint(out_, part.entries.size());
      for (const Entry& entry : part.entries) {
        stamp(entry.stamp);
        append_varint(out_, entry.effects.size());
        out_ += *entry.effects;
      }
    }
  }

 private:
  void region(std::span<const Span> spans) {
    if (spans.size() != 1) {
      append_varint(out_, kListOfSpans);
      append_varint(out_, spans.size());
    }
    for (const Span& span : spans) {
      append_varint(out_, span.from);
      append_varint(out_, span.to);
    }
  }

  void ballot(const Ballot& ballot) {
    last_ = &ballot;
    append_varint(out_, ballot.epoch);
    append_varint(out_, ballot.round);
    append_number<8>(out_, static_cast<std::uint64_t>(ballot.node));
  }
  void stamp(const Stamp& stamp) {
    const bool differs = stamp.ballot != *last_;
    out_ += static_cast<char>(differs);
    if (differs) ballot(stamp.ballot);
    append_varint(out_, stamp.sequence);
  }

  std::string& out_;
  const Ballot* last_ = nullptr;
};

class RunReader {
 public:
  RunReader(std::string_view in, std::size_t max_bytes) : in_(in), room_(max_bytes) {}

  Result<std::vector<Run>> runs() {
    std::vector<Run> all;
    while (!in_.empty() && has_room(sizeof(Run))) {
      Run& run = all.emplace_back(Run{{static_cast<LogId>(number()), ballot()}, number()});
      for (std::uint64_t left = number(); left > 0 && has_room(sizeof(Part)); --left) run.parts.push_back(part());
    }
    if (!whole_) return Error{Cause::kInvalid, "a run is cut short, too long or off the ring"};
    return all;
  }

 private:
  Part part() {
    Part part{region(), stamp(), stamp(), stamp()};
    for (std::uint64_t left = number(); left > 0 && has_room(sizeof(Entry)); --left)
      part.entries.push_back({stamp(), shelf_.add(bytes(number()))});
    return part;
  }
  Region region() {
    const std::uint64_t first = number();
    if (first != kListOfSpans) return Region(span_from(first));
    std::vector<Span> spans;
    for (std::uint64_t left = number(); left > 0 && has_room(sizeof(Span)); --left)
      spans.push_back(span_from(number()));
    return Region(std::move(spans));
  }

  Span span_from(std::uint64_t from) {
    const Span span{from, number()};
    whole_ &= !span.empty() && span.to <= kRingSize && has_room(sizeof(Region) + sizeof(Span));
    return span;
  }

  bool has_room(std::size_t bytes) {
    whole_ &= bytes <= room_;
    room_ -= bytes;
    return whole_;
  }
  Stamp stamp() { return {number() == 0 ? last_ : ballot(), number()}; }
  Ballot ballot() {
    last_ = {number(), number(), NodeId{take_number<8>(in_)}};
    return last_;
  }
  std::uint64_t number() {
    whole_ &= !in_.empty();
    return take_varint(in_);
  }
  std::string_view bytes(std::uint64_t count) {
    whole_ &= count <= in_.size();
    return take_bytes(in_, whole_ ? count : 0);
  }

  std::string_view in_;
  std::size_t room_;
  bool whole_ = true;
  Ballot last_;
  Shelf shelf_;
};

}  // namespace

void append_run(std::string& bytes, const Run& run) { RunWriter(bytes).run(run); }

std::string encode_runs(const std::vector<Run>& runs) {
  std::size_t size = 0;
  for (const Run& run : runs) size += 64 + effect_bytes(run.parts);
  std::string bytes;
  bytes.reserve(size);
  for (const Run& run : runs) append_run(bytes, run);
  return bytes;
}

Result<std::vector<Run>> decode_runs(std::string_view bytes, std::size_t max_bytes) {
  return RunReader(bytes, max_bytes).runs();
}

}  // namespace ringkv
