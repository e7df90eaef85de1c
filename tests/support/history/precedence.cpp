#include "tests/support/history/precedence.hpp"

#include <algorithm>

namespace ringkv::history {

Precedence::Node Precedence::add_node() {
  out_.emplace_back();
  return out_.size() - 1;
}

void Precedence::add(const Edge& edge) {
  if (edge.from != edge.to) out_[edge.from].push_back(edge);
}

std::vector<Precedence::Node> Precedence::sorted() const {
  std::vector<std::size_t> waits_for(out_.size());
  for (const std::vector<Edge>& edges : out_) {
    for (const Edge& edge : edges) ++waits_for[edge.to];
  }
  std::vector<Node> order;
  for (Node node = 0; node < out_.size(); ++node) {
    if (waits_for[node] == 0) order.push_back(node);
  }
  for (std::size_t i = 0; i < order.size(); ++i) {
    for (const Edge& edge : out_[order[i]]) {
      if (--waits_for[edge.to] == 0) order.push_back(edge.to);
    }
  }
  return order;
}

std::vector<Precedence::Edge> Precedence::find_cycle() const {
  std::vector<bool> stuck(out_.size(), true);
  for (const Node node : sorted()) stuck[node] = false;
  Node node = std::ranges::find(stuck, true) - stuck.begin();
  if (node == out_.size()) return {};

  // Each node that is stuck follows another, so going back for long enough ends on a cycle.
  std::vector<Node> after(out_.size());
  for (Node from = 0; from < out_.size(); ++from) {
    for (const Edge& edge : out_[from]) after[edge.to] = stuck[from] ? from : after[edge.to];
  }
  for (std::size_t steps = 0; steps < out_.size(); ++steps) node = after[node];

  constexpr std::size_t kMaxStartsTried = 64;
  std::vector<Edge> best = shortest_cycle_through(node);
  const std::vector<Edge> first = best;
  for (std::size_t i = 0; i < first.size(); i += 1 + first.size() / kMaxStartsTried) {
    if (std::vector<Edge> other = shortest_cycle_through(first[i].to); other.size() < best.size())
      best = std::move(other);
  }
  return best;
}

std::vector<Precedence::Edge> Precedence::shortest_cycle_through(Node start) const {
  std::vector<const Edge*> came_by(out_.size());
  std::vector<Node> queue{start};
  for (std::size_t i = 0; came_by[start] == nullptr; ++i) {
    for (const Edge& edge : out_[queue[i]]) {
      if (came_by[edge.to] != nullptr) continue;
      came_by[edge.to] = &edge;
      queue.push_back(edge.to);
    }
  }
  std::vector<Edge> cycle{*came_by[start]};
  while (cycle.back().from != start) cycle.push_back(*came_by[cycle.back().from]);
  std::ranges::reverse(cycle);
  return cycle;
}

void Precedence::close() {
  words_ = (out_.size() + 63) / 64;
  reach_.assign(out_.size() * words_, 0);
  const std::vector<Node> order = sorted();
  for (auto from = order.rbegin(); from != order.rend(); ++from) {
    std::uint64_t* row = &reach_[*from * words_];
    for (const Edge& edge : out_[*from]) {
      if (leads(*from, edge.to)) continue;
      row[edge.to / 64] |= std::uint64_t{1} << (edge.to % 64);
      for (std::size_t word = 0; word < words_; ++word) row[word] |= reach_[edge.to * words_ + word];
    }
  }
}

}  // namespace ringkv::history
