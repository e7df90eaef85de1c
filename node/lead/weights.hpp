#pragma once

#include "node/commit/log_state.hpp"

// What a log's keys weigh. Entries say how they change that, as they do for the counts, so no key is read for it.

namespace ringkv {

// These leave out the arcs that are being counted again, and then say that they are not `weighed`.
[[nodiscard]] LogWeight weigh_at_head(const Replica& replica);
// It is up to a second old, and costs less.
[[nodiscard]] KeyCounts weigh_applied(const Replica& replica);

// Reads the pages of each collection that was begun before the gate, once, and writes down in its record what they
// weigh. That is no change of the key. It reads a pinned instant, and holds the key's lock only to write.
class Measurer {
 public:
  explicit Measurer(LogState& state) : state_(state) {}

  // Call every so often, with what the log holds.
  void tick(const KeyCounts& keys);

 private:
  struct Found {
    Database database = 0;
    Place place;
    data::Head head;
  };
  struct Chunk {
    std::vector<Found> keys;
    std::string next;  // Empty after the last.
  };

  static Result<Chunk> find_unmeasured(Reader& reader, const Span& span, const std::string& from, std::size_t most);
  Task<void> measure_all();
  Task<Status> measure_span(Span span);
  Task<Result<std::int64_t>> weigh_pages(std::shared_ptr<Reader> pinned, const Found& key);
  Task<void> write_down(const Found& key, std::int64_t bytes);

  LogState& state_;
  bool is_running_ = false;
  Scope scope_;
};

}  // namespace ringkv
