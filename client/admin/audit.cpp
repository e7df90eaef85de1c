#include <fmt/core.h>

#include <deque>
#include <map>

#include "client/admin/polling.hpp"
#include "common/base/text.hpp"

namespace ringkv::admin {
namespace {

Status report(Router& router, const Watch& watch, const std::string& activity, const Place& reached) {
  if (watch.on_progress) watch.on_progress(activity, static_cast<double>(reached.offset) / kRingSize);
  if (!watch.deadline || router.env().loop.now() < *watch.deadline) return Status::ok();
  return Error{Cause::kUnknown, "time ran out while " + activity};
}

// One member's records, read a chunk at a time.
struct Reader {
  NodeId node = NodeId::kNone;
  std::deque<Entry> entries;
  Place end;
};

Task<Status> read_on(Router& router, RingPtr ring, Reader& reader) {
  const Message request = Inspect{reader.end};
  Result<Listing> listing =
      expect<Listing>(co_await router.peers().ask(reader.node, request, router.options().timeout));
  if (!listing) co_return listing.error().during("cannot read " + ring->name_of(reader.node));
  std::ranges::move(listing->entries, std::back_inserter(reader.entries));
  reader.end = std::move(listing->end);
  co_return Status::ok();
}

void count_key(Audit& audit, const Ring& ring, const Place& place, const std::map<NodeId, Record>& copies) {
  const Replicas replicas = ring.replicas(ring.arc_at(place.position()));
  const Record* newest = nullptr;
  for (const auto& [node, record] : copies) {
    if (!contains(replicas.all, node)) {
      ++audit.misplaced;
    } else if (newest == nullptr || record.stamp > newest->stamp) {
      newest = &record;
    }
  }
  if (newest == nullptr) return;
  ++(newest->content.value ? audit.keys : audit.tombstones);
  const auto lacks_it = [&](NodeId node) { return !copies.contains(node) || copies.at(node).stamp != newest->stamp; };
  if (std::ranges::any_of(replicas.current, lacks_it)) ++audit.divergent;
}

Task<Result<Audit>> audit_ring(Router& router, RingPtr ring, const Watch& watch) {
  Audit audit;
  std::vector<Reader> readers;
  for (const Member& member : ring->members()) {
    readers.push_back({.node = member.id});
    audit.nodes.push_back({.name = member.name});
  }
  for (Place reached; reached < Place::end();) {
    std::vector<Task<Status>> reads;
    for (Reader& reader : readers) {
      if (reader.end == reached) reads.push_back(read_on(router, ring, reader));
    }
    const std::vector<Status> outcomes = co_await gather(std::move(reads));
    if (router.ring() != ring) co_return Error{Cause::kWrongRing, "the ring changed"};
    for (const Status& outcome : outcomes) {
      if (!outcome) co_return outcome.error();
    }

    reached = std::ranges::min_element(readers, {}, &Reader::end)->end;
    std::map<Place, std::map<NodeId, Record>> keys;
    for (std::size_t i = 0; i < readers.size(); ++i) {
      for (auto& entries = readers[i].entries; !entries.empty() && entries.front().place < reached;
           entries.pop_front()) {
        if (entries.front().record.content.value) ++audit.nodes[i].keys;
        keys[entries.front().place][readers[i].node] = std::move(entries.front().record);
      }
    }
    for (const auto& [place, copies] : keys) count_key(audit, *ring, place, copies);
    if (const Status on_time = report(router, watch, "verifying", reached); !on_time) co_return on_time.error();
  }
  co_return audit;
}

}  // namespace

Task<Result<Audit>> verify(Router& router, Watch watch) {
  for (;;) {
    const Result<ClusterStatus> cluster = co_await status(router);
    if (!cluster) co_return cluster.error();
    const Result<Audit> audit = co_await audit_ring(router, cluster->ring, watch);
    if (audit || audit.error().cause == Cause::kUnknown || audit.error().cause == Cause::kDenied) co_return audit;
    if (audit.error().cause != Cause::kWrongRing)
      co_return Error{Cause::kUnavailable, printable(audit.error().message)};
    const Status waited = co_await pause(router, watch, "waiting for every member to have the same ring", 0);
    if (!waited) co_return waited.error();
  }
}

Task<Status> repair(Router& router, Watch watch) {
  std::vector<NodeId> missing;
  for (Place reached; reached < Place::end();) {
    if (const Status on_time = report(router, watch, "repairing", reached); !on_time) co_return on_time;
    Result<Repaired> repaired = co_await router.repair(reached);
    if (!repaired && watch.deadline && repaired.error().cause == Cause::kUnavailable) {
      co_return Error{Cause::kUnknown, "time ran out while repairing: " + repaired.error().message};
    }
    if (!repaired) co_return repaired.error();
    std::ranges::copy_if(repaired->missing, std::back_inserter(missing),
                         [&](NodeId n) { return !contains(missing, n); });
    reached = std::move(repaired->next);
  }
  if (missing.empty()) co_return Status::ok();
  co_return Error{Cause::kUnavailable, fmt::format("repaired every replica but those on {}, which did not take part",
                                                   router.ring()->names_of(missing))};
}

}  // namespace ringkv::admin
