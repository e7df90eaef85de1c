#include <map>
#include <set>

#include "node/redis/commands/handlers.hpp"
#include "node/redis/dispatch.hpp"

namespace ringkv::redis::commands {
namespace {

constexpr std::size_t kMaxWatched = 65'536;  // Keys, by one connection.
constexpr std::size_t kMaxWatchedBytes = 8 * kMiB;

void show_to_monitors(Session& session, const MultiQueue& queued) {
  if (!session.service.interests().has_monitors()) return;
  for (const MultiQueue::Item& item : queued.items) {
    if (const auto* sent = std::get_if<DataCommand>(&item)) {
      session.show_to_monitors(sent->statement.database, sent->statement.args);
    } else if (const auto& own = std::get<ServerCommand>(item); !own.row->has(data::Command::kAdmin)) {
      session.show_to_monitors(session.database, own.args);
    }
  }
  session.show_to_monitors(queued.database, {"exec"});
}

// Nothing, if the user still may run it.
std::string late_refusal(Session& session, const MultiQueue::Item& item) {
  const auto* sent = std::get_if<DataCommand>(&item);
  const Status permitted =
      sent != nullptr ? session.permit(*sent->row, sent->statement.args, "multi")
                      : session.permit(*std::get<ServerCommand>(item).row, std::get<ServerCommand>(item).args, "multi");
  if (permitted) return "";
  return encode_error(
      "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. This command is "
      "no longer allowed for the following reason:" +
      permitted.error().message.substr(permitted.error().message.find(' ')));
}

}  // namespace

Task<void> watch(Session& session, Args args) {
  if (session.transaction) co_return session.out.error("ERR WATCH inside MULTI is not allowed");
  std::vector<Watched>& watched = session.watches.keys;
  std::set<KeyName> known;
  for (const Watched& each : watched) known.insert(each.key);
  Transact request{.home = args[1], .read_only = true};
  for (std::string& name : std::span(args).subspan(1)) {
    KeyName key{session.database, std::move(name)};
    if (known.insert(key).second) request.to_watch.push_back(std::move(key));
  }
  Result<Transacted> found = Transacted{};
  std::size_t bytes = 0;
  for (const KeyName& key : known) bytes += key.name.size();
  if (known.size() > kMaxWatched || bytes > kMaxWatchedBytes) {
    found = Error{Cause::kInvalid, "a connection can watch at most 65,536 keys, or 8 MiB of them"};
  } else if (!request.to_watch.empty()) {
    found = co_await session.service.router.transact(request);
  }
  session.watches.failed |= !found;
  if (!found) co_return session.fail(found.error());
  for (std::size_t i = 0; i < request.to_watch.size(); ++i)
    watched.push_back({std::move(request.to_watch[i]), found->revisions.at(i)});
  session.watches.bytes = bytes + known.size() * sizeof(Watched);
  session.out.ok();
}

void unwatch(Session& session, const Args&) {
  session.watches = {};
  session.out.ok();
}

std::string multi(Session& session) {
  if (session.transaction) return encode_error("ERR MULTI calls can not be nested");
  session.transaction.emplace(session.database);
  return "+OK\r\n";
}

std::string discard(Session& session) {
  if (!session.transaction) return encode_error("ERR DISCARD without MULTI");
  session.show_to_monitors(session.database, {"discard"});
  session.transaction.reset();
  session.watches = {};
  return "+OK\r\n";
}

Task<void> exec(Session& session, Args) {
  Writer& out = session.out;
  if (!session.transaction) co_return out.error("ERR EXEC without MULTI");
  MultiQueue queued = std::exchange(session.transaction, std::nullopt).value();
  Watches watches = std::exchange(session.watches, {});
  show_to_monitors(session, queued);
  if (session.tracker) session.tracker->caching = false;
  if (queued.doomed) co_return out.error("EXECABORT Transaction discarded because of previous errors.");
  if (watches.failed) co_return out.null_array();

  Batch batch(out.resp3, false);
  std::map<const MultiQueue::Item*, std::string> refusals;
  for (MultiQueue::Item& item : queued.items) {
    if (std::string refusal = late_refusal(session, item); !refusal.empty()) {
      refusals.emplace(&item, std::move(refusal));
    } else if (auto* sent = std::get_if<DataCommand>(&item)) {
      batch.add(*sent, std::move(sent->statement));
    }
  }
  batch.watch(std::move(watches.keys));
  const Instant began = session.service.loop().now();
  Result<Transacted> result = Transacted{};
  if (!batch.empty()) result = co_await session.send(std::move(batch));
  if (!result && result.error().cause == Cause::kInvalid) {
    co_return out.error("EXECABORT Transaction discarded because of: " + result.error().message);
  }
  if (!result) co_return session.fail(result.error());
  if (result->aborted) co_return out.null_array();

  const Duration share = (session.service.loop().now() - began) / std::max(std::ssize(queued.items), std::ptrdiff_t{1});
  out.array(queued.items.size());
  for (std::size_t sent = 0; MultiQueue::Item & item : queued.items) {
    const data::Command* row = std::visit([](const auto& each) -> const data::Command* { return each.row; }, item);
    const std::size_t start = out.bytes.size();
    if (refusals.contains(&item)) {
      out.bytes += refusals.at(&item);
    } else if (auto* own = std::get_if<ServerCommand>(&item)) {
      co_await run(session, std::move(*own));
    } else {
      out.bytes += result->reply(sent++);
    }
    session.service.statistics.count(session, *row, share, std::string_view(out.bytes).substr(start));
  }
  if (session.tracker) session.tracker->caching = false;
}

}  // namespace ringkv::redis::commands
