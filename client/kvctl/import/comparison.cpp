#include "client/kvctl/import/comparison.hpp"

#include <set>

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/cli/progress.hpp"

namespace ringkv::kvctl {
namespace {

Result<std::set<Database>> databases_in_use(Session& session) {
  std::set<Database> used;
  for (Span rest = Span::all(); !rest.empty();) {
    const Result<Counted> counted = session.run(interruptible(session.loop(), session.router().count(rest)));
    if (!counted) return counted.error();
    for (std::size_t database = 0; database < std::min(counted->keys.size(), kDatabases); ++database) {
      if (counted->keys[database] > 0) used.insert(static_cast<Database>(database));
    }
    rest.from = counted->next;
  }
  return used;
}

// Counts what is left in one database, and returns how many of its keys the source has too.
Result<std::uint64_t> compare_database(Session& session, RedisSource& source, Database database,
                                       Comparison& comparison) {
  Progress progress;
  std::uint64_t shared = 0;
  for (Scan request{.database = database}; request.from != Place::end();) {
    Result<Scanned> page = session.run(interruptible(session.loop(), session.router().scan(request)));
    if (!page) return page.error();
    std::vector<std::string> keys;
    for (Item& item : page->items) keys.push_back(std::move(item.key));
    const Result<std::vector<std::string>> lacking = source.lacking(database, keys);
    if (!lacking) return lacking.error();
    if (comparison.left == 0 && !lacking->empty()) comparison.first_left = lacking->front();
    comparison.left += lacking->size();
    shared += keys.size() - lacking->size();
    request.from = std::move(page->next);
    progress.show("comparing", static_cast<double>(request.from.offset) / kRingSize);
  }
  return shared;
}

}  // namespace

Result<Comparison> compare_keys(Session& session, RedisSource& source) {
  const Result<std::set<Database>> used = databases_in_use(session);
  if (!used) return used.error();
  Comparison comparison;
  std::uint64_t accounted = source.remarks().other_types + source.remarks().oversized;
  for (const Database database : *used) {
    if (!source.covers(database)) continue;
    const Result<std::uint64_t> shared = compare_database(session, source, database, comparison);
    if (!shared) return shared.error();
    accounted += *shared;
  }
  // Last, so that a key which expires on both sides meanwhile does not count as missed.
  const Result<std::uint64_t> held = source.count_keys();
  if (!held) return held.error();
  comparison.missed = *held - std::min(*held, accounted);
  return comparison;
}

std::vector<std::string> Comparison::notes() const {
  std::vector<std::string> notes;
  if (left > 0) {
    notes.push_back(fmt::format("left {} in the cluster that the source lacks, such as {}", count_of(left, "key"),
                                quote(first_left)));
  }
  if (missed > 0) {
    notes.push_back(
        fmt::format("missed {} that the source now has; stop the writers and import again", count_of(missed, "key")));
  }
  return notes;
}

}  // namespace ringkv::kvctl
