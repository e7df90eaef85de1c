#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "ringkv/result.hpp"

namespace ringkv::kvctl {

// Turns text in one encoding into UTF-8, piece by piece.
class Transcoder {
 public:
  // Takes any name that iconv knows.
  static Result<Transcoder> from(const std::string& encoding);

  // Moves what it can from `bytes` to `text`, which leaves at most the start of a character. False if it stopped at
  // bytes that mean nothing in this encoding.
  bool convert(std::string& bytes, std::string& text);

 private:
  struct Close {
    void operator()(void* descriptor) const;
  };

  explicit Transcoder(void* descriptor) : descriptor_(descriptor) {}
  std::unique_ptr<void, Close> descriptor_;
};

// The encoding that the first bytes of a file declare or betray. Empty if they leave it open, and an error if they are
// those of something other than text.
Result<std::string> detect_encoding(std::string_view start);

}  // namespace ringkv::kvctl
