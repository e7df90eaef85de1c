#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "node/data/command.hpp"
#include "node/data/string_value.hpp"

// A HyperLogLog is a string in Redis's format, with Redis's hash, so that it can move between the two:
//
//   "HYLL", the encoding, three unused bytes, and the last count in eight bytes, lowest first, whose top bit says
//   stale. Dense (0):  16,384 registers of six bits, packed from the lowest bit up. Sparse (1): runs of equal
//   registers. 00nnnnnn is n+1 zeros, 01nnnnnn nnnnnnnn too, and 1vvvvvnn is n+1 times v+1.

namespace ringkv::data::hyperloglog {

constexpr int kIndexBits = 14, kRankBits = 64 - kIndexBits;
constexpr std::size_t kRegisters = std::size_t{1} << kIndexBits;
constexpr std::size_t kEncodingAt = 4, kCountAt = 8, kHeaderBytes = 16, kDenseBytes = kHeaderBytes + kRegisters * 6 / 8;
constexpr std::size_t kMaxSparseBytes = 3000, kMaxSparseRank = 32;
constexpr char kDense = 0, kSparse = 1;
constexpr std::uint64_t kStale = std::uint64_t{1} << 63;

using Registers = std::array<std::uint8_t, kRegisters>;

std::uint64_t lowest_first(std::string_view bytes) {
  std::uint64_t number = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    number |= std::uint64_t{static_cast<std::uint8_t>(bytes[i])} << (8 * i);
  return number;
}

// Austin Appleby's MurmurHash64A.
std::uint64_t murmur(std::string_view bytes) {
  constexpr std::uint64_t kSeed = 0xadc83b19, kFactor = 0xc6a4a7935bd1e995;
  const auto fold = [](std::uint64_t word) { return word ^ (word >> 47); };
  std::uint64_t hash = kSeed ^ (bytes.size() * kFactor);
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    hash = (hash ^ (fold(lowest_first(bytes.substr(0, 8)) * kFactor) * kFactor)) * kFactor;
  }
  if (!bytes.empty()) hash = (hash ^ lowest_first(bytes)) * kFactor;
  return fold(fold(hash) * kFactor);
}

struct Observation {
  explicit Observation(std::string_view element) {
    const std::uint64_t hash = murmur(element);
    index = hash % kRegisters;
    rank = static_cast<std::uint8_t>(std::min(std::countr_zero(hash >> kIndexBits), kRankBits) + 1);
  }

  std::size_t index;
  std::uint8_t rank;
};

std::uint8_t dense_register(std::string_view bytes, std::size_t index) {
  return (lowest_first(bytes.substr(kHeaderBytes + index * 6 / 8, 2)) >> (index * 6 % 8)) & 63;
}

void set_dense_register(std::string& bytes, std::size_t index, std::uint8_t rank) {
  const std::size_t at = kHeaderBytes + index * 6 / 8;
  const unsigned flips = static_cast<unsigned>(dense_register(bytes, index) ^ rank) << (index * 6 % 8);
  bytes[at] = static_cast<char>(bytes[at] ^ flips);
  if (flips > 0xff) bytes[at + 1] = static_cast<char>(bytes[at + 1] ^ (flips >> 8));
}

bool is_dense(Key& key) { return key.exists() && strings::range(key, kEncodingAt, 1).front() == kDense; }
std::uint64_t last_count(Key& key) { return lowest_first(strings::range(key, kCountAt, 8)); }

void store(Key& key, std::string bytes, std::uint64_t count) {
  for (std::size_t i = 0; i < 8; ++i) bytes[kCountAt + i] = static_cast<char>(count >> (8 * i));
  strings::assign(key, bytes);
}

Result<Key*> open_sketch(Call& call, std::size_t index) {
  Key* key = TRY(call.key(index, Type::kString));
  const std::string start = strings::range(*key, 0, kCountAt);
  const std::size_t size = strings::length(*key);
  const bool valid = size >= kHeaderBytes && start.starts_with("HYLL") &&
                     (start[kEncodingAt] == kDense ? size == kDenseBytes : start[kEncodingAt] == kSparse);
  if (key->exists() && !valid) return refusal("WRONGTYPE Key is not a valid HyperLogLog string value.");
  return key;
}

// Raises each register to the key's.
Status merge(Key& key, Registers& registers) {
  if (!key.exists()) return Status::ok();
  const Bytes value = strings::whole(key);
  const std::string_view bytes = *value;
  if (is_dense(key)) {
    for (std::size_t i = 0; i < kRegisters; ++i) registers[i] = std::max(registers[i], dense_register(bytes, i));
    return Status::ok();
  }
  std::size_t index = 0, at = kHeaderBytes;
  for (; at < bytes.size() && index <= kRegisters; ++at) {
    const auto code = static_cast<std::uint8_t>(bytes[at]);
    if (code >= 0x80) {
      const auto rank = static_cast<std::uint8_t>((code >> 2 & 31) + 1);
      for (const std::size_t end = index + (code & 3) + 1; index < end; ++index) {
        if (index < kRegisters) registers[index] = std::max(registers[index], rank);
      }
    } else if (code < 0x40) {
      index += code + 1;
    } else if (++at < bytes.size()) {
      index += (code & 63) * 256 + static_cast<std::uint8_t>(bytes[at]) + 1;
    }
  }
  if (index != kRegisters || at != bytes.size()) return refusal("INVALIDOBJ Corrupted HLL object detected");
  return Status::ok();
}

