#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "common/rdb/byte_reader.hpp"

// The blocks in which Redis keeps small collections, and which its files hold as they lie in memory.

namespace ringkv::rdb {

enum class Packing : std::uint8_t { kZipmap, kZiplist, kIntset, kListpack };

// The elements of one block, in order. Each call throws Stopped if the block is malformed.
class Unpacker {
 public:
  // The block must outlive it.
  Unpacker(Packing packing, std::string_view block);

  // Once it is true, the whole block has been checked.
  [[nodiscard]] bool done();
  // A number comes in decimal. The view lasts until the next call.
  std::string_view next();
  std::int64_t next_integer();

 private:
  std::string_view from_zipmap();
  std::string_view from_ziplist();
  std::string_view from_listpack();
  std::string_view decimal(std::int64_t number);

  Packing packing_;
  ByteReader in_;
  std::uint64_t count_ = 0, stated_count_ = 0;
  std::uint64_t width_ = 0;  // Of an intset's numbers, or of the last element of a ziplist.
  std::array<char, 20> digits_{};
};

class ListpackBuilder {
 public:
  void add(std::string_view bytes);
  void add(std::int64_t number);
  // The elements of the other.
  void add(const ListpackBuilder& other);

  [[nodiscard]] std::size_t size() const { return elements_.size(); }
  [[nodiscard]] std::string block() const;

 private:
  void end_element(std::size_t start);

  std::string elements_;
  std::uint64_t count_ = 0;
};

void append_little_endian(std::string& out, std::uint64_t number, std::size_t bytes);

}  // namespace ringkv::rdb
