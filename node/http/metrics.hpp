#pragma once

#include <memory>
#include <string>

#include "common/net/peers.hpp"
#include "node/http/observation.hpp"

namespace ringkv::http {

// Counts what a node does. It must outlive the handler that it returns, and the requests in it.
class Metrics {
 public:
  Metrics(Loop& loop, std::string data_dir);
  ~Metrics();

  // A handler for any one loop, which also counts and times the requests of clients.
  [[nodiscard]] Peers::Handler watching(const Loop& loop, Peers::Handler handler);
  [[nodiscard]] std::vector<Sample> samples() const;

  // On any thread.
  void note_sync(Duration duration);
  void note_miss();
  [[nodiscard]] std::string text(const Observation& observation) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ringkv::http
