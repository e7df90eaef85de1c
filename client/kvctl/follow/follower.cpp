#include "client/kvctl/follow/follower.hpp"

#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/follow/lag.hpp"
#include "client/kvctl/formats/snapshot_rows.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {
namespace {

constexpr Duration kIdlePoll = 5ms, kLookEvery = 500ms;

class LinkRows final : public RowSource {
 public:
  LinkRows(Link& link, const DatabaseMap& databases) : link_(link), options_{databases} {}

  Status read(const TakeRow& take) override {
    return link_.read_snapshot([&](rdb::ByteReader& in) { return read_snapshot_rows(in, options_, take, remarks); });
  }

  SnapshotRemarks remarks;

 private:
  Link& link_;
  SnapshotOptions options_;
};

}  // namespace

Follower::Follower(Session& session, const HostPort& address, const Dial& dial, const DatabaseMap& databases)
    : session_(session),
      dial_(dial),
      databases_(databases),
      blank_{fmt::format("{}:{}", address.host, address.port),
             databases.only ? fmt::format("{} to {}", *databases.only, databases.into) : "all", session.router().id()},
      finder_(address, dial) {}

Result<Follower::Counts> Follower::run() {
  Status status = take_over();
  if (status) status = follow();
  while (!status && has_linked_ && waits_out(status.error())) status = follow();
  links_.clear();
  const Status left = status || status.error().cause != Cause::kForeign ? let_go() : Status::ok();
  if (status && left) return counts_;
  Error error = status ? left.error() : status.error();
  if (!status && bookmark_.follower == blank_.follower) {
    error.message +=
        bookmark_.points.empty() ? "; the cluster does not match Redis" : "; the latest writes may be missing";
    if (error.cause == Cause::kUnavailable) error.cause = Cause::kUnknown;
  }
  return error;
}

// Finds out how much of an earlier follower's work still holds.
Status Follower::take_over() {
  const Result<bool> paused = pause_.is_in_force();
  Result<Bookmark> found = paused ? store_.read() : paused.error();
  if (!found) return found.error();
  if (found->databases != blank_.databases || !(*paused || found->stopped)) return Status::ok();
  if (Status begun = pause_.begin(); !begun) return begun;
  owns_keys_ = found->source == blank_.source;
  if (found->stopped) {
    const Result<std::uint64_t> keys = count_keys(session_, databases_);
    if (!keys) return keys.error();
    const WallTime now = session_.router().time();
    // After longer, the cluster has likely been put to use.
    owns_keys_ = owns_keys_ && *keys <= found->keys && now < *found->stopped + ExpiryPause::kLength;
    if (*keys != found->keys || found->first_field_deadline <= now) found->points.clear();
  }
  bookmark_ = std::move(*found);
  for (const SyncPoint& point : bookmark_.points) histories_.insert(point.history);
  return Status::ok();
}

Status Follower::follow() {
  links_.clear();
  Result<std::vector<Primary>> found = finder_.find();
  if (!found) return found.error();
  primaries_ = std::move(*found);
  if (!std::ranges::equal(bookmark_.points, primaries_, {}, &SyncPoint::slots, &Primary::slots))
    bookmark_.points.clear();
  // A refusal should come before Redis is put to the trouble of a snapshot.
  if (Status allowed = bookmark_.points.empty() ? allow_copy() : Status::ok(); !allowed) return allowed;
  const Result<bool> continues = open_links();
  if (!continues) return continues.error();
  has_linked_ = true;
  if (*continues) {
    Bookmark next = blank_;
    next.points = bookmark_.points;
    next.first_field_deadline = bookmark_.first_field_deadline;
    for (std::size_t i = 0; i < links_.size(); ++i) next.points[i].history = links_[i]->start().history;
    if (Status saved = save(next); !saved) return saved;
    owns_keys_ = true;
    say("going on from where it left off");
  } else if (Status copied = copy(); !copied) {
    return copied;
  }
  for (std::size_t i = 0; i < links_.size(); ++i) {
    histories_.insert(bookmark_.points[i].history);
    links_[i]->begin_commands({databases_, bookmark_.points[i].selected, !primaries_[i].slots.empty()});
  }
  patience_.note_success();
  return stream();
}

