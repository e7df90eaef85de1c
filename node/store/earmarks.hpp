#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

// Room on the disk that is spoken for. Whoever takes on bytes earmarks all that they will come to take, before any is
// written, so that no other thread counts on the same room.

namespace ringkv {

// Those of one disk, for any thread. Both sums only grow, so a measure of the disk stays safe however old it is: all
// that is earmarked after it counts against it, written or not.
class Earmarks {
 public:
  [[nodiscard]] std::uint64_t made() const { return made_; }
  [[nodiscard]] std::uint64_t released() const { return released_; }

 private:
  friend class Earmark;
  std::atomic<std::uint64_t> made_ = 0, released_ = 0;
};

// One holder's part, until it is lowered or destroyed. Do that only once the bytes are written, or never will be.
class Earmark {
 public:
  explicit Earmark(Earmarks& all, std::uint64_t bytes = 0) : all_(&all) { set(bytes); }
  Earmark(Earmark&& other) noexcept : all_(other.all_), bytes_(std::exchange(other.bytes_, 0)) {}
  Earmark& operator=(Earmark&& other) noexcept {
    std::swap(all_, other.all_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Earmark() { set(0); }

  void set(std::uint64_t bytes) {
    if (bytes > bytes_) all_->made_ += bytes - bytes_;
    if (bytes < bytes_) all_->released_ += bytes_ - bytes;
    bytes_ = bytes;
  }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

 private:
  Earmarks* all_;
  std::uint64_t bytes_ = 0;
};

}  // namespace ringkv
