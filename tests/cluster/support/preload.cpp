// Preloaded into programs under test as preload.hpp says, in place of some functions of the C library.

#include <dlfcn.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <mutex>
#include <string>
#include <thread>

#include "tests/cluster/support/synced_state.hpp"

namespace {

template <class Function>
Function* original(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

// False, with errno set, if the sync is to fail.
bool before_sync() {
  static std::atomic<int> syncs = 0;
  const char* fatal = std::getenv("RINGKV_DIE_AT_SYNC");
  if (fatal != nullptr && ++syncs == std::atoi(fatal)) raise(SIGKILL);
  const char* file = std::getenv("RINGKV_SYNC_DELAY_FILE");
  if (int delay_ms = 0; file != nullptr && std::ifstream(file) >> delay_ms) {
    std::this_thread::sleep_for(std::chrono::milliseconds(delay_ms));
  }
  const char* error_file = std::getenv("RINGKV_SYNC_ERROR_FILE");
  int error = 0;
  if (error_file == nullptr || !(std::ifstream(error_file) >> error)) return true;
  errno = error;
  return false;
}

int sync_through(const char* function, int file) {
  if (!before_sync()) return -1;
  const char* root = std::getenv("RINGKV_SYNCED_STATE");
  if (root == nullptr) return original<int(int)>(function)(file);
  std::this_thread::sleep_for(std::chrono::milliseconds(1));  // As a disk takes, so that a cut often comes meanwhile.
  static std::mutex one_at_a_time;
  const std::scoped_lock lock(one_at_a_time);
  ringkv::test::SyncedState(root).note_sync("/proc/self/fd/" + std::to_string(file));
  return 0;
}

}  // namespace

// Each name is a file that holds a delay in milliseconds, and then an address unless the lookup fails. No name ever
// reaches a real resolver.
extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* hints, addrinfo** found) {
  const char* directory = std::getenv("RINGKV_MOCK_NAMES");
  std::string address = name;
  if (std::ifstream file(directory != nullptr ? directory + ("/" + address) : ""); file) {
    int delay_ms = 0;
    const bool answers = static_cast<bool>(file >> delay_ms >> address);
    std::this_thread::sleep_for(std::chrono::milliseconds(delay_ms));
    if (!answers) return EAI_AGAIN;
  }
  addrinfo numeric = hints != nullptr ? *hints : addrinfo{};
  numeric.ai_flags |= AI_NUMERICHOST;
  return original<decltype(getaddrinfo)>("getaddrinfo")(address.c_str(), service, &numeric, found);
}

// Divides TCP's timeouts by RINGKV_TCP_HASTE.
extern "C" int setsockopt(int socket, int level, int option, const void* value, socklen_t size) noexcept {
  const char* haste = std::getenv("RINGKV_TCP_HASTE");
  const bool is_time =
      level == IPPROTO_TCP && (option == TCP_KEEPIDLE || option == TCP_KEEPINTVL || option == TCP_USER_TIMEOUT);
  int shortened = 0;
  if (haste != nullptr && is_time) {
    shortened = std::max(1, *static_cast<const int*>(value) / std::atoi(haste));
    value = &shortened;
  }
  return original<int(int, int, int, const void*, socklen_t)>("setsockopt")(socket, level, option, value, size);
}

extern "C" int fsync(int file) { return sync_through("fsync", file); }

extern "C" int fdatasync(int file) { return sync_through("fdatasync", file); }
