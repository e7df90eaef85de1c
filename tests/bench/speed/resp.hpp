#pragma once

#include "common/base/inbox.hpp"
#include "common/net/stream.hpp"
#include "tests/bench/speed/load.hpp"
#include "tests/support/process.hpp"

// Load in Redis's protocol, the same for every store that speaks it. An error reply ends the benchmark.

namespace ringkv::bench {

[[nodiscard]] std::string resp(const test::Words& command);

// A connection that only counts the lines of its replies. No value here begins with a dash, so a line that does is an
// error.
class Line {
 public:
  Line(EventLoop& loop, const std::string& address);
  // Returns `operations`, once that many lines have come back.
  Task<std::size_t> exchange(std::string requests, std::size_t lines, std::size_t operations = 1);

 private:
  std::size_t receive(std::string_view bytes);

  std::unique_ptr<Stream> stream_;
  Inbox<bool> done_;
  std::size_t missing_ = 0;
};

struct RespStore {
  test::Words addresses;    // The connections are spread over them.
  bool needs_wait = false;  // Each pipeline of writes then ends with WAIT 1, for a replica to have it.
  std::string hot_set = "hot:set", hot_list = "hot:list";
};

enum class RespWork : std::uint8_t {
  kSet,
  kGet,
  kPublish,
  kHashSet,
  kSortedSetAdd,
  kMultiOnHotKeys,
  kMultiOnRandomKeys
};

enum class KeyChoice : std::uint8_t { kUniform, kThousand, kZipfian };

// Each makes `key_count()` of what the work then changes.
void load_strings(const RespStore& store);
void load_collection(const RespStore& store, RespWork work);
// Each connection sends `depth` operations, and then reads their replies.
Figure send_load(const RespStore& store, RespWork work, std::size_t connections, std::size_t depth = 1,
                 KeyChoice choice = KeyChoice::kUniform);

}  // namespace ringkv::bench
