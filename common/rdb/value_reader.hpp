#pragma once

#include "common/rdb/packed.hpp"
#include "common/rdb/value.hpp"

namespace ringkv::rdb {

// The most that is unpacked at once: a string, or a block of elements.
inline constexpr std::size_t kMaxBlockBytes = 4 * kMaxValueBytes;

// What files and payloads are made of, for this directory alone. Each call throws Stopped if it fails.
class ValueReader {
 public:
  // With no sink, it reads no value.
  ValueReader(ByteReader& in, unsigned version, ValueSink* sink = nullptr) : in_(in), version_(version), sink_(sink) {}

  std::uint64_t length();
  // One that is part of no value, and so cannot be passed over.
  std::string name();
  // Hands it to the sink.
  void value(std::uint8_t encoding);
  // Passes over what a module has saved beside the keys, and returns the module's name.
  std::string module_data();

 private:
  std::uint64_t length_after(std::uint8_t prefix);
  // Nothing if it is too large, whose size is then in `passed_over_`.
  std::optional<std::string> string();
  // These two tell the sink of one that is too large. A word is then empty.
  std::optional<std::string> block();
  std::string word() { return block().value_or(""); }
  std::int64_t time() { return in_.signed_little_endian(8); }

  void elements(std::uint8_t encoding);
  void sorted_set(std::uint8_t encoding);
  void hash(std::uint8_t encoding);
  void packed(ValueType type, Packing packing, bool has_deadlines = false);

  // In stream_reader.cpp.
  struct Entries {
    std::int64_t count = 0;
    EntryId first, last;
  };
  void stream(std::uint8_t encoding);
  void stream_block(Entries& entries);
  Group group(std::uint8_t encoding);
  void pass_over_producers();
  EntryId entry_id() { return {length(), length()}; }

  ByteReader& in_;
  unsigned version_;
  ValueSink* sink_;
  std::uint64_t passed_over_ = 0;  // In this value.
};

}  // namespace ringkv::rdb
