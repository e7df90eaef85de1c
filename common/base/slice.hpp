#pragma once

#include <cstring>
#include <memory>
#include <string_view>

namespace ringkv {

// Bytes that never change, and that any thread may share. Null is not the same as empty.
class Slice {
 public:
  // One that is larger always has an allocation of its own.
  static constexpr std::size_t kSmall = 1024;

  Slice() = default;
  explicit Slice(std::string_view bytes) : Slice(std::make_shared_for_overwrite<char[]>(bytes.size() + 1), 0, bytes) {}

  explicit operator bool() const { return data_ != nullptr; }
  std::string_view operator*() const { return {data_.get(), size_}; }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  friend class Shelf;

  Slice(const std::shared_ptr<char[]>& block, std::size_t offset, std::string_view bytes)
      : data_(block, block.get() + offset), size_(bytes.copy(block.get() + offset, bytes.size())) {}

  std::shared_ptr<const char> data_;
  std::size_t size_ = 0;
};

// Puts small slices side by side, in blocks that each go with their last slice. Those that are made, read and dropped
// in one order then cost few allocations and cache misses. A copy begins a block of its own.
class Shelf {
 public:
  Shelf() = default;
  Shelf(const Shelf& /*other*/) noexcept {}
  Shelf& operator=(const Shelf& /*other*/) noexcept {  // NOLINT(bugprone-unhandled-self-assignment): nothing is read.
    block_ = nullptr;
    return *this;
  }

  Slice add(std::string_view bytes) {
    if (bytes.size() > Slice::kSmall) return Slice(bytes);
    if (!block_ || used_ + bytes.size() > kBlockBytes) {
      block_ = std::make_shared_for_overwrite<char[]>(kBlockBytes);
      used_ = 0;
    }
    used_ += bytes.size();
    return {block_, used_ - bytes.size(), bytes};
  }
  // The same bytes, in a way that keeps no other shelf's block alive.
  Slice adopt(const Slice& slice) { return slice.size() > Slice::kSmall ? slice : add(*slice); }

 private:
  static constexpr std::size_t kBlockBytes = 4 * Slice::kSmall - 64;  // With room for the counts of its owners.

  std::shared_ptr<char[]> block_;
  std::size_t used_ = 0;
};

}  // namespace ringkv
