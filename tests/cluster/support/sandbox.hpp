#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tests/support/node_process.hpp"

// Networks, disks and clocks that a test may break. The rest of the machine sees none of them.

namespace ringkv::test {

// While it lives, this thread and all that it starts are in a network namespace that leads nowhere.
class PrivateNetwork {
 public:
  // Without the privilege, the first skips the test and the second returns null.
  static std::unique_ptr<PrivateNetwork> enter();
  static std::unique_ptr<PrivateNetwork> try_enter();
  explicit PrivateNetwork(Descriptor outside);
  ~PrivateNetwork();

  // Gives the node a namespace and an address of its own, on a bridge that it shares with this thread.
  void attach(NodeProcess& node);
  // Drops the packets of one direction.
  void cut(const NodeProcess& from, const NodeProcess& to);
  void heal();
  [[nodiscard]] std::uint64_t loopback_bytes() const;

 private:
  Descriptor outside_;
  std::vector<Descriptor> hosts_;
  std::vector<Words> filtering_;  // The launchers of the hosts that drop packets.
};

// A file system of a fixed size, in memory.
class SmallDisk {
 public:
  // Skips the test without the privilege.
  static std::unique_ptr<SmallDisk> mount(std::uint64_t bytes);
  ~SmallDisk();

  [[nodiscard]] const std::filesystem::path& path() const { return dir_.path(); }
  // Takes up all the free space, and gives it back.
  void fill() const;
  void free() const;

 private:
  TempDir dir_;
};

// Shifts the wall clock of the nodes that it is attached to, through libfaketime.
class WrongClock {
 public:
  WrongClock() { set(0s); }

  void attach(NodeProcess& node) const;
  void set(std::chrono::seconds ahead) const;

 private:
  TempDir dir_;
};

}  // namespace ringkv::test
