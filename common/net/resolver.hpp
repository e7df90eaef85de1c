#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "ringkv/result.hpp"

namespace ringkv {

class EventLoop;

// Turns host names into IP addresses for one loop, which owns it and is the only thread to call it.
//
// A lookup can take any time and cannot be cancelled. So each name has at most one, on a thread of its own that nothing
// waits for, not even the destructor. While the name server is slow or failing, a name keeps its last addresses.
class Resolver {
 public:
  using Answer = Result<std::vector<std::string>>;  // Numeric, and at least one.
  using OnAnswer = std::function<void(const Answer&)>;

  explicit Resolver(EventLoop& loop);
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;
  ~Resolver();

  // Calls `on_answer` at most once, on the loop, after this call has returned.
  void resolve(const std::string& host, OnAnswer on_answer);

 private:
  struct Mailbox;
  struct Lookup;
  struct Name {
    std::vector<std::string> last_addresses;
    std::vector<OnAnswer> waiters;
    bool looking = false;
  };

  void start_lookup(const std::string& host);
  void finish_lookup(const std::string& host, const Lookup& lookup);
  static void tell_waiters(Name& name, const Answer& answer);

  EventLoop& loop_;
  std::shared_ptr<Mailbox> mailbox_;
  std::map<std::string, Name> names_;
};

}  // namespace ringkv