std::string blank(char encoding, std::size_t size) {
  std::string bytes = "HYLL";
  bytes += encoding;
  bytes.resize(size);
  return bytes;
}

std::string encode_dense(const Registers& registers) {
  std::string bytes = blank(kDense, kDenseBytes);
  for (std::size_t i = 0; i < kRegisters; ++i) set_dense_register(bytes, i, registers[i]);
  return bytes;
}

// Sparse if it fits.
std::string encode_small(const Registers& registers) {
  std::string bytes = blank(kSparse, kHeaderBytes);
  for (std::size_t index = 0; index < kRegisters;) {
    const std::uint8_t rank = registers[index];
    const std::size_t end = rank == 0 ? kRegisters : std::min(index + 4, kRegisters);
    std::size_t more = 0;
    while (++index < end && registers[index] == rank) ++more;
    if (rank != 0) {
      bytes += static_cast<char>(0x80 | (rank - 1) << 2 | more);
    } else {
      if (more >= 64) bytes += static_cast<char>(0x40 | more >> 8);
      bytes += static_cast<char>(more);
    }
    if (rank > kMaxSparseRank || bytes.size() > kMaxSparseBytes) return encode_dense(registers);
  }
  return bytes;
}

// The two series of Otmar Ertl's "New cardinality estimation algorithms for HyperLogLog sketches", which correct for
// the share of the registers that are empty and of those that are not full.
double sigma(double share) {
  if (share == 1) return INFINITY;
  double sum = share;
  for (double weight = 1, before = -1; sum != before; weight *= 2) {
    before = sum;
    share *= share;
    sum += share * weight;
  }
  return sum;
}

double tau(double share) {
  if (share == 0 || share == 1) return 0;
  double sum = 1 - share;
  for (double weight = 0.5, before = -1; sum != before; weight /= 2) {
    before = sum;
    share = std::sqrt(share);
    sum -= (1 - share) * (1 - share) * weight;
  }
  return sum / 3;
}

std::int64_t estimate(const Registers& registers) {
  constexpr double kSize = kRegisters, kAlpha = 0.721347520444481703680;  // 1 / (2 ln 2)
  std::array<int, 64> with_rank{};
  for (const std::uint8_t rank : registers) ++with_rank[rank];
  double sum = kSize * tau((kSize - with_rank[kRankBits + 1]) / kSize);
  for (int rank = kRankBits; rank >= 1; --rank) sum = (sum + with_rank[rank]) / 2;
  sum += kSize * sigma(with_rank[0] / kSize);
  const double count = kAlpha * kSize * kSize / sum;
  return count < 0x1p63 ? std::llround(count) : INT64_MAX;
}

bool add_to_dense(Key& key, std::span<const std::string> elements) {
  std::string bytes = strings::range(key, 0, kDenseBytes);
  for (const std::string& element : elements) {
    const Observation seen(element);
    if (dense_register(bytes, seen.index) < seen.rank) set_dense_register(bytes, seen.index, seen.rank);
  }
  if (strings::equals(key, bytes)) return false;
  store(key, std::move(bytes), last_count(key) | kStale);
  return true;
}

Result<bool> add_to_sparse(Key& key, std::span<const std::string> elements) {
  Registers registers{};
  TRY(merge(key, registers));
  bool changed = !key.exists();
  for (const std::string& element : elements) {
    const Observation seen(element);
    changed |= registers[seen.index] < seen.rank;
    registers[seen.index] = std::max(registers[seen.index], seen.rank);
  }
  if (changed) store(key, encode_small(registers), last_count(key) | kStale);
  return changed;
}

Status pfadd(Call& call) {
  Key& key = *TRY(open_sketch(call, 1));
  const auto elements = std::span(call.args).subspan(2);
  const bool changed = is_dense(key) ? add_to_dense(key, elements) : TRY(add_to_sparse(key, elements));
  if (changed) key.notify(Event::kString, "pfadd");
  return call.reply_integer(changed ? 1 : 0);
}

// Of all the keys that the command names. Returns whether one was dense.
Result<bool> merge_all(Call& call, Registers& registers) {
  bool dense = false;
  for (std::size_t i = 1; i < call.args.size(); ++i) {
    Key& key = *TRY(open_sketch(call, i));
    TRY(merge(key, registers));
    dense |= is_dense(key);
    if (i % 8 == 0) call.transaction.breathe();
  }
  return dense;
}

Status pfcount(Call& call) {
  call.first_source = 1;
  Key& first = *TRY(open_sketch(call, 1));
  const bool alone = call.args.size() == 2;
  auto count = static_cast<std::int64_t>(last_count(first));
  if (!alone || (last_count(first) & kStale) != 0) {
    Registers registers{};
    TRY(merge_all(call, registers));
    count = estimate(registers);
    if (alone) store(first, *strings::whole(first), count);
  }
  return call.reply_integer(count);
}

Status pfmerge(Call& call) {
  call.first_source = 1;
  Registers registers{};
  const bool dense = TRY(merge_all(call, registers));
  Key& target = call.key(1);
  store(target, dense ? encode_dense(registers) : encode_small(registers), last_count(target) | kStale);
  target.notify(Event::kString, "pfadd");
  return call.reply_ok();
}

}  // namespace ringkv::data::hyperloglog
