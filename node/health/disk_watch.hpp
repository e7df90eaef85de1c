#pragma once

#include <functional>
#include <string>
#include <vector>

#include "node/membership/membership.hpp"

namespace ringkv {

// Keeps what this node's status says of its disk current: trouble, space and damage. It has what is damaged fetched
// again from other replicas, and asks the host to reopen the store once that is all that is left to do.
class DiskWatch {
 public:
  // What it needs of the shards. Both are called on the main loop.
  struct Hooks {
    // The worst among their disks.
    std::function<Task<DiskHealth>()> check_disks;
    // One step in replacing all that those files hold. Returns how many arcs are left; at 0 the files can be dropped.
    std::function<Task<std::size_t>(std::vector<Damage>)> mend;
  };

  DiskWatch(const Host& host, Membership& membership, Hooks hooks)
      : host_(host), membership_(membership), standing_(membership.standing()), hooks_(std::move(hooks)) {}

  // Call before membership starts, so that nobody hears of the node without its space.
  void report_space() { set_space(standing_.disk.space()); }
  Task<void> watch_disks();
  Task<void> mend_damage();

 private:
  void set_trouble(const DiskHealth& disk);
  void set_space(const DiskSpace& disk);
  void set_mending(bool mending);
  void reopen(std::string why);
  NodeStatus& own_status() { return standing_.member_table.own_status(); }

  const Host& host_;
  Membership& membership_;
  Standing& standing_;
  Hooks hooks_;
  bool reopening_ = false;
};

}  // namespace ringkv
