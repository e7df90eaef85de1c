#pragma once

#include <vector>

#include "node/log/effects.hpp"

// Cutting and joining the parts of a run.

namespace ringkv {

// What it has in that region. The result names its region, which must not come out empty.
[[nodiscard]] Part clip(const Part& part, const Region& region);
// For one who holds only that region. A part that names none still does not.
[[nodiscard]] std::vector<Part> clip(const std::vector<Part>& parts, const Region& held);
// As release 2 takes them.
[[nodiscard]] std::vector<Part> span_by_span(const std::vector<Part>& parts, const Region& held);

// L11: leaves out all that its source does not know to be committed.
void keep_committed(Part& part);

// `more` goes on from where `parts` end, in all of their regions, and may have others too.
[[nodiscard]] std::vector<Part> extended(const std::vector<Part>& parts, const std::vector<Part>& more);
// That of a replica which has got to their ends.
[[nodiscard]] std::vector<Progress> progress_after(const std::vector<Part>& parts);

}  // namespace ringkv
