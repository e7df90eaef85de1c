#include <fmt/core.h>

#include "node/base/heap.hpp"
#include "node/redis/commands/handlers.hpp"

// MEMORY, apart from USAGE. The data is on disk, so these tell of the process, with its caches and buffers.

namespace ringkv::redis::commands {

Task<void> memory_stats(Session& session, Args) {
  Service& service = session.service;
  const std::optional<KeyCounts> keys = co_await count_keys_briefly(service);
  const ProcessMemory process = memory_of_process(service);
  std::vector<std::pair<std::string_view, std::uint64_t>> fields{{"peak.allocated", process.peak},
                                                                 {"total.allocated", process.resident},
                                                                 {"replication.backlog", 0},
                                                                 {"clients.slaves", 0},
                                                                 {"clients.normal", service.all.held_bytes},
                                                                 {"lua.caches", service.scripts.cached_bytes}};
  if (keys) fields.emplace_back("keys.count", keys->total());
  const std::optional<HeapUse> heap = heap_use();
  if (heap)
    fields.insert(fields.end(), {{"allocator.allocated", heap->allocated}, {"allocator.resident", heap->resident}});
  Writer& out = session.out;
  out.map(fields.size() + 1);
  for (const auto& [name, value] : fields) out.field(name, static_cast<std::int64_t>(value));
  out.bulk("peak.percentage");
  out.real(100 * static_cast<double>(process.resident) / static_cast<double>(process.peak));
}

void memory_doctor(Session& session, const Args&) {
  const ProcessMemory process = memory_of_process(session.service);
  const std::ptrdiff_t for_clients = session.service.all.held_bytes;
  std::string text = fmt::format(
      "This node holds {} MiB, and has held {} MiB at most. That is caches and buffers: the data is on disk.\n",
      process.resident / kMiB, process.peak / kMiB);
  if (for_clients > kMaxHeldBytes / 4) {
    text +=
        fmt::format("Its clients' requests and replies take {} MiB, and at {} MiB some are closed. See CLIENT LIST.\n",
                    for_clients / kMiB, kMaxHeldBytes / kMiB);
  }
  session.out.verbatim(text);
}

void memory_malloc_stats(Session& session, const Args&) { session.out.verbatim(heap_report()); }

void memory_purge(Session& session, const Args&) {
  release_free_memory(0);
  session.out.ok();
}

}  // namespace ringkv::redis::commands
