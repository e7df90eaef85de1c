#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// The bytes of one file of the journal, which is a sequence of frames:
//
//   8 bytes   the payload's length, with the top bit set if it is masked
//   8 bytes   how much of the file was synced before this frame
//   8 bytes   the payload's hash
//   8 bytes   the hash of those three
//   the payload, and then 1 to 32 bytes of 0xff, up to a multiple of 32
//
// Both hashes depend on the directory, the file and the offset, so neither a user's value nor a block of another file
// can pass for a frame.
//
// A frame that lacks a sector was never synced, and any other bad one is damaged (sectors.hpp). For that to hold, no
// part of a whole frame in any sector may be blank, or a few bits from it. So a header lies in one sector, a frame ends
// in 0xff, and a payload that has a sector of next to nothing but zeros is masked: stored XORed with its hash.

namespace ringkv {

class JournalFrames {
 public:
  struct Frame {
    [[nodiscard]] std::string_view payload() const { return other_form.empty() ? given : other_form; }

    std::string_view given;  // The payload as it came, from the caller or from the file.
    std::string other_form;  // Only if it is masked: with the mask put on, or taken off.
    std::uint64_t end = 0;   // The offset of the next frame.
  };
  struct Encoded : Frame {
    std::string header;
    std::string_view filler;
  };

  // `salt` is the directory's.
  JournalFrames(std::uint64_t salt, std::uint64_t file);
  // Only for reading. It has no filler and no mask, and its hashes depend on the offset alone.
  static JournalFrames of_format2() { return {}; }

  [[nodiscard]] Encoded encode(std::string_view payload, std::uint64_t offset, std::uint64_t synced) const;
  // Nothing unless a whole frame is there.
  [[nodiscard]] std::optional<Frame> decode(std::string_view file, std::uint64_t offset) const;
  // Where no whole frame is: whether a crash explains that, so that nobody was told of what is there or after it.
  [[nodiscard]] bool is_unfinished(std::string_view file, std::uint64_t offset) const;

 private:
  struct Header {
    std::uint64_t size = 0, synced = 0, hash = 0;
    bool masked = false;
  };

  JournalFrames() = default;
  [[nodiscard]] std::uint64_t hash_at(std::string_view bytes, std::uint64_t offset) const;
  [[nodiscard]] std::uint64_t end_of(std::uint64_t offset, std::uint64_t payload_bytes) const;
  [[nodiscard]] std::optional<Header> header_at(std::string_view file, std::uint64_t offset) const;

  std::uint64_t seed_ = 0;
  bool filled_ = false;
};

}  // namespace ringkv
