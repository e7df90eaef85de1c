#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

#include "client/router/router.hpp"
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
  // For work that waits for a key to change, which may be never. It fails if the thread is finishing, or if so many
  // wait that they would leave no room for the write that they are waiting for.
  Task<Status> wait(Task<Status> waiting);
  // Ends those waits for good. Then waits for all work, and for the work that it starts.
  void finish();
  [[nodiscard]] bool is_current() const { return std::this_thread::get_id() == thread_.get_id(); }

 private:
  Task<void> perform(Work work, std::size_t cost);

  RealEnv world_;
  Router router_;
  std::list<Inbox<Status>::Sender> waits_;  // This and the next belong to the thread.
  bool finishing_ = false;
  Scope scope_;
  std::mutex mutex_;
  std::condition_variable room_;
  std::size_t cost_ = 0;  // Of the work that is submitted and not finished.
  std::thread thread_;
};

}  // namespace ringkv
