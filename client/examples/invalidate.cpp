// Prints the keys under "user:" that a cache must drop, as they change. It keeps its place in the key
// "invalidate:cursor", so that after a restart it misses none. The cluster needs `kvctl cluster set history 1h`.
//
//   invalidate HOST:PORT

#include <iostream>
#include <ringkv/client.hpp>

int main(int argc, char** argv) {
  ringkv::Client client({.nodes = {argv + 1, argv + argc}});
  const ringkv::Result<ringkv::Outcome> saved = client.get("invalidate:cursor");
  if (!saved) {
    std::cerr << saved.error().message << '\n';
    return 1;
  }

  ringkv::ChangeFeed feed = client.changes({.cursor = saved->value.value_or(""), .prefix = "user:", .database = 0});
  for (;;) {
    const ringkv::Result<ringkv::ChangePage> page = feed.next();
    if (page) {
      for (const ringkv::ChangeCommand& change : page->changes) std::cout << change.key.value_or("*") << std::endl;
      // If this fails, a restart only prints some keys twice.
      if (!page->cursor.empty()) static_cast<void>(client.put("invalidate:cursor", page->cursor));
    } else if (page.error().cause == ringkv::Cause::kHistoryGone) {
      feed = client.changes({.prefix = "user:", .database = 0});
      if (!feed.next()) return 1;
      std::cout << '*' << std::endl;  // Only now that the new feed has begun, so that nothing falls between.
    } else if (page.error().cause != ringkv::Cause::kUnavailable) {
      std::cerr << page.error().message << '\n';
      return 1;
    }
  }
}
