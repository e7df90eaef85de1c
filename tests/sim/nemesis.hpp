#pragma once

#include <set>
#include <string>
#include <vector>

#include "tests/sim/workload.hpp"

namespace ringkv::sim {

LogsSetting any_logs_setting(World& world);

// Makes trouble, and plays the operator. Each seed has its own subset of the faults, since a bug that needs three of
// them often hides when a fourth is on. Where stops are planned, it has none but rolling restarts.
class Nemesis {
 public:
  Nemesis(Cluster& cluster, Workload& workload);

  void start();
  // Ends the faults, waits out those under way, and brings back every member.
  void heal();

 private:
  void choose_weather();
  void choose_tunables();
  void open_gate_later();
  void strike_now_and_then();
  void restart_in_turn();
  void lie_in_ambush();
  void strike(Fault fault, Machine& victim);
  void step_clock(Machine& victim);
  bool harm_process(Fault fault, Machine& victim);
  bool harm_disk(Fault fault, Machine& victim);
  void fill_disk(Machine& machine);
  void check_full_cluster();
  void operate(Fault fault, Machine& victim);
  void partition(Machine& victim, bool both_ways);
  void restart_later(Machine& machine) { restart_after(machine, any_duration()); }
  void restart_after(Machine& machine, Duration delay);
  void keep_away(Machine& victim);
  void join();
  [[nodiscard]] bool can_lose_a_disk() const;
  void revive();

  Machine& any_machine() { return cluster_.machines[world_.random.below(cluster_.machines.size())]; }
  Duration any_duration() { return any_scale(world_.random, longest_fault_); }
  [[nodiscard]] bool enabled(Fault fault) const;

  Cluster& cluster_;
  World& world_;
  Workload& workload_;
  std::vector<Fault> faults_;
  Duration interval_, longest_fault_;
  std::string spare_address_ = "spare:1";
  std::set<NodeId> destroyed_;
  std::vector<Client*> operators_;
  Machine* wrong_clock_ = nullptr;  // If set, all the others are right.
  bool healed_ = false;
};

}  // namespace ringkv::sim
