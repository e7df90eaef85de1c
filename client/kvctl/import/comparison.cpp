#include "client/kvctl/import/comparison.hpp"

#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/import/loader.hpp"

namespace ringkv::kvctl {

Result<Comparison> compare_keys(Session& session, RedisSource& source) {
  const Result<std::set<Database>> used = databases_in_use(session);
  if (!used) return used.error();
  Comparison comparison;
  const bool replaces = session.args().has("--replace");
  Loader loader(session.loop(), session.router());
  std::uint64_t accounted = source.remarks().other_types + source.remarks().oversized;
  for (const Database database : *used) {
    if (!source.covers(database)) continue;
    const Status compared = for_each_page(session, {.database = database}, [&](Scanned& page) -> Status {
      std::vector<std::string> keys;
      for (Item& item : page.items) keys.push_back(std::move(item.key));
      const Result<std::vector<std::string>> lacking = source.lacking(database, keys);
      if (!lacking) return lacking.error();
      accounted += page.items.size() - lacking->size();
      for (const std::string& key : *lacking) {
        if (Status erased = replaces ? loader.erase(database, key) : Status::ok(); !erased) return erased;
        if (!replaces && comparison.left++ == 0) comparison.first_left = key;
      }
      return Status::ok();
    });
    if (!compared) return compared.error();
  }
  if (const Status drained = loader.drain(); !drained) return drained.error();
  comparison.deleted = loader.done().live;
  // Last, so that a key which expires on both sides meanwhile does not count as missed.
  const Result<std::uint64_t> held = source.count_keys();
  if (!held) return held.error();
  comparison.missed = *held - std::min(*held, accounted);
  return comparison;
}

std::vector<std::string> Comparison::notes() const {
  std::vector<std::string> notes;
  if (left > 0) {
    notes.push_back(fmt::format("left {} in the cluster that the source lacks, such as {}; --replace deletes them",
                                count_of(left, "key"), quote(first_left)));
  }
  if (deleted > 0) notes.push_back(fmt::format("deleted {} that the source lacks", count_of(deleted, "key")));
  if (missed > 0) {
    notes.push_back(
        fmt::format("missed {} that the source now has; stop the writers and import again", count_of(missed, "key")));
  }
  return notes;
}

}  // namespace ringkv::kvctl
