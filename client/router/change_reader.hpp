#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "client/router/router.hpp"
#include "common/ring/region.hpp"
#include "ringkv/changes.hpp"

namespace ringkv {

// A place in a cluster's history of changes: an instant at which no transaction was half done. It is good on any node,
// and through any change of the ring, for as long as the setting `history` says.
struct HistoryCursor {
  ClusterId cluster = ClusterId::kNone;
  CutNumber cut = 0;

  static Result<HistoryCursor> parse(std::string_view text);
  [[nodiscard]] std::string spell() const;
  [[nodiscard]] WallTime time() const;
  bool operator==(const HistoryCursor&) const = default;
};

// One that is later than this call. It takes up to a second, since all readers share their cuts. Fails with
// Cause::kInvalid while `history` is off.
Task<Result<HistoryCursor>> make_cut(Router& router);

// Reads the changes between two cuts, a page at a time (H2). Each key's come in their order, and each flush in its
// place among them, but those of one transaction may lie apart.
class ChangeReader {
 public:
  ChangeReader(Router& router, HistoryCursor from, HistoryCursor to) : router_(router), from_(from), to_(to) {}

  [[nodiscard]] bool done() const { return has_flushes_ && parts_.empty() && flushes_.empty(); }
  // A page may be empty. It fails with Cause::kHistoryGone if changes are missing, and with Cause::kInvalid for a
  // cursor that this cluster did not make. After Cause::kUnavailable it can be called again.
  Task<Result<std::vector<ChangeCommand>>> next();

 private:
  // Positions whose changes are yet to be read, from a record on.
  struct Part {
    Region region;
    std::string resume;
  };

  Task<Result<ChangesRead>> read(const Part& part, CutNumber before);
  Task<Status> find_flushes();

  Router& router_;
  HistoryCursor from_, to_;  // `from_` moves on with each flush.
  bool has_flushes_ = false;
  std::deque<KeyChanges> flushes_;
  std::vector<Part> parts_{{Region(Span::all())}};  // Up to the next flush.
};

}  // namespace ringkv
