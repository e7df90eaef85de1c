#pragma once

#include <optional>
#include <set>

#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/formats/database_map.hpp"
#include "client/kvctl/formats/row.hpp"
#include "client/kvctl/session.hpp"
#include "client/rows/cluster_reader.hpp"

// Walks of the whole ring. Each fails soon after an interrupt.

namespace ringkv::kvctl {

// With a progress bar.
class SessionRunner final : public Runner {
 public:
  explicit SessionRunner(Session& session) : session_(session) {}

  Status run(Task<Status> task) override;
  Status run_to_end(Task<Status> task) override;
  [[nodiscard]] bool is_interrupted() const override;
  void note_progress(std::uint64_t keys, double fraction) override;
  void note_end() override;

 private:
  Session& session_;
  Progress progress_;
};

// As rows::for_each_page().
Status for_each_page(Session& session, Scan request, const std::function<Status(Scanned&)>& take);

Result<std::set<Database>> databases_in_use(Session& session);
// In the databases that an import covers.
Result<std::uint64_t> count_keys(Session& session, const DatabaseMap& databases);

// A ClusterReader of the keys under --prefix.
class ClusterSource final : public RowSource {
 public:
  ClusterSource(Session& session, std::optional<Database> database, PinnedInstant* instant = nullptr)
      : runner_(session), reader_(session.router(), runner_, session.args().text("--prefix"), database, instant) {}

  Status read(const TakeRow& take) override { return reader_.read(take); }
  [[nodiscard]] std::uint64_t keys_read() const { return reader_.keys_read(); }

 private:
  SessionRunner runner_;
  ClusterReader reader_;
};

}  // namespace ringkv::kvctl
