#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "node/data/collections.hpp"
#include "node/data/stream_id.hpp"

// A stream is five trees and some notes. Groups and consumers are numbered, so that all that belongs to one is a range
// of keys, and the tree's ranks count it. Numbers and times are varints, and ids take sixteen bytes.
//
//   notes                              last id, greatest deleted id, entries added, numbers given out
//   entries    id                      the count of fields and values, then each one's length and bytes
//   groups     name                    last id delivered, number, entries read + 1
//   consumers  group name              number, time last seen, and time last active + 1 if that is another
//   pending    group id                time delivered, deliveries, consumer, consumer's name
//   owned      group consumer id       nothing
//
// This file has the entries, and consumer_group.hpp the rest.

namespace ringkv::data {

// A handle, as a Tree is. Unlike other collections, a stream stays when it is empty.
class Stream {
 public:
  enum Part : std::uint8_t { kEntries, kGroups, kConsumers, kPending, kOwned };

  struct Notes {
    StreamId last, max_deleted;
    std::int64_t added = 0;
    std::uint64_t numbered = 0;
  };

  // The key must be absent or a stream.
  explicit Stream(Key& key) : key_(&key) {}
  static Result<Stream> open(Call& call, std::size_t index);
  // The same, but an absent key is an error.
  static Result<Stream> open_existing(Call& call, std::size_t index);

  [[nodiscard]] Key& key() const { return *key_; }
  [[nodiscard]] bool exists() const { return key_->exists(); }
  [[nodiscard]] Tree tree(Part part) const { return {*key_, Type::kStream, part}; }
  [[nodiscard]] Tree entries() const { return tree(kEntries); }
  [[nodiscard]] std::int64_t size() const { return entries().size(); }

  [[nodiscard]] Notes notes() const { return notes_of(key_->head()); }
  [[nodiscard]] static Notes notes_of(const Head& head);
  // These two create the key if it is absent.
  void set_notes(const Notes& notes);
  [[nodiscard]] std::uint64_t next_number();

  // 0-0 if there is no such entry.
  [[nodiscard]] StreamId id_at(std::int64_t rank) const;
  [[nodiscard]] Cursor find(StreamId id) const { return entries().find(id.stored()); }
  // Both ends are included.
  [[nodiscard]] Ranks between(StreamId first, StreamId last) const;
  [[nodiscard]] Ranks after(StreamId id) const;

  // The id must be above the last.
  void append(StreamId id, std::span<const std::string> fields);
  bool erase(StreamId id);

  // Each with its value after it.
  [[nodiscard]] static std::vector<std::string> fields_of(const Cursor& entry);
  // As [id, [field, value, ...]].
  static void write_entry(Writer& out, const Cursor& entry);
  // As an array of those.
  void write_entries(Writer& out, Ranks ranks, bool backwards = false) const;

 private:
  Key* key_;
};

}  // namespace ringkv::data
