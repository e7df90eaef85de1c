#include "tests/sim/mirror.hpp"

#include <fmt/core.h>

#include "client/admin/admin.hpp"
#include "client/router/pinned_instant.hpp"
#include "common/base/text.hpp"

namespace ringkv::sim {
namespace {

constexpr int kTriesToRead = 5;

Task<Result<std::map<KeyName, std::string>>> read_backup(PinnedInstant& instant) {
  std::map<KeyName, std::string> contents;
  std::uint32_t used = 1;
  for (Database database = 0; database < kDatabases; ++database) {
    if ((used & data::only(database)) == 0) continue;
    for (Scan scan{.values = true, .database = database}; scan.from != Place::end();) {
      const Result<Scanned> page = co_await instant.scan(scan);
      if (!page) co_return page.error();
      for (const Item& item : page->items) {
        Transact request{.home = item.key};
        for (const char* verb : {"PEXPIRETIME", "DUMP"}) request.statements.push_back({database, {verb, item.key}});
        const Result<Transacted> read = co_await instant.read(request);
        if (!read || read->refusal) co_return read ? *read->refusal : read.error();
        contents[{database, item.key}] = read->replies;
      }
      used |= page->databases;
      scan.from = page->next;
    }
  }
  co_return contents;
}

}  // namespace

void Mirror::start() {
  expects_gaps = world_.random.chance(0.3);
  running_ = true;
  client_.spawn(keep_following());
}

Task<void> Mirror::keep_following() {
  for (bool is_set = false; !stopped_; co_await sleep(client_.loop(), world_.random.up_to(300ms))) {
    if (!is_set || (expects_gaps && world_.random.chance(0.2))) {
      const std::uint64_t kept = expects_gaps ? world_.one_of<std::uint64_t>({kUnlimited, 1000, 3000}) : 86'400'000;
      const Status set = co_await admin::tune(client_.router(), kHistoryMs, kept);
      is_set = static_cast<bool>(set);
    }
    Task<Status> step = has_copy() && world_.random.chance(0.3) ? follow() : compare();
    std::ignore = co_await step;
  }
  running_ = false;
}

void Mirror::check() {
  stopped_ = true;
  if (!world_.run_until([this] { return !running_; }, 5min)) world_.fail("a reader of the history never ended");
  if (has_copy() && cluster_.can_be_found_by(client_)) std::ignore = cluster_.require("the history", compare());
}

Task<Status> Mirror::follow() {
  const Result<HistoryCursor> cut = co_await make_cut(client_.router());
  if (!cut) co_return cut.error();
  co_return co_await advance_to(*cut);
}

Task<Status> Mirror::compare() {
  Result<PinnedInstant> instant = co_await PinnedInstant::take(client_.router(), Pinning::kStored);
  if (!instant) co_return instant.error();
  if (instant->cut() == 0) co_return Status::ok();
  const HistoryCursor cut{client_.router().ring()->spec().cluster, instant->cut()};
  const Result<Contents> backup = co_await read_backup(*instant);
  if (!backup) co_return backup.error();
  if (has_copy()) {
    const Status advanced = co_await advance_to(cut);
    if (!advanced) co_return advanced;
  }
  if (!has_copy()) {
    begin_with(*backup, cut);
    co_return Status::ok();
  }
  ++world_.tally.mirrored;
  Contents copied = contents_of_copy(), all = *backup;
  for (const auto& [key, value] : copied) all.try_emplace(key);
  for (const auto& [key, value] : all) {
    if (copied[key] == value) continue;
    world_.fail(fmt::format("at cut {} the history makes {}/{} '{}', and a backup has '{}'", cut.cut, key.database,
                            key.name, printable(copied[key].substr(0, 200)), printable(value.substr(0, 200))));
  }
  co_return Status::ok();
}

// All of it or nothing, but for a gap, which drops the copy.
Task<Status> Mirror::advance_to(HistoryCursor to) {
  std::vector<ChangeCommand> changes;
  ChangeReader reader(client_.router(), cursor_, to);
  for (int failures = 0; !reader.done();) {
    Result<std::vector<ChangeCommand>> page = co_await reader.next();
    if (page) {
      std::ranges::move(*page, std::back_inserter(changes));
    } else if (page.error().cause == Cause::kHistoryGone) {
      // A flush of some positions is not recorded.
      if (!expects_gaps && cluster_.ring()->epoch() < kForcedEpochStep && world_.tally[Path::kFlushed] == 0)
        world_.fail("a reader of the history was told of a gap for no reason");
      ++world_.tally.gaps_told;
      copy_ = nullptr;
      co_return Status::ok();
    } else if (page.error().cause == Cause::kInvalid || ++failures == kTriesToRead) {
      if (page.error().cause == Cause::kInvalid) world_.fail("reading the history: " + page.error().message);
      co_return page.error();
    }
  }
  for (const ChangeCommand& change : changes) {
    const std::string reply = copy_->call(change.words, change.database);
    if (reply.starts_with('-')) world_.fail(fmt::format("the history's {} got {}", change.words.front(), reply));
  }
  world_.tally.changes += changes.size();
  cursor_ = to;
  co_return Status::ok();
}

void Mirror::begin_with(const Contents& contents, HistoryCursor cursor) {
  copy_ = std::make_unique<test::MemoryStore>();
  copy_->time = WallTime();  // So that nothing expires.
  cursor_ = cursor;
  for (const auto& [key, replies] : contents) {
    const std::string deadline = std::to_string(std::max(std::stoll(replies.substr(1)), 0LL));
    const std::size_t start = replies.find('\n', replies.find('$')) + 1;
    const std::string payload = replies.substr(start, replies.size() - start - 2);
    RINGKV_CHECK(copy_->call({"RESTORE", key.name, deadline, payload, "ABSTTL"}, key.database) == "+OK\r\n");
  }
}

Mirror::Contents Mirror::contents_of_copy() const {
  Contents contents;
  for (const auto& [key, record] : copy_->records) {
    const auto& [database, name] = key;
    if (record.head.bytes)
      contents[{database, name}] = copy_->call({"PEXPIRETIME", name}, database) + copy_->call({"DUMP", name}, database);
  }
  return contents;
}

}  // namespace ringkv::sim
