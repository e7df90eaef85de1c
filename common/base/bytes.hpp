#pragma once

#include <endian.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

// Numbers inside keys and records. They are big-endian, so that keys sort as their numbers do.

namespace ringkv {

template <std::size_t kBytes>
void append_number(std::string& out, std::uint64_t number) {
  const auto bytes = std::bit_cast<std::array<char, 8>>(htobe64(number));
  out.append(bytes.data() + 8 - kBytes, kBytes);
}

// Takes the number off the front of `in`. Never reads past its end.
template <std::size_t kBytes>
std::uint64_t take_number(std::string_view& in) {
  if (in.size() < kBytes) {
    in = {};
    return 0;
  }
  std::uint64_t number = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < kBytes; ++i) number = (number << 8) | static_cast<unsigned char>(in[i]);
  in.remove_prefix(kBytes);
  return number;
}

// Seven bits to a byte, the lowest first. These do not sort.
inline void append_varint(std::string& out, std::uint64_t number) {
  for (; number >= 0x80; number >>= 7) out += static_cast<char>(number | 0x80);
  out += static_cast<char>(number);
}

// These two take from the front of `in`, and never read past its end.
[[gnu::always_inline]] inline std::uint64_t take_varint(std::string_view& in) {
  if (!in.empty() && static_cast<unsigned char>(in.front()) < 0x80) [[likely]] {
    const auto small = static_cast<unsigned char>(in.front());
    in.remove_prefix(1);
    return small;
  }
  std::uint64_t number = 0;
  for (int shift = 0; !in.empty() && shift < 64; shift += 7) {
    const auto byte = static_cast<unsigned char>(in.front());
    in.remove_prefix(1);
    number |= std::uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) break;
  }
  return number;
}

[[gnu::always_inline]] inline std::string_view take_bytes(std::string_view& in, std::size_t count) {
  const std::string_view bytes(in.begin(), in.begin() + std::min(count, in.size()));
  in.remove_prefix(bytes.size());
  return bytes;
}

}  // namespace ringkv
