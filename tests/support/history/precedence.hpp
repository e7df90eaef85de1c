#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

namespace ringkv::history {

// What must come before what, and why: a directed graph that finds a short cycle, or else says what leads where.
class Precedence {
 public:
  using Node = std::size_t;
  // The views must outlive the graph.
  struct Edge {
    Node from = 0, to = 0;
    std::string_view why, key;
  };

  explicit Precedence(std::size_t nodes) : out_(nodes) {}

  Node add_node();
  // One from a node to itself is left out.
  void add(const Edge& edge);

  // Empty if there is none.
  [[nodiscard]] std::vector<Edge> find_cycle() const;
  // Works out what leads() answers, in memory that grows with the square of the nodes. There must be no cycle.
  void close();
  // As of the last close(). No node leads to itself.
  [[nodiscard]] bool leads(Node from, Node to) const {
    return ((reach_[from * words_ + to / 64] >> (to % 64)) & 1) != 0;
  }

 private:
  // Leaves out the nodes that lie on a cycle or after one.
  [[nodiscard]] std::vector<Node> sorted() const;
  [[nodiscard]] std::vector<Edge> shortest_cycle_through(Node start) const;

  std::vector<std::vector<Edge>> out_;
  std::vector<std::uint64_t> reach_;
  std::size_t words_ = 0;
};

}  // namespace ringkv::history
