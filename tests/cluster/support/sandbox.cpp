#include "tests/cluster/support/sandbox.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include <fstream>

#include "common/base/check.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

Descriptor current_network() {
  return {open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC), "opening a network namespace"};
}

std::string path_of(const Descriptor& file) { return fmt::format("/proc/{}/fd/{}", getpid(), file.number()); }

}  // namespace

std::unique_ptr<PrivateNetwork> PrivateNetwork::enter() {
  std::unique_ptr<PrivateNetwork> network = try_enter();
  if (!network) SKIP("network namespaces need root");
  return network;
}

std::unique_ptr<PrivateNetwork> PrivateNetwork::try_enter() {
  Descriptor outside = current_network();
  if (unshare(CLONE_NEWNET) != 0) return nullptr;
  auto network = std::make_unique<PrivateNetwork>(std::move(outside));
  must_run({"ip", "-batch", "-"},
           "link set dev lo up\n"
           "link add name hub address 02:00:00:00:00:01 up type bridge\n"
           "address add 10.0.0.1/16 dev hub\n");
  return network;
}

PrivateNetwork::PrivateNetwork(Descriptor outside) : outside_(std::move(outside)) {}

PrivateNetwork::~PrivateNetwork() { RINGKV_CHECK(setns(outside_.number(), CLONE_NEWNET) == 0); }

void PrivateNetwork::attach(NodeProcess& node) {
  const Descriptor hub = current_network();
  check_call(unshare(CLONE_NEWNET), "making a network namespace");
  const std::string host = path_of(hosts_.emplace_back(current_network()));
  check_call(setns(hub.number(), CLONE_NEWNET), "leaving a network namespace");

  const std::size_t number = hosts_.size() + 1;
  node.host = fmt::format("10.0.{}.{}", number / 256, number % 256);
  node.launcher = {"nsenter", "--net=" + host};
  node.flags = node.flags + Words{"--set", "security.insecure=true"};
  must_run({"ip", "-batch", "-"},
           fmt::format("link add name port{} up master hub type veth peer name eth0 netns {}\n", number, host));
  must_run(node.launcher + Words{"ip", "-batch", "-"},
           fmt::format("link set dev lo up\nlink set dev eth0 up\naddress add {}/16 dev eth0\n", node.host));
}

void PrivateNetwork::cut(const NodeProcess& from, const NodeProcess& to) {
  RINGKV_CHECK(!to.launcher.empty());
  must_run(to.launcher + Words{"nft", "add table ip cuts; add chain ip cuts in { type filter hook input priority 0; };",
                               "add rule ip cuts in ip saddr", from.host, "drop"});
  filtering_.push_back(to.launcher);
}

void PrivateNetwork::heal() {
  for (const Words& launcher : filtering_) must_run(launcher + Words{"nft", "flush table ip cuts"});
  filtering_.clear();
}

std::uint64_t PrivateNetwork::loopback_bytes() const {
  const std::string table = read_file("/proc/thread-self/net/dev");
  return std::stoull(table.substr(table.find("lo:") + 3));
}

// So that not even a crash leaves a mount behind. Before main(), since a thread that exists already would not follow.
const bool kHasOwnMounts = unshare(CLONE_NEWNS) == 0 && ::mount("none", "/", "none", MS_REC | MS_PRIVATE, nullptr) == 0;

std::unique_ptr<SmallDisk> SmallDisk::mount(std::uint64_t bytes) {
  if (!kHasOwnMounts) SKIP("mounting a small disk needs root");
  auto disk = std::make_unique<SmallDisk>();
  check_call(::mount("ringkv", disk->path().c_str(), "tmpfs", 0, fmt::format("size={}", bytes).c_str()), "mounting");
  return disk;
}

SmallDisk::~SmallDisk() { umount2(path().c_str(), MNT_DETACH); }

void SmallDisk::fill() const {
  const std::string block(64 * kKiB, 'x');
  std::ofstream ballast(path() / "ballast", std::ios::app);
  while (ballast) ballast << block;
}

void SmallDisk::free() const { std::filesystem::remove(path() / "ballast"); }

void WrongClock::attach(NodeProcess& node) const {
  node.launcher = {"env",
                   std::string("LD_PRELOAD=") + RINGKV_FAKETIME,
                   "FAKETIME_TIMESTAMP_FILE=" + (dir_.path() / "offset").string(),
                   "FAKETIME_NO_CACHE=1",
                   "FAKETIME_DONT_FAKE_MONOTONIC=1",
                   "FAKETIME_FORCE_MONOTONIC_FIX=0",
                   "NO_FAKE_STAT=1",
                   "ASAN_OPTIONS=verify_asan_link_order=0"};
}

void WrongClock::set(std::chrono::seconds ahead) const {
  // Renamed into place, or a node could read half of it.
  std::filesystem::rename(dir_.write("next", fmt::format("{:+}\n", ahead.count())), dir_.path() / "offset");
}

}  // namespace ringkv::test
