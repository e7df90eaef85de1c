#include "node/health/disk_watch.hpp"

#include <fmt/core.h>

#include "node/store/space.hpp"

namespace ringkv {
namespace {

constexpr Duration kDiskCheckInterval = 300ms;

}  // namespace

Task<void> DiskWatch::watch_disks() {
  for (;;) {
    standing_.disk.check();
    const DiskHealth of_shards = co_await hooks_.check_disks();
    if (!membership_.is_stopping()) set_trouble(of_shards.status ? standing_.disk.health() : of_shards);
    set_space(of_shards.space);
    if (host_.engine.needs_reopening()) reopen("the disk works again after an error");
    co_await sleep(standing_.env.loop, kDiskCheckInterval);
  }
}

void DiskWatch::set_trouble(const DiskHealth& disk) {
  const std::string trouble = disk.status ? "" : disk.status.error().message;
  if (std::exchange(own_status().trouble, trouble) == trouble) return;
  membership_.update_view();
  if (trouble.empty()) {
    host_.log(Severity::kInfo, "the disk works again, and this node serves");
  } else {
    host_.log(Severity::kError, "this node does not serve: " + trouble);
  }
}

void DiskWatch::set_space(const DiskSpace& disk) {
  NodeStatus& status = own_status();
  status.space_known = true;
  status.data_bytes = disk.data;
  status.room_for_moves = space::room_for_moves(disk);
  if (std::exchange(status.disk_full, disk.full) == disk.full) return;
  membership_.update_view();
  membership_.announce_status();
  if (disk.full) {
    host_.log(Severity::kError, "the disk is full: reads and deletes go on, but this node adds nothing");
  } else {
    host_.log(Severity::kInfo, "the disk has room again");
  }
}

Task<void> DiskWatch::mend_damage() {
  for (std::string known;; co_await sleep(standing_.env.loop, kDiskCheckInterval)) {
    std::vector<Damage> damage = host_.engine.damage();
    std::string files;
    for (const Damage& each : damage) files += (files.empty() ? "" : ", ") + each.file;
    if (files.empty()) own_status().damage.clear();
    if (std::exchange(known, files) != files && !files.empty())
      host_.log(Severity::kError, "the disk has corrupt data, in " + files);
    const bool has_sources = standing_.ring && standing_.ring->spec().current.replicas > 1;
    std::erase_if(damage, [has_sources](const Damage& each) { return !has_sources || !each.mendable; });
    set_mending(!damage.empty());
    if (files.empty() || !standing_.ring) continue;
    std::size_t left = 0;
    if (!damage.empty()) left = co_await hooks_.mend(damage);
    own_status().damage =
        fmt::format("corrupt data in {}; {}", files,
                    damage.empty() ? "it cannot mend that by itself"
                                   : fmt::format("it is fetching {} arc(s) again from other replicas", left));
    if (damage.empty() || left > 0 || membership_.is_in_transition()) continue;
    for (const Damage& each : damage) host_.engine.condemn(each);
    co_return reopen("all that was damaged has been fetched again");
  }
}

// The others take its arcs all at once. Ending each term in its turn would keep failing requests that span many.
void DiskWatch::set_mending(bool mending) {
  if (std::exchange(own_status().mending, mending) == mending) return;
  membership_.update_view();
  membership_.announce_status();
}

void DiskWatch::reopen(std::string why) {
  if (membership_.is_stopping() || std::exchange(reopening_, true)) return;
  host_.exit({Exit::Kind::kReopen, std::move(why) + ", so the store is reopened"});
}

}  // namespace ringkv
