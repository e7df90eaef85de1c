#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "client/router.hpp"
#include "common/net/tcp_network.hpp"

namespace ringkv {

// A router on a thread of its own, to which any thread can hand a bounded amount of work.
class ClientThread {
 public:
  using Work = std::function<Task<void>(Router&)>;

  ClientThread(RouterOptions options, Security& security);
  ClientThread(const ClientThread&) = delete;
  ClientThread& operator=(const ClientThread&) = delete;
  ~ClientThread();

  // Waits for room. The thread cannot wait for itself, so it has a reserve, and is refused when that is spent too.
  Status submit(std::size_t bytes, Work work);
  // Waits for all work, and for the work that it starts.
  void finish();
  [[nodiscard]] bool is_current() const { return std::this_thread::get_id() == thread_.get_id(); }

 private:
  Task<void> perform(Work work, std::size_t cost);

  RealEnv world_;
  Router router_;
  Scope scope_;
  std::mutex mutex_;
  std::condition_variable room_;
  std::size_t cost_ = 0;  // Of the work that is submitted and not finished.
  std::thread thread_;
};

}  // namespace ringkv
