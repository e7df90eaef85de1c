#include "client/rows/cluster_reader.hpp"

#include <bit>

#include "client/library/replies.hpp"
#include "client/router/stored_scripts.hpp"
#include "client/rows/errors.hpp"
#include "client/rows/key_reader.hpp"
#include "common/commands/function_records.hpp"

namespace ringkv::rows {
namespace {

constexpr int kMaxLostPins = 3;  // For one key.

Status take_libraries(std::string_view catalogue, const TakeRow& take) {
  std::optional<data::Libraries> libraries = data::decode_catalogue(catalogue);
  if (!libraries) return invalid("the cluster's libraries of functions are damaged; FUNCTION FLUSH removes them");
  for (auto& [name, library] : *libraries) {
    if (Status taken = take(Row::library(name, std::move(library.code))); !taken) return taken;
  }
  return Status::ok();
}

Task<Status> let_go(PinnedInstant& instant) {
  co_await instant.release();
  co_return Status::ok();
}

}  // namespace

Status for_each_page(Router& router, Runner& runner, Scan request, const std::function<Status(Scanned&)>& take,
                     PinnedInstant* instant) {
  Status status = Status::ok();
  for (std::uint64_t keys = 0; status && request.from != Place::end();) {
    Result<Scanned> page = runner.await(instant != nullptr ? instant->scan(request) : router.scan(request));
    if (!page) {
      status = keys == 0 ? page.error() : page.error().during("stopped after " + count_of(keys, "key"));
      break;
    }
    keys += page->items.size();
    status = take(*page);
    request.from = std::move(page->next);
    runner.note_progress(keys, static_cast<double>(request.from.offset) / kRingSize);
  }
  runner.note_end();
  return status;
}

Status ClusterReader::read(const TakeRow& take) {
  Status status = read_database(database_.value_or(0), take);
  if (!prefix_.empty()) other_databases_ &= ~(1U << kScriptRows);
  for (std::uint32_t left = database_ ? 0 : other_databases_; status && left != 0; left &= left - 1) {
    status = read_database(static_cast<Database>(std::countr_zero(left)), take);
  }
  return status;
}

Status ClusterReader::read_database(Database database, const TakeRow& take) {
  Scan request{.prefix = prefix_, .values = true, .database = database, .pins = instant_ == nullptr};
  if (database == kScriptRows && instant_ == nullptr) request.prefix = data::kCatalogueKey;
  const Status status = for_each_page(
      router_, runner_, request, [&](Scanned& page) { return read_page(page, database, take); }, instant_);
  return status && unfinished_ ? take(*std::exchange(unfinished_, std::nullopt)) : status;
}

Status ClusterReader::read_page(Scanned& page, Database database, const TakeRow& take) {
  other_databases_ |= page.databases;
  std::vector<ListedKey> keys;
  for (Item& item : page.items) {
    if (database == kScriptRows && item.key == data::kCatalogueKey) {
      if (Status taken = take_libraries(item.value, take); !taken) return taken;
    }
    if (database == kScriptRows && stored_scripts::is_bookkeeping(item.key)) continue;
    // A page with a long bitmap is pinned, and has no value for it.
    const bool may_be_long = item.value.empty() && (page.pin != 0 || instant_ != nullptr) && database < kDatabases;
    keys.push_back({{item.key, std::move(item.value), item.ttl, item.deadline, item.revision, database, item.type},
                    item.type == ValueType::kString && !may_be_long});
  }
  std::optional<PinnedInstant> own;
  if (page.pin != 0) own.emplace(router_, page);
  PinnedInstant* pinned = own ? &*own : instant_;
  bool lost = false;
  const auto ask = [&](std::vector<CommandWords> commands) -> Result<Answers> {
    if (pinned == nullptr) return Error{Cause::kForeign, "a node listed a collection, and did not pin it"};
    Transact request{.home = page.items.front().key, .resp3 = false};
    for (CommandWords& command : commands) request.statements.push_back({database, std::move(command)});
    const Result<Transacted> result = runner_.await(pinned->read(std::move(request)));
    lost = !result && result.error().cause == Cause::kUnavailable && !runner_.is_interrupted();
    Result<std::vector<CommandReply>> replies = result ? parse_replies(result->replies) : result.error();
    if (!replies) return replies.error();
    return Answers{std::move(*replies), pinned->time_at(page.items.front().key)};
  };
  std::size_t finished = 0;
  const Origin origin{.ask = ask, .has_field_deadlines = pinned != nullptr && pinned->ring().is_past_gate()};
  Status status = read_keys(origin, std::move(keys), [&](Row row) {
    if (unfinished_ && unfinished_->key != row.key) {  // It was deleted before it could be read afresh.
      if (Status taken = take(*unfinished_); !taken) return taken;
    }
    unfinished_ = row.more ? std::optional(Row::absence(database, row.key)) : std::nullopt;
    if (!row.more) ++finished;
    if (row.completes_key()) ++keys_;
    return take(std::move(row));
  });
  if (own) std::ignore = runner_.run_to_end(let_go(*own));
  if (finished > 0) lost_pins_ = 0;
  if (!lost || !own || ++lost_pins_ > kMaxLostPins) return status;
  page.next = router_.ring()->place_of(page.items.at(finished).key);
  return Status::ok();
}

}  // namespace ringkv::rows
