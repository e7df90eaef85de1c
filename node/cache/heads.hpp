#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "common/ring/position.hpp"
#include "node/data/transaction.hpp"
#include "node/store/records.hpp"

// How a key's own record is stored and sent: its type, which fields follow, its revision, its deadline if it has one,
// the name and number of its pages if it has any, past the gate what they weigh, and then its bytes.

namespace ringkv {

[[nodiscard]] std::string encode_head(const data::Head& head);
[[nodiscard]] data::Head decode_head(std::string_view bytes);

// What is stored of a key, which is all that the effects of its next change depend on.
struct Stored {
  bool exists = false;
  bool expiring = false;             // The key itself has a deadline.
  std::optional<WallTime> deadline;  // In the index. It may be that of a field.
  Weight weight;                     // Without its name.

  static Stored of(const data::Head& head);
};
// Adds the effects that turn what was stored into `head`, the index of deadlines included. Release 2 cannot read
// those that are `weighed`.
void write_head(std::string& effects, Database database, const Place& place, const Stored& before,
                const data::Head& head, bool weighed = false);

// A ceiling for a log that has this revision, with room for many more.
[[nodiscard]] inline Revision ceiling_above(Revision revision) { return revision + 4096; }

}  // namespace ringkv
