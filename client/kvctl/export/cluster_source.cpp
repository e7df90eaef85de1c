#include "client/kvctl/export/cluster_source.hpp"

#include <numeric>

namespace ringkv::kvctl {
namespace {

using KeysByDatabase = std::array<std::uint64_t, kDatabases>;

Result<KeysByDatabase> count_by_database(Session& session) {
  KeysByDatabase keys{};
  for (Span rest = Span::all(); !rest.empty();) {
    const Result<Counted> counted = session.run_until_interrupt(session.router().count(rest));
    if (!counted) return counted.error();
    for (std::size_t database = 0; database < std::min(counted->keys.size(), kDatabases); ++database) {
      keys[database] += counted->keys[database];
    }
    rest.from = counted->next;
  }
  return keys;
}

}  // namespace

Status SessionRunner::run(Task<Status> task) { return session_.run_until_interrupt(std::move(task)); }
Status SessionRunner::run_to_end(Task<Status> task) { return session_.run(std::move(task)); }
bool SessionRunner::is_interrupted() const { return !check_interrupt(); }
void SessionRunner::note_progress(std::uint64_t keys, double fraction) {
  progress_.show(count_of(keys, "key"), fraction);
}
void SessionRunner::note_end() { Progress::erase(); }

Status for_each_page(Session& session, Scan request, const std::function<Status(Scanned&)>& take) {
  SessionRunner runner(session);
  return rows::for_each_page(session.router(), runner, std::move(request), take);
}

Result<std::set<Database>> databases_in_use(Session& session) {
  const Result<KeysByDatabase> keys = count_by_database(session);
  if (!keys) return keys.error();
  std::set<Database> used;
  for (Database database = 0; database < kDatabases; ++database) {
    if ((*keys)[database] > 0) used.insert(database);
  }
  return used;
}

Result<std::uint64_t> count_keys(Session& session, const DatabaseMap& databases) {
  const Result<KeysByDatabase> keys = count_by_database(session);
  if (!keys) return keys.error();
  return databases.only ? (*keys)[databases.into] : std::reduce(keys->begin(), keys->end());
}

}  // namespace ringkv::kvctl