Result<bool> Follower::open_links() {
  const bool resumes = !bookmark_.points.empty();
  links_.clear();
  for (const Primary& primary : primaries_) {
    Result<RedisConnection> redis = dial_(primary.address);
    if (!redis) return redis.error();
    auto link = Link::open(std::move(*redis), resumes ? bookmark_.points[links_.size()] : SyncPoint{primary.slots});
    if (!link) return link.error();
    links_.push_back(std::move(*link));
  }
  std::size_t continuing = 0;
  for (const std::unique_ptr<Link>& link : links_) {
    const Result<bool> continues = link->await_answer();
    if (!continues) return continues.error();
    continuing += *continues ? 1 : 0;
  }
  if (!resumes || continuing == links_.size()) return resumes;
  if (const Status allowed = allow_copy(); !allowed) return allowed.error();
  say("Redis no longer has the writes since then; a larger repl-backlog-size would keep them");
  bookmark_.points.clear();
  return continuing == 0 ? false : open_links();
}

Status Follower::allow_copy() {
  if (owns_keys_ || session_.args().has("--replace")) return Status::ok();
  const Result<std::optional<std::string>> other = find_other_key(session_, databases_, primaries_);
  if (!other) return other.error();
  if (!*other) return Status::ok();
  return invalid("the cluster has keys that the source lacks, such as {}; --replace deletes them", quote(**other));
}

// A Redis that has restarted without its keys must not take the only copy of them with it.
Status Follower::allow_loss(std::uint64_t keys_in_snapshots) {
  const auto is_known = [this](const auto& link) { return histories_.contains(link->start().history); };
  if (!owns_keys_ || std::ranges::all_of(links_, is_known)) return Status::ok();
  const Result<std::uint64_t> keys = count_keys(session_, databases_);
  if (!keys) return keys.error();
  if (2 * keys_in_snapshots > *keys) return Status::ok();
  owns_keys_ = false;
  return allow_copy();
}

Status Follower::copy() {
  say(fmt::format("copying a snapshot of {}", links_.size() == 1 ? primaries_[0].redis.name()
                                                                 : fmt::format("each of {} primaries", links_.size())));
  std::uint64_t keys = 0;
  for (std::size_t i = 0; i < links_.size(); ++i) {
    LinkRows rows(*links_[i], databases_);
    const Result<RowCount> count = check_rows(session_, rows);
    if (!count) return count.error().during("the snapshot of " + primaries_[i].redis.name());
    keys += count->live + count->expired;
  }
  if (Status allowed = allow_loss(keys); !allowed) return allowed;
  Bookmark next = blank_;
  // First, or a follower that was killed here would leave a new pause to vouch for an old bookmark.
  Status status = save(next);
  if (status) status = pause_.begin();
  if (status) status = flush_covered(session_, databases_, owns_keys_ || session_.args().has("--replace"));
  if (!status) return status;
  owns_keys_ = true;
  Loader loader(session_.loop(), session_.router());
  for (const std::unique_ptr<Link>& link : links_) {
    LinkRows rows(*link, databases_);
    const Result<RowCount> count = load(session_, rows, loader, "row", [this] { return keep_paused(); });
    if (!count) return count.error();
    counts_.rows = count->live;
    next.points.push_back(link->start());
    next.points.back().selected = rows.remarks.selected;
    next.first_field_deadline = std::min(next.first_field_deadline, rows.remarks.first_field_deadline);
  }
  say("copied " + count_of(counts_.rows, "key"));
  return save(next);
}

Status Follower::stream() {
  Lag lag;
  Status linked = Status::ok();
  bool is_last_look = false;
  for (Instant next_look = session_.loop().now();;) {
    if (Status paused = keep_paused(); !paused) return paused;
    if (linked && !is_last_look && (is_asked_to_stop() || session_.loop().now() >= next_look)) {
      is_last_look = is_asked_to_stop();
      next_look = session_.loop().now() + kLookEvery;
      std::vector<std::uint64_t> ends;
      for (Primary& primary : primaries_) {
        const Result<std::uint64_t> end = linked ? primary.offset() : linked.error();
        if (!end) linked = Error{Cause::kUnavailable, end.error().message};
        ends.push_back(end ? *end : 0);
      }
      if (linked) lag.note_ends(std::move(ends), session_.loop().now());
    }
    for (const std::unique_ptr<Link>& link : links_) {
      if (linked) linked = link->status();
    }
    // All that has come is applied first, since Redis may no longer have it.
    bool is_idle = true;
    for (std::size_t i = 0; i < links_.size(); ++i) {
      if (!linked) links_[i]->close();
      if (!links_[i]->has_command()) continue;
      is_idle = false;
      if (Status applied = apply_some(i); !applied) return applied;
    }
    if (linked && lag.note_applied(bookmark_.points, session_.loop().now()) && is_last_look) return Status::ok();
    if (is_idle && !linked) return linked;
    if (is_idle) std::ignore = session_.rest(kIdlePoll);
    if (Status going = check_interrupt(); !going) return going;
  }
}

