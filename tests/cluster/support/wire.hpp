#pragma once

#include "common/wire/codec.hpp"
#include "tests/support/process.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {

// A connection to one node that retries and redirects nothing. Failures throw.
class Wire {
 public:
  explicit Wire(const std::string& address, const std::string& hello = encode_frame(0, {}, Hello{}))
      : socket_(Socket::connect(address).value()) {
    if (!std::holds_alternative<Hello>(exchange(hello).message)) throw std::runtime_error(address + " refuses a Hello");
    header_ = exchange(encode_frame(1, {}, Describe{})).header;
  }

  Frame exchange(std::string_view frame) {
    socket_.send(frame);
    std::string reply;
    while (frame_bytes(reply) == 0) {
      const std::string more = socket_.receive(kPatience).value_or("");
      if (more.empty()) throw std::runtime_error("the node closed the connection or does not answer");
      reply += more;
    }
    Result<Frame> decoded = decode_frame(reply);
    if (!decoded) throw std::runtime_error(decoded.error().message);
    return std::move(*decoded);
  }
  Message ask(const Message& request) { return exchange(encode_frame(1, header_, request)).message; }

  // The whole frames that the bytes begin with.
  static Words split(std::string_view bytes) {
    Words frames;
    while (const std::size_t size = frame_bytes(bytes)) {
      frames.emplace_back(bytes.substr(0, size));
      bytes.remove_prefix(size);
    }
    return frames;
  }

  // Where a frame of one segment says what kind of message it holds: after the table of segments, the root pointer, and
  // the id, cluster and epoch.
  static constexpr std::size_t kKindAt = 40;

 private:
  static std::size_t frame_bytes(std::string_view bytes) {
    const Result<std::size_t> size = whole_frame_bytes(bytes, kMaxFrameBytes);
    if (!size) throw std::runtime_error(size.error().message);
    return *size;
  }

  Socket socket_;
  Header header_;
};

}  // namespace ringkv::test
