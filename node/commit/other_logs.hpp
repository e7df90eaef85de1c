#pragma once

#include <map>
#include <optional>
#include <vector>

#include "node/commit/locks.hpp"
#include "node/commit/outbox.hpp"
#include "node/commit/read_ahead.hpp"

namespace ringkv {

class Attempt;

struct Target {
  Position position;
  KeyName key;
  auto operator<=>(const Target&) const = default;
};

// The locks that an attempt is to take.
struct Wanted {
  std::map<Target, LockMode> modes;
  std::optional<Target> first;  // What it could not get the last time.
  SpanModes span;               // In every log.

  void add(Target target, LockMode mode) {
    LockMode& known = modes.try_emplace(std::move(target), mode).first->second;
    known = std::max(known, mode);
  }
};

// One attempt's dealings with the logs that are not its home: the locks that it has there, what it reads under them,
// and their vouching (T1 and T2). Its calls may wait, and may throw data::Interrupted.
class OtherLogs {
 public:
  // Some keys of one log, the exclusive ones first.
  struct Batch {
    LogId log = 0;
    std::vector<const Target*> targets;
    std::size_t exclusive = 0;
    SpanModes span;
    bool expires = false;  // As in Lock.
  };
  using Asks = std::vector<Task<Result<Locked>>>;

  explicit OtherLogs(Attempt& attempt) : attempt_(attempt) {}
  OtherLogs(const OtherLogs&) = delete;
  OtherLogs& operator=(const OtherLogs&) = delete;
  // Unless it has been committed, nothing comes of it.
  ~OtherLogs();

  [[nodiscard]] bool empty() const { return !txn_; }

  // Sends the requests, and then takes the answers. A log that cannot be reached fails only the requests that go on to
  // open one of its keys.
  Asks begin_locking(std::vector<Batch>& batches, bool waits);
  void finish_locking(std::vector<Batch> batches, Asks asks, bool waits);
  [[nodiscard]] bool holds(const Target& target, LockMode mode) const;
  void add_held(Wanted& wanted) const;
  [[nodiscard]] bool are_recording() const { return last_cut_ != 0; }
  [[nodiscard]] bool has_takers() const { return has_takers_; }
  [[nodiscard]] Takers takers_of(const Target& target) const;

  // Of a key that it has asked for.
  data::Head read_head(const Target& target);
  data::Bytes read_page(const Target& target, std::uint64_t object, data::PageId page);
  // A string's, from `first` to `last`, in one round trip.
  std::vector<data::Bytes> read_pages(const Target& target, data::PageId first, data::PageId last);

  // ---- T10. With a span, the home's own log is among the others.

  // Asks every log for nothing, so that no span is held, and no write held up, while one of them is slow to open. False
  // if one cannot be reached.
  bool rouse_all(bool expires);
  [[nodiscard]] bool holds(const SpanModes& span) const;
  // Throws if some log could not be reached.
  void check_all_reached() const;
  // Of a span that it holds.
  [[nodiscard]] std::int64_t count_keys(Database database) const;
  data::KeyListing list_keys(Database database, std::uint64_t from, std::string_view prefix, std::size_t limit);
  // Whether the transaction's flush meets any key.
  [[nodiscard]] bool flushes_any() const;

  // T2, for those of the transaction's keys that lie elsewhere. `beside` is waited for together with the last of them.
  void prepare(std::optional<Task<Message>> beside);
  // T4. False if there is nothing to tell them.
  bool commit(Outbox::Mark letters);

 private:
  // What a log answered last. The others may hold a listing back, and then the rest of it is still good.
  struct Listed {
    Database database = 0;
    std::string prefix;
    std::uint64_t from = 0;
    data::KeyListing listing;
  };
  struct OtherLog {
    Position at;
    std::optional<Grant> grant;
    std::optional<Error> failure;
    bool released = false;
    SpanModes span;
    KeyCounts keys;
    std::optional<Listed> listed;
  };
  struct OtherKey {
    LockMode mode = LockMode::kShared;
    std::optional<data::Head> head;
    Takers takers = Takers::kNone;
  };

  bool take_grant(const Batch& batch, Result<Locked> locked);
  Task<Result<Peeked>> ask_to_peek(const Target& target, data::PageId page, bool ahead);
  Peeked peek(const Target& target, data::PageId page, bool ahead = false);
  [[nodiscard]] bool is_flushed(const OtherLog& other) const;
  std::map<LogId, Prepare> make_prepares();

  Attempt& attempt_;
  std::optional<TxnId> txn_;  // Once it has asked any.
  std::map<LogId, OtherLog> logs_;
  std::map<Target, OtherKey> keys_;
  ReadAhead ahead_;
  std::vector<Position> intents_;
  CutNumber last_cut_ = 0;  // Of the logs that record their changes.
  bool roused_ = false, committed_ = false, has_takers_ = false;
};

}  // namespace ringkv
