#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// How a cluster keeps the libraries of FUNCTION LOAD, as keys of kScriptDatabase.
//
// One record, the catalogue, holds them all. The stamps are copies of its hash, and are
// scattered over the ring so that nearly every log has one. This is read-one, write-all: a change writes the catalogue
// and every stamp in one transaction, and a call locks only the stamp in its own log, which tells it whether its
// thread's copy of the catalogue is current. With no library, none of these keys exists.

namespace ringkv::data {

// The bits of Function::flags, from the lowest.
inline constexpr std::string_view kScriptFlags[] = {"no-writes", "allow-oom", "allow-stale", "no-cluster",
                                                    "allow-cross-slot-keys"};

struct Function {
  std::string name;
  std::optional<std::string> description;
  std::uint8_t flags = 0;

  [[nodiscard]] bool writes() const { return (flags & 1) == 0; }
  [[nodiscard]] bool allows_oom() const { return (flags & 2) != 0; }
};

struct Library {
  std::string code;           // With its first line, which names it.
  std::uint64_t version = 0;  // Random, and new at each load.
  std::vector<Function> functions;
};
using Libraries = std::map<std::string, Library>;

inline constexpr std::string_view kCatalogueKey = "\377functions";
[[nodiscard]] std::span<const std::string> stamp_keys();
// The catalogue or a stamp.
[[nodiscard]] inline bool is_function_record(std::string_view key) { return key.starts_with(kCatalogueKey); }

[[nodiscard]] std::string encode_catalogue(const Libraries& libraries);
// Nothing if it is malformed.
[[nodiscard]] std::optional<Libraries> decode_catalogue(std::string_view bytes);

}  // namespace ringkv::data
