#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "ringkv/operation.hpp"

namespace ringkv::data {

inline constexpr std::size_t kMaxReplyBytes = 64 * kMiB;

// Encodes replies in the protocol version that the client chose.
struct Writer {
  std::string bytes;
  bool resp3 = false;

  void ok() { status("OK"); }
  void status(std::string_view text);
  // `text` begins with a code, such as ERR.
  void error(std::string_view text);
  void integer(std::int64_t number) { header(':', number); }
  // A double in RESP3, and its text in RESP2.
  void real(double number);
  void real(std::string_view digits);
  void bulk(std::string_view value);
  // One that `fill(bytes)` appends, which spares joining its pieces first.
  template <class Fill>
  void bulk(std::size_t size, Fill fill) {
    header('$', static_cast<std::int64_t>(size));
    bytes.reserve(bytes.size() + size + 2);  // Or the ending alone would double the room of a large value.
    fill(bytes);
    bytes.append("\r\n");
  }
  void bulk_or_null(const std::optional<std::string>& value) { return value ? bulk(*value) : null(); }
  void integer_or_null(std::optional<std::int64_t> number) { return number ? integer(*number) : null(); }
  // For people to read. A format has three bytes.
  void verbatim(std::string_view text, std::string_view format = "txt");
  void null() { bytes += resp3 ? "_\r\n" : "$-1\r\n"; }
  void null_array() { bytes += resp3 ? "_\r\n" : "*-1\r\n"; }

  // The elements follow.
  void array(std::size_t size) { header('*', static_cast<std::int64_t>(size)); }
  void set(std::size_t size) { header(resp3 ? '~' : '*', static_cast<std::int64_t>(size)); }
  void map(std::size_t pairs) { header(resp3 ? '%' : '*', static_cast<std::int64_t>(resp3 ? pairs : 2 * pairs)); }

  // Interrupts the request if the replies have passed kMaxReplyBytes. A command that writes many should call it as it
  // goes.
  void check_size() const;
  // The same, if that many more strings are sure to take them past it.
  void expect(std::size_t strings) const;
  // The same for that many more bytes.
  void expect_bytes(std::size_t more) const;
  // For elements that were written from `offset` on, before their number was known.
  void insert_header(std::size_t offset, void (Writer::*kind)(std::size_t), std::size_t size);

  // One pair of a map.
  void field(std::string_view name, std::string_view value);
  void field(std::string_view name, std::int64_t value);

  template <class Strings>
  void bulks(const Strings& values) {
    array(values.size());
    for (const auto& value : values) bulk(value);
  }

 private:
  void header(char type, std::int64_t number);
};

}  // namespace ringkv::data
