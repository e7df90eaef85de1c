#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "node/data/stream.hpp"

// A stream's consumer groups, with their consumers and pending entries. stream.hpp gives the stored format. Finding or
// changing one of any of these costs O(log n). Times are in milliseconds since 1970.

namespace ringkv::data {

struct Consumer {
  static constexpr std::int64_t kNever = -1;

  std::string name;
  std::uint64_t number = 0;
  std::int64_t seen_at = 0;         // When it last asked for entries.
  std::int64_t active_at = kNever;  // When some last became its own.
};

// An entry that was delivered and is not yet acknowledged. The stream may have lost it since.
struct Pending {
  StreamId id;
  std::int64_t delivered_at = 0, deliveries = 1;
  std::uint64_t owner = 0;  // The consumer's number, or 0 until it is assigned.
  std::string owner_name;

  void count_delivery() { deliveries += deliveries < INT64_MAX ? 1 : 0; }
};

// How far a group has read.
struct GroupPosition {
  StreamId last;
  std::optional<std::int64_t> read;  // How many of the entries ever added are up to `last`, if that is known.
};

// Holds a copy of the group's position, so use one at a time for a group.
class ConsumerGroup {
 public:
  [[nodiscard]] static std::optional<ConsumerGroup> find(Stream stream, std::string_view name);
  // The key at that argument and the group at the next, or else NOGROUP in the words of XPENDING and XCLAIM.
  static Result<ConsumerGroup> open(Call& call, std::size_t index);
  // The same in the words of XGROUP and XINFO.
  static Result<ConsumerGroup> open(Stream stream, std::string_view name);
  // False if there is one of that name. Creates the key if it is absent.
  static bool create(Stream stream, std::string_view name, const GroupPosition& position);
  // By name.
  static void for_each(Stream stream, const std::function<void(const ConsumerGroup&)>& visit);
  void destroy();

  [[nodiscard]] const Stream& stream() const { return stream_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const GroupPosition& position() const { return position_; }
  void move_to(const GroupPosition& position);
  // Moves past those entries of the stream, which are the next ones.
  void move_past(Ranks entries);
  // How many entries it has yet to read, unless deletions hide that.
  [[nodiscard]] std::optional<std::int64_t> lag() const;

  // ---- Consumers.

  [[nodiscard]] std::int64_t consumer_count() const;
  [[nodiscard]] std::optional<Consumer> consumer(std::string_view name) const;
  // By name.
  void for_each_consumer(const std::function<void(const Consumer&)>& visit) const;
  // For a command: notes that it was seen now, and whether it took entries. A new one is created, with its event.
  Consumer attend(std::string_view name, bool takes);
  // The same when it got nothing, which is not worth a write if it has just been seen.
  void attend_in_vain(std::string_view name);
  // For a restore: creates it if it is new, and sets its times. It is seen now unless that is given.
  Consumer meet(std::string_view name, std::optional<std::int64_t> seen_at = {},
                std::int64_t active_at = Consumer::kNever);
  // With its pending entries. Returns how many those were.
  std::int64_t erase(const Consumer& consumer);

  // ---- Pending entries: those of `owner`, or all if that is null.

  [[nodiscard]] std::int64_t pending_count(const Consumer* owner = nullptr) const;
  // In order of id, while `visit` returns true. It may change them.
  void for_each_pending(const Consumer* owner, StreamId first, StreamId last,
                        const std::function<bool(Pending&)>& visit) const;
  // The least and the greatest id. There must be one.
  [[nodiscard]] std::pair<StreamId, StreamId> pending_span() const;
  [[nodiscard]] std::optional<Pending> pending(StreamId id) const;
  // Stores it as that consumer's. Its `owner` must still be the one that is stored.
  void assign(const Pending& pending, const Consumer& consumer);
  void erase(const Pending& pending);

 private:
  ConsumerGroup(Stream stream, std::string_view name, std::string_view stored);

  Consumer save(const std::optional<Consumer>& known, Consumer consumer);
  [[nodiscard]] std::string owner_prefix(std::uint64_t consumer) const;

  Stream stream_;
  std::string name_;
  std::string prefix_;  // Its number, as its keys begin.
  GroupPosition position_;
};

// As much of the name of a key or a group as NOGROUP repeats.
[[nodiscard]] inline std::string quoted_name(std::string_view name) { return excerpt(name, 4 * kKiB); }

[[nodiscard]] inline std::int64_t now_in_ms(const Transaction& transaction) {
  return transaction.now().time_since_epoch().count();
}

}  // namespace ringkv::data