Status Follower::apply_some(std::size_t link) {
  Replayer replayer;
  std::optional<Error> obstacle;
  for (bool is_inside = false; !obstacle && !replayer.is_full() && (is_inside || links_[link]->has_command());) {
    Result<Replay> next = links_[link]->next_command();
    if (next && next->needs_copy) {
      return start_over({Cause::kUnavailable, fmt::format("{} ran {}, which takes a new copy",
                                                          primaries_[link].redis.name(), printable(next->words[0]))});
    }
    if (!next) {
      obstacle = next.error();
      replayer.drop_unfinished();
      break;
    }
    is_inside = next->is_inside;
    counts_.commands += next->words.empty() ? 0 : 1;
    bookmark_.first_field_deadline = std::min(bookmark_.first_field_deadline, first_field_deadline(next->words));
    replayer.add(std::move(*next));
  }
  Status status = replayer.run([&](const Transact& request, const Replay& last) {
    Bookmark next = bookmark_;
    next.points[link].offset = last.end;
    next.points[link].selected = last.selected;
    return commit(request, next);
  });
  if (status) links_[link]->note_applied(bookmark_.points[link].offset);
  if (status && obstacle) status = *obstacle;
  // Going on from the bookmark would meet the same command again, or pass over one that has failed.
  return status || status.error().cause != Cause::kInvalid ? status : start_over(status.error());
}

Status Follower::let_go() {
  Status status = Status::ok();
  if (pause_.has_begun() && bookmark_.follower == blank_.follower) {
    const Result<std::uint64_t> keys = count_keys(session_, databases_);
    Bookmark next = bookmark_;
    next.stopped = session_.router().time();
    next.keys = keys ? *keys : 0;
    status = keys ? save(next) : keys.error();
  }
  // One that has not taken over, or has been taken over from, leaves the pause to the follower that may still be
  // running.
  if (bookmark_.follower != blank_.follower && !bookmark_.stopped) return status;
  if (!status && status.error().cause == Cause::kForeign) return status;
  const Status resumed = pause_.end();
  return status ? resumed : status;
}

Result<Transacted> Follower::commit(const Transact& request, const Bookmark& next) {
  for (;;) {
    const Status paused = next.points.empty() ? Status::ok() : keep_paused();
    if (!pause_.has_begun() && !paused) return paused.error();
    Result<Transacted> result = paused ? store_.commit(request, next) : paused.error();
    if (result) bookmark_ = next;
    if (result || !waits_out(result.error())) return result;
  }
}

Status Follower::save(const Bookmark& next) {
  const Result<Transacted> result = commit({.home = std::string(kBookmarkKey), .resp3 = false}, next);
  return result ? Status::ok() : result.error();
}

Error Follower::start_over(Error why) {
  bookmark_.points.clear();
  const Status saved = save(blank_);
  return saved ? std::move(why) : saved.error();
}

Status Follower::keep_paused() {
  const Result<bool> kept = pause_.keep();
  if (!kept) return kept.error();
  if (*kept) return Status::ok();
  bookmark_.points.clear();
  owns_keys_ = false;
  return Error{Cause::kUnavailable, "it stood still for so long that keys may have expired, which takes a new copy"};
}

bool Follower::waits_out(const Error& error) {
  if (!patience_.waits_out(error)) return false;
  // Or a long outage of Redis would let the pause lapse.
  if (pause_.has_begun()) std::ignore = keep_paused();
  return true;
}

}  // namespace ringkv::kvctl
