#pragma once

#include <optional>
#include <set>

#include "client/kvctl/formats/database_map.hpp"
#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/session.hpp"
#include "client/router/pinned_instant.hpp"

// Walks of the whole ring. Each fails soon after an interrupt.

namespace ringkv::kvctl {

// Hands over the pages of a scan, with a progress bar. It goes on from the page's `next`, which `take` may change.
Status for_each_page(Session& session, Scan request, const std::function<Status(Scanned&)>& take,
                     PinnedInstant* instant = nullptr);

Result<std::set<Database>> databases_in_use(Session& session);
// In the databases that an import covers.
Result<std::uint64_t> count_keys(Session& session, const DatabaseMap& databases);

// The keys under --prefix, in one database or else in all. With neither, the libraries of functions follow, and in an
// instant the loaded scripts too. Without an instant, each key is as it was at an instant of its own, and one whose
// node is lost is read afresh.
class ClusterSource final : public RowSource {
 public:
  ClusterSource(Session& session, std::optional<Database> database, PinnedInstant* instant = nullptr)
      : session_(session), database_(database), instant_(instant) {}

  Status read(const TakeRow& take) override;
  [[nodiscard]] std::uint64_t keys_read() const { return keys_; }

 private:
  Status read_database(Database database, const TakeRow& take);
  Status read_page(Scanned& page, Database database, const TakeRow& take);

  Session& session_;
  std::optional<Database> database_;
  PinnedInstant* instant_;
  std::uint32_t other_databases_ = 0;  // As Scanned::databases.
  std::uint64_t keys_ = 0;
  int lost_pins_ = 0;
  std::optional<Row> unfinished_;  // What takes back the parts that have been handed over.
};

}  // namespace ringkv::kvctl
