#include "node/server/gauges.hpp"

#include <unistd.h>

#include <condition_variable>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <mutex>

#include "node/base/heap.hpp"

namespace ringkv {
namespace {

constexpr Duration kGaugeInterval = 1s;
// Large blocks are seldom reused as they are, so within a second those that are free can add half to the peak.
constexpr Duration kReleaseInterval = 50ms;
// Left alone, tcmalloc keeps what a burst has freed. A little stays, since taking it back costs page faults.
constexpr std::size_t kKeptFreeBytes = 16 * kMiB;

std::uint64_t bytes_under(const std::string& directory) {
  std::uint64_t total = 0;
  std::error_code failed, gone;
  const auto options = std::filesystem::directory_options::skip_permission_denied;
  for (std::filesystem::recursive_directory_iterator file(directory, options, failed), end; !failed && file != end;
       file.increment(failed)) {
    const std::uint64_t bytes = file->file_size(gone);
    if (!gone) total += bytes;
  }
  return total;
}

std::uint64_t resident_bytes() {
  std::uint64_t mapped_pages = 0, resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
}

}  // namespace

void Gauges::watch(std::string data_dir) {
  const auto look = [this, data_dir = std::move(data_dir)] {
    readings_[gauge("disk_bytes")] = bytes_under(data_dir);
    readings_[gauge("memory_bytes")] = resident_bytes();
  };
  look();
  thread_ = std::jthread([look](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    for (int turn = 1; !never.wait_for(lock, stop, kReleaseInterval, [&] { return stop.stop_requested(); });) {
      release_free_memory(kKeptFreeBytes);
      turn = (turn + 1) % (kGaugeInterval / kReleaseInterval);
      if (turn == 0) look();
    }
  });
}

void Gauges::note_stall(bool began) {
  stalled_ += began ? 1 : -1;
  if (began) ++readings_[gauge("write_stalls")];
}

Vitals Gauges::read() const {
  Vitals vitals{.version = RINGKV_VERSION};
  vitals.readings.add(readings_);
  vitals.readings[gauge("write_stalled")] = stalled_ > 0 ? 1 : 0;
  return vitals;
}

Duration thread_cpu_time() {
  timespec ran{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &ran);
  std::int64_t ran_ns = 0, waited_ns = 0;
  std::ifstream("/proc/thread-self/schedstat") >> ran_ns >> waited_ns;
  const auto total = std::chrono::seconds(ran.tv_sec) + std::chrono::nanoseconds(ran.tv_nsec + waited_ns);
  return std::chrono::duration_cast<Duration>(total);
}

}  // namespace ringkv
