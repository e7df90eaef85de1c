#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace ringkv::rdb {

// Ends a reading from deep inside it. No function that returns a Status or a Result lets it out.
struct Stopped {
  Error error;
  bool malformed = false;  // The bytes are at fault, and not where they come from or go to.
};
[[noreturn]] void malformed(std::string problem);
inline void require(const Status& status) {
  if (!status) throw Stopped{status.error()};
}

// Bytes in order, from memory or as they arrive. Its memory grows with what has arrived, and never with what is asked
// for. Each call that consumes bytes throws Stopped if they do not come.
class ByteReader {
 public:
  // Appends some bytes, waiting for them if need be. False at the end.
  using ReadMore = std::function<Result<bool>(std::string&)>;

  // The bytes must outlive it.
  explicit ByteReader(std::string_view bytes);
  // `offset` is that of the first byte.
  explicit ByteReader(ReadMore read_more, std::uint64_t offset = 0);
  ByteReader(const ByteReader&) = delete;
  ByteReader& operator=(const ByteReader&) = delete;
  ~ByteReader();

  // Views last until the next call. This one consumes nothing, and has fewer only at the end.
  std::string_view peek(std::size_t count);
  std::string_view take(std::size_t count);
  void skip(std::uint64_t count);
  std::uint8_t byte() { return static_cast<std::uint8_t>(take(1)[0]); }
  std::uint64_t little_endian(std::size_t bytes);
  std::uint64_t big_endian(std::size_t bytes);
  // With the top bit as its sign.
  std::int64_t signed_little_endian(std::size_t bytes);
  // Without its CR LF.
  std::string_view line(std::size_t limit);

  [[nodiscard]] bool at_end() { return peek(1).empty(); }
  // How many it has at hand.
  [[nodiscard]] std::size_t buffered() const { return rest_.size(); }
  [[nodiscard]] std::uint64_t offset() const { return offset_; }

  // Redis's checksum of what is consumed between the two calls.
  void begin_checksum();
  std::uint64_t end_checksum();

 private:
  struct Sum;

  void add_to_checksum();

  ReadMore read_more_;
  std::string buffer_;
  std::string_view rest_;
  std::uint64_t offset_ = 0;
  std::unique_ptr<Sum> sum_;
};

}  // namespace ringkv::rdb
