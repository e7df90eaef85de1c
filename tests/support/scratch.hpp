#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

// What a test borrows from the machine, and gives back when the object goes. Failures throw.

namespace ringkv::test {

class Descriptor {
 public:
  // Takes what a system call returned, and throws if that was a failure.
  Descriptor(int number, std::string_view activity);
  Descriptor(Descriptor&& other) noexcept;
  Descriptor& operator=(Descriptor&& other) noexcept;
  ~Descriptor();

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  // Returns the new file's path.
  std::string write(std::string_view name, std::string_view content) const;

 private:
  std::filesystem::path path_;
};

[[nodiscard]] std::string read_file(const std::filesystem::path& path);

// A TCP port that stays free while its server is down: no outgoing connection is given it, and no other test takes it.
class Port {
 public:
  static Port any();
  static std::optional<Port> claim(std::uint16_t number);

  [[nodiscard]] std::uint16_t number() const { return number_; }
  [[nodiscard]] std::string text() const { return std::to_string(number_); }
  [[nodiscard]] std::string address() const { return "127.0.0.1:" + text(); }

 private:
  Port(std::uint16_t number, Descriptor lock) : number_(number), lock_(std::move(lock)) {}

  std::uint16_t number_;
  Descriptor lock_;
};

// Throws std::system_error for errno, unless `result` is zero or more.
void check_call(long result, std::string_view activity);

}  // namespace ringkv::test
