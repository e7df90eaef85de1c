#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "common/commands/limits.hpp"
#include "node/data/transaction.hpp"

// How a string is stored. Every reader and writer of one goes through here.
//
//   inline   The key has no pages, and its own record holds the bytes.
//   paged    The key's record holds the length, as a varint. Page n holds the nth block of kBlockBytes, less the zeros
//            at its end, and a block of zeros has no page.
//
// A paged string is longer than kMaxInlineBytes. An inline one may be too, if it was last changed before the gate.

namespace ringkv::data::strings {

// A change costs a block, and a whole value a record for each.
inline constexpr std::size_t kBlockBytes = 8 * kKiB;
inline constexpr std::size_t kMaxInlineBytes = 2 * kBlockBytes;
inline constexpr const char* kLongBitmap = "the value is a bitmap of more than 16 MiB; read it in parts, with GETRANGE";

[[nodiscard]] inline bool is_paged(const Head& head) { return head.type == Type::kString && head.object != 0; }
[[nodiscard]] constexpr PageId blocks_in(std::size_t bytes) { return (bytes + kBlockBytes - 1) / kBlockBytes; }

// ---- These take a key that is absent or a string. An absent one is empty.

[[nodiscard]] std::size_t length(const Head& head);
[[nodiscard]] inline std::size_t length(const Key& key) { return length(key.head()); }
// Appends the bytes from `offset` on, as far as the string has `count` of them. More than a reply can hold
// interrupts the request.
void append_range(std::string& out, Key& key, std::size_t offset, std::size_t count);
[[nodiscard]] std::string range(Key& key, std::size_t offset, std::size_t count);
// Gives `visit` the stored runs of bytes that overlap `offset` to `end`, in order and each with its own offset, until
// it returns false. What lies between them is zeros. It reads more each time, so that an early end costs little.
void for_each_run(Key& key, std::size_t offset, std::size_t end,
                  const std::function<bool(std::size_t, std::string_view)>& visit);
// Never null. It copies only a paged one.
[[nodiscard]] Bytes whole(Key& key);
[[nodiscard]] bool equals(Key& key, std::string_view value);
// Whether it is inline, and would be with that length.
[[nodiscard]] bool stays_inline(const Key& key, std::size_t bytes);

// Refuses a length that a node of release 2 could not hold, while one could be given the key.
Status allow_length(const Key& key, std::size_t bytes);

// These keep the deadline. What they are given must not be a view of the key's own bytes.
void assign(Key& key, std::string_view value);
// Lengthens it with zeros as far as needed.
void write_at(Key& key, std::size_t offset, std::string_view part);

// ---- For a key of any type.

// Pages a string that is too long to be inline. Call it where the key's record is about to be written anyway.
void page_if_long(Key& key);

// For readers with no transaction: the value of a paged string, from its pages 1 to blocks_in(length(head)).
[[nodiscard]] std::string join_pages(const Head& head, std::span<const Bytes> pages);

}  // namespace ringkv::data::strings
