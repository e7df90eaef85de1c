#pragma once

#include <boost/crc.hpp>
#include <cstdint>

// The numbers of Redis's format, for this directory alone.
//
//   file      "REDIS" and four digits or "VALKEY" and three, records, kEnd, and from version 5 a checksum
//   record    an opcode and its operands, or else a type, a key and a value
//   payload   a type and a value, or function records; then two bytes of version and a checksum

namespace ringkv::rdb {

inline constexpr unsigned kFirstWithChecksum = 5;
inline constexpr unsigned kRedis70 = 10, kRedis74 = 12, kRedis88 = 14;
inline constexpr unsigned kValkey9 = 80;  // It shares the types up to kStream3 with Redis.

[[nodiscard]] constexpr bool is_known(unsigned version) { return version <= kRedis88 || version == kValkey9; }

// In milliseconds. Redis loads no field with a later deadline, though Valkey has them.
inline constexpr std::int64_t kLatestFieldDeadline = (std::int64_t{1} << 48) - 1;

using Checksum = boost::crc_optimal<64, 0xad93d23594c935a9, 0, 0, true, true>;

enum Encoding : std::uint8_t {
  kString = 0,
  kList = 1,
  kSet = 2,
  kSortedSetOfText = 3,
  kHash = 4,
  kSortedSet = 5,
  kEarlyModule = 6,
  kModule = 7,
  kHashZipmap = 9,
  kListZiplist = 10,
  kSetIntset = 11,
  kSortedSetZiplist = 12,
  kHashZiplist = 13,
  kQuicklist1 = 14,
  kStream1 = 15,
  kHashListpack = 16,
  kSortedSetListpack = 17,
  kQuicklist2 = 18,
  kStream2 = 19,
  kSetListpack = 20,
  kStream3 = 21,
  kEarlyTimedHash = 22,  // Valkey's hash with deadlines has this number too, and another layout.
  kEarlyTimedListpack = 23,
  kTimedHash = 24,
  kTimedListpack = 25,
  kStream4 = 26,
  kStream5 = 27,
  kArray = 28,
};

enum Opcode : std::uint8_t {
  kKeyMetadata = 243,  // For Valkey, a slot that is being imported.
  kSlotInfo = 244,
  kFunction = 245,
  kEarlyFunction = 246,
  kModuleData = 247,
  kIdleTime = 248,
  kFrequency = 249,
  kAuxiliary = 250,
  kTableSizes = 251,
  kDeadline = 252,
  kDeadlineInSeconds = 253,
  kSelect = 254,
  kEnd = 255,
};

// The first byte of a length, or of a string that has none. Those below kLength32 hold six bits of it.
enum Prefix : std::uint8_t {
  kLength14 = 0x40,
  kLength32 = 0x80,
  kLength64 = 0x81,
  kInteger8 = 0xc0,
  kInteger16 = 0xc1,
  kInteger32 = 0xc2,
  kCompressed = 0xc3,
};

// Of an entry in a stream's listpack.
inline constexpr std::int64_t kEntryDeleted = 1, kEntryHasSameFields = 2;

}  // namespace ringkv::rdb
