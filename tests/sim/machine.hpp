#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/server/node.hpp"
#include "tests/sim/disk.hpp"
#include "tests/sim/fabric.hpp"
#include "tests/sim/tcp.hpp"

namespace ringkv {
class RedisFront;
}  // namespace ringkv

namespace ringkv::sim {

// A disk, a wall clock, and the processes that run the real node on them, one after another.
class Machine {
 public:
  struct Hooks {
    std::function<std::vector<std::string>()> seeds;
    std::function<void(const Machine&)> on_new_ring, on_exit;
  };

  Machine(World& world, Fabric& fabric, Tcp& tcp, NodeOptions node_options, Hooks hooks);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;
  ~Machine();

  // Each of these does nothing if the node is in that state already.
  void start();
  void kill() { end_process(false); }
  void cut_power() { end_process(true); }
  void stop_gracefully() { begin_stop(std::nullopt); }
  // Cuts the power and leaves an empty disk.
  void wipe();

  // To its Redis listener. Null if that refuses.
  std::unique_ptr<FakeStream> dial(Tcp::Endpoint from);

  void freeze(Duration duration);
  void stall_one_thread(Duration duration);
  void hang_disk(Duration duration, bool reads_too);

  [[nodiscard]] const std::string& name() const { return options.name; }
  [[nodiscard]] const Site& site() const { return site_; }
  [[nodiscard]] bool running() const { return node_ != nullptr; }
  [[nodiscard]] bool stopping() const { return running() && told_to_stop_; }
  [[nodiscard]] Status ready() const;
  [[nodiscard]] Description describe() const { return node_->describe(); }  // While it runs.
  // These two are of the disk, so they outlast a process.
  [[nodiscard]] NodeId id() const { return id_; }
  [[nodiscard]] const RingPtr& ring() const { return ring_; }
  // Why the last process ended, if that was its own wish.
  [[nodiscard]] const std::optional<Exit>& exit() const { return exit_; }
  [[nodiscard]] const std::string& log() const { return log_; }

  // These take effect at the next start.
  NodeOptions options;
  std::size_t shards = 1;
  bool serves_redis = false;
  std::optional<Lag> sync_lag;  // In place of the disk's, for the writes that are waited for.

  FakeDisk disk;
  Duration skew{};
  Lag wake{.usual = 20us};

 private:
  struct Process;

  Lane add_lane(bool own_loop);
  Host make_host();
  void open_listener(const Host& host);
  // For the reason that the node gave, or else for a signal.
  void begin_stop(std::optional<Exit> exit);
  Task<void> wind_down(std::optional<Exit> exit);
  void end_process(bool power_cut);
  void on_exit(Exit exit);
  void notice_ring();
  void pause(Thread& thread, Duration duration);
  // Not now, since the node is in a call, and not at all if this process has ended by then.
  void soon(Job job);

  World& world_;
  Fabric& fabric_;
  Tcp& tcp_;
  Site& site_;
  Hooks hooks_;
  NodeId id_ = NodeId::kNone;
  RingPtr ring_;
  std::optional<Exit> exit_;
  std::string log_;
  std::string listening_at_;
  std::vector<std::unique_ptr<Process>> processes_;  // Ended ones stay, because jobs and calls still point to them.
  std::unique_ptr<Node> node_;
  std::unique_ptr<RedisFront> redis_;
  bool takes_connections_ = false, told_to_stop_ = false;
  std::optional<Scope> stopping_;
};

}  // namespace ringkv::sim
