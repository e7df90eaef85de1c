#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

// Numbers inside keys and records. They are big-endian, so that keys sort as their numbers do.

namespace ringkv {

template <std::size_t kBytes>
void append_number(std::string& out, std::uint64_t number) {
  std::array<char, kBytes> bytes{};
  for (std::size_t i = kBytes; i > 0; --i, number >>= 8) bytes[i - 1] = static_cast<char>(number);
  out.append(bytes.data(), kBytes);
}

// Takes the number off the front of `in`. Never reads past its end.
template <std::size_t kBytes>
std::uint64_t take_number(std::string_view& in) {
  if (in.size() < kBytes) {
    in = {};
    return 0;
  }
  std::uint64_t number = 0;
  for (std::size_t i = 0; i < kBytes; ++i) number = (number << 8) | static_cast<unsigned char>(in[i]);
  in.remove_prefix(kBytes);
  return number;
}

}  // namespace ringkv
