#include "client/kvctl/export/cluster_rows.hpp"

#include <bit>

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/export/key_reader.hpp"
#include "client/library/replies.hpp"

namespace ringkv::kvctl {
namespace {

constexpr int kMaxLostPins = 3;  // For one key.

// The keys of one page.
class PinnedOrigin final : public Origin {
 public:
  PinnedOrigin(Session& session, PinnedInstant* snapshot, Database database, std::string home)
      : session_(session), snapshot_(snapshot), database_(database), home_(std::move(home)) {}

  Result<Answers> ask(std::vector<CommandWords> commands) override {
    if (snapshot_ == nullptr) return Error{Cause::kForeign, "a node listed a collection, and did not pin it"};
    Transact request{.home = home_, .resp3 = false};
    for (CommandWords& command : commands) request.statements.push_back({database_, std::move(command)});
    const Result<Transacted> result = session_.run(interruptible(session_.loop(), snapshot_->read(std::move(request))));
    lost = !result && result.error().cause == Cause::kUnavailable && check_interrupt();
    if (!result) return result.error();
    Result<std::vector<CommandReply>> replies = parse_replies(result->replies);
    if (!replies) return replies.error();
    return Answers{std::move(*replies), snapshot_->time_at(home_)};
  }

  bool lost = false;

 private:
  Session& session_;
  PinnedInstant* snapshot_;
  Database database_;
  std::string home_;
};

std::vector<ListedKey> listed_in(Scanned& page, Database database) {
  std::vector<ListedKey> keys;
  for (Item& item : page.items) {
    keys.push_back({{item.key, std::move(item.value), item.ttl, item.deadline, item.revision, database, item.type},
                    item.type == ValueType::kString});
  }
  return keys;
}

class ClusterWalk {
 public:
  ClusterWalk(Session& session, PinnedInstant* snapshot, const TakeRow& take)
      : session_(session), snapshot_(snapshot), take_(take) {}

  Status walk(Database database) {
    Scan request{.prefix = session_.args().text("--prefix"), .values = true, .database = database};
    request.pins = snapshot_ == nullptr;
    while (request.from != Place::end() && !session_.out().failed()) {
      Task<Result<Scanned>> scan = snapshot_ != nullptr ? snapshot_->scan(request) : session_.router().scan(request);
      Result<Scanned> page = session_.run(interruptible(session_.loop(), std::move(scan)));
      if (!page) return stopped(page.error());
      others |= page->databases;
      Result<Place> next = page->items.empty() ? page->next : read(*page, database);
      if (!next) return session_.out().failed() && snapshot_ == nullptr ? Status::ok() : next.error();
      request.from = std::move(*next);
      progress_.show(count_of(keys_, "key"), static_cast<double>(request.from.offset) / kRingSize);
    }
    return unfinished_ ? hand_over(*unfinished_) : Status::ok();
  }

  std::uint32_t others = 0;  // As Scanned::databases.

 private:
  [[nodiscard]] Error stopped(const Error& error) const {
    return keys_ == 0 ? error : error.during("stopped after " + count_of(keys_, "key"));
  }

  // Returns where to go on.
  Result<Place> read(Scanned& page, Database database) {
    std::optional<PinnedInstant> own;
    if (page.pin != 0) own.emplace(session_.router(), page);
    PinnedOrigin origin(session_, own ? &*own : snapshot_, database, page.items.front().key);
    std::size_t finished = 0;
    const Status status = read_keys(origin, listed_in(page, database), [&](Row row) {
      finished += row.more ? 0 : 1;
      return hand_over(std::move(row));
    });
    if (own) session_.run(own->release());
    if (status) return page.next;
    if (!origin.lost) return status.error();
    if (!own || ++lost_pins_ > kMaxLostPins) return stopped(status.error());
    return session_.router().ring()->place_of(page.items.at(finished).key);
  }

  Status hand_over(Row row) {
    // It was deleted before it could be read afresh.
    if (unfinished_ && unfinished_->key != row.key) {
      if (Status taken = take_(*unfinished_); !taken) return taken;
    }
    unfinished_.reset();
    if (row.more) unfinished_ = Row::absence(row.database, row.key);
    if (!row.more) lost_pins_ = 0;
    keys_ += row.completes_key() ? 1 : 0;
    if (row.more && progress_.due())
      progress_.show(fmt::format("{}, and part {} of the next", count_of(keys_, "key"), row.part), {});
    const Status taken = take_(std::move(row));
    return taken && session_.out().failed() ? session_.out().flush() : taken;
  }

  Session& session_;
  PinnedInstant* snapshot_;
  const TakeRow& take_;
  Progress progress_;
  std::uint64_t keys_ = 0;
  int lost_pins_ = 0;
  std::optional<Row> unfinished_;  // What takes back the parts that have been handed over.
};

}  // namespace

Status for_each_row(Session& session, PinnedInstant* snapshot, std::optional<Database> database, const TakeRow& take) {
  ClusterWalk walk(session, snapshot, take);
  Status status = walk.walk(database.value_or(0));
  if (snapshot == nullptr) walk.others &= ~(1U << kScriptRows);
  for (std::uint32_t left = database ? 0 : walk.others; status && left != 0; left &= left - 1) {
    status = walk.walk(static_cast<Database>(std::countr_zero(left)));
  }
  return status;
}

}  // namespace ringkv::kvctl
