#include "common/commands/function_records.hpp"

#include "common/base/bytes.hpp"

//   catalogue = (text:name text:code version:8 count function*)* 0
//   function  = text:name flags:1 (0 | 1 text:description)
//   text      = length bytes             A length and a count are varints. No name is empty.

namespace ringkv::data {
namespace {

// With 60 logs, about one call in fifty finds none in its own. It is a part of the stored form.
constexpr std::size_t kStamps = 256;

void append_text(std::string& out, std::string_view text) {
  append_varint(out, text.size());
  out += text;
}

std::string take_text(std::string_view& in) {
  const std::uint64_t size = take_varint(in);
  return std::string(take_bytes(in, size));
}

}  // namespace

std::span<const std::string> stamp_keys() {
  static const std::vector<std::string> keys = [] {
    std::vector<std::string> all;
    while (all.size() < kStamps) all.push_back(std::string(kCatalogueKey) + ':' + std::to_string(all.size()));
    return all;
  }();
  return keys;
}

std::string encode_catalogue(const Libraries& libraries) {
  std::string out;
  for (const auto& [name, library] : libraries) {
    append_text(out, name);
    append_text(out, library.code);
    append_number<8>(out, library.version);
    append_varint(out, library.functions.size());
    for (const Function& function : library.functions) {
      append_text(out, function.name);
      append_number<1>(out, function.flags);
      append_number<1>(out, function.description ? 1 : 0);
      if (function.description) append_text(out, *function.description);
    }
  }
  return out += '\0';
}

std::optional<Libraries> decode_catalogue(std::string_view bytes) {
  Libraries libraries;
  while (bytes.size() > 1) {
    Library& library = libraries[take_text(bytes)];
    library.code = take_text(bytes);
    library.version = take_number<8>(bytes);
    for (std::uint64_t left = take_varint(bytes); left > 0; --left) {
      Function& function = library.functions.emplace_back(Function{take_text(bytes)});
      if (function.name.empty()) return std::nullopt;
      function.flags = static_cast<std::uint8_t>(take_number<1>(bytes));
      if (take_number<1>(bytes) != 0) function.description = take_text(bytes);
    }
  }
  // Whatever was cut short has taken the last byte with it.
  if (bytes.empty() || bytes.front() != '\0') return std::nullopt;
  return libraries;
}

}  // namespace ringkv::data
