#pragma once

#include <deque>
#include <map>

#include "node/cache/pending_entry.hpp"
#include "node/log/term.hpp"
#include "node/messages/post.hpp"

namespace ringkv {

// The messages, keyspace events and invalidations of one log, from their entry until every node that wants them has
// them (M2 to M4). They are records like any other, so a later term sends again what this one leaves, before its own.
//
// A parcel that has been delivered stays for a while, and later messages may pass it. So its record names its
// receivers, which drop it if it comes again, and it never goes to a node whose clients began to listen afterwards.
class Outbox {
 public:
  // Stands for all that had been added by some time. 0 is nothing.
  using Mark = std::uint64_t;

  // `on_delivery` is called when delivered() has risen, and `seal` to have the pending entry appended at once.
  Outbox(Term& term, PendingEntry& entry, Post post, Job on_delivery, Job seal)
      : term_(term), entry_(entry), post_(post), on_delivery_(std::move(on_delivery)), seal_(std::move(seal)) {}

  [[nodiscard]] Interests& interests() const { return post_.interests; }

  // Takes note of a parcel that an earlier term stored. Call open() after the last.
  void recall(std::string_view record_key, std::string_view value);
  void open();
  // Such a parcel may be about several pieces, so the log must not be cut before it has gone.
  [[nodiscard]] bool has_recalled() const { return delivered_ < last_recalled_; }

  // For the pending entry, from a request whose keys here lie in the piece at that position.
  Mark add(Position position, std::string_view letters);
  // The same for a change that no request made.
  void add_event(Position position, const KeyName& key, data::Event kind, std::string_view event);
  void add_invalidation(Position position, const Letter& letter);
  [[nodiscard]] std::size_t pending_bytes() const { return pending_bytes_; }
  // Call just before the pending entry is appended, and then send().
  void seal();
  void send();

  [[nodiscard]] Mark last() const { return last_; }
  [[nodiscard]] Mark delivered() const { return delivered_; }

 private:
  struct Pending {
    Position position;
    std::string letters;
  };
  struct Stored {
    std::string record;
    Parcel parcel;
    Interests::Receivers receivers;
    Sequence entry = 0;
    Mark completes = 0;
  };

  [[nodiscard]] const Context& context() const { return term_.replica.context; }
  [[nodiscard]] std::pair<std::vector<Parcel>, Interests::Receivers> next_batch() const;
  Task<void> keep_sending();

  Term& term_;
  PendingEntry& entry_;
  Post post_;
  Job on_delivery_, seal_;
  std::map<ArcIndex, Pending> pending_;  // By piece.
  std::size_t pending_bytes_ = 0;
  std::deque<Stored> stored_;
  std::uint64_t publisher_ = 0, serial_ = 0;
  Mark last_ = 0, last_recalled_ = 0, delivered_ = 0;
  bool sending_ = true;  // Or not yet open.
  Scope scope_;
};

}  // namespace ringkv
