#include "common/ring/hashes.hpp"

#include <openssl/evp.h>
#include <xxhash.h>

#include <cstddef>
#include <memory>

#include "common/base/check.hpp"

namespace ringkv {
namespace {

// CRC-16/XMODEM of each byte.
constexpr std::array<std::uint16_t, 256> kCrcTable = [] {
  constexpr unsigned kPolynomial = 0x1021;
  std::array<std::uint16_t, 256> table{};
  for (unsigned byte = 0; byte < table.size(); ++byte) {
    unsigned crc = byte << 8;
    for (int bit = 0; bit < 8; ++bit) crc = (crc & 0x8000) != 0 ? (crc << 1) ^ kPolynomial : crc << 1;
    table[byte] = static_cast<std::uint16_t>(crc);
  }
  return table;
}();

std::string_view hashed_part(std::string_view key) {
  const std::size_t open = key.find('{');
  if (open == std::string_view::npos) return key;
  const std::size_t close = key.find('}', open);
  if (close == std::string_view::npos || close == open + 1) return key;
  return key.substr(open + 1, close - open - 1);
}

}  // namespace

std::uint32_t redis_slot(std::string_view key) {
  std::uint16_t crc = 0;
  for (const char byte : hashed_part(key)) {
    crc = static_cast<std::uint16_t>(crc << 8) ^ kCrcTable[(crc >> 8) ^ static_cast<unsigned char>(byte)];
  }
  return crc % kSlots;
}

Position slot_position(std::string_view key) {
  const auto within_slot = static_cast<std::uint32_t>(XXH3_64bits(key.data(), key.size()) % kPositionsPerSlot);
  return {redis_slot(key) * kPositionsPerSlot + within_slot};
}

std::array<std::uint32_t, 4> md5_words(std::string_view text) {
  // Fetched once, since looking the algorithm up costs more than hashing a key.
  static const std::unique_ptr<EVP_MD, decltype(&EVP_MD_free)> md5(EVP_MD_fetch(nullptr, "MD5", "-fips"), EVP_MD_free);
  std::array<unsigned char, 16> digest{};
  RINGKV_CHECK(md5 && EVP_Digest(text.data(), text.size(), digest.data(), nullptr, md5.get(), nullptr) == 1);
  std::array<std::uint32_t, 4> words{};
  for (std::size_t i = 0; i < digest.size(); ++i) words[i / 4] |= std::uint32_t{digest[i]} << (8 * (i % 4));
  return words;
}

std::uint32_t fnv1(std::string_view text) {
  constexpr std::uint32_t kOffsetBasis = 2166136261;
  constexpr std::uint32_t kPrime = 16777619;
  std::uint32_t hash = kOffsetBasis;
  for (const char byte : text) hash = (hash * kPrime) ^ static_cast<unsigned char>(byte);
  return hash;
}

}  // namespace ringkv
