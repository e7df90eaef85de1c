#include "tests/support/scratch.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <fstream>
#include <sstream>
#include <system_error>
#include <utility>

#include "common/base/random.hpp"

namespace ringkv::test {
namespace {

constexpr unsigned kFirstPort = 10'000, kPortCount = 22'000;  // Below those that Linux gives to outgoing connections.

template <class Address>
bool bind_to(const Descriptor& socket, const Address& address) {
  return bind(socket.number(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

}  // namespace

void check_call(long result, std::string_view activity) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), std::string(activity));
}

Descriptor::Descriptor(int number, std::string_view activity) : number_(number) { check_call(number, activity); }

Descriptor::Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  std::swap(number_, other.number_);
  return *this;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

TempDir::TempDir() {
  std::string pattern = std::filesystem::temp_directory_path() / "ringkv-test-XXXXXX";
  check_call(mkdtemp(pattern.data()) != nullptr ? 0 : -1, "making " + pattern);
  path_ = pattern;
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TempDir::write(std::string_view name, std::string_view content) const {
  std::string file = path_ / name;
  check_call(std::ofstream(file, std::ios::binary) << content << std::flush ? 0 : -1, "writing " + file);
  return file;
}

std::string read_file(const std::filesystem::path& path) {
  const std::ifstream file(path, std::ios::binary);
  check_call(file ? 0 : -1, "reading " + path.string());
  std::ostringstream text;
  text << file.rdbuf();
  return std::move(text).str();
}

Port Port::any() {
  Random random(fresh_seed());
  for (unsigned attempt = 0; attempt < kPortCount; ++attempt) {
    if (std::optional<Port> port = claim(kFirstPort + random.below(kPortCount))) return std::move(*port);
  }
  throw std::runtime_error("no port is free");
}

std::optional<Port> Port::claim(std::uint16_t number) {
  // An abstract socket's name is a lock that any user can take, and that ends with its process.
  Descriptor lock(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "making a socket");
  sockaddr_un name{.sun_family = AF_UNIX};
  ("ringkv-test-port-" + std::to_string(number)).copy(name.sun_path + 1, sizeof name.sun_path - 1);
  if (!bind_to(lock, name)) return std::nullopt;

  // A child that another thread forks just now briefly shares the probe, which must not keep the server out.
  const Descriptor probe(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "making a socket");
  const int on = 1;
  setsockopt(probe.number(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (!bind_to(probe, sockaddr_in{.sin_family = AF_INET, .sin_port = htons(number)})) return std::nullopt;
  return Port(number, std::move(lock));
}

}  // namespace ringkv::test
