#include "client/kvctl/commands/transfer.hpp"

#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/cli/progress.hpp"

namespace ringkv::kvctl {
namespace {

Status pour(RowSource& source, std::string_view activity, const std::function<Status(Row)>& take) {
  Progress progress;
  for (std::uint64_t rows = 0;; ++rows) {
    if (progress.due()) progress.show(fmt::format("{} {}", activity, count_of(rows, "row")), source.fraction_read());
    if (Status going = check_interrupt(); !going) return going;
    Result<std::optional<Row>> row = source.next();
    if (!row) return row.error();
    if (!*row) return Status::ok();
    if (Status taken = take(std::move(**row)); !taken) return taken;
  }
}

Operation put_of(Row& row) {
  Operation operation = Operation::put(std::move(row.value));
  if (row.ttl) operation.expiry = Expiry::after(*row.ttl);
  if (row.deadline) operation.expiry = Expiry::at(*row.deadline);
  operation.number = static_cast<std::int64_t>(row.revision);
  return operation;
}

}  // namespace

Result<Exit> for_each_item(Session& session, Walk walk, const std::function<Status(Item&)>& take) {
  Progress progress;
  Scan request{.prefix = session.args().text("--prefix"), .values = walk.values};
  std::uint64_t keys = 0;
  while (request.from != Place::end() && keys < walk.limit && !session.out().failed()) {
    Result<Page> page = session.run(interruptible(session.loop(), session.router().scan(request)));
    if (!page) return keys == 0 ? page.error() : page.error().during("stopped after " + count_of(keys, "key"));
    if (page->items.size() > walk.limit - keys) page->items.resize(walk.limit - keys);
    for (Item& item : page->items) {
      if (const Status taken = take(item); !taken) return taken.error();
    }
    keys += page->items.size();
    request.from = std::move(page->next);
    progress.show(count_of(keys, "key"), static_cast<double>(request.from.offset) / kRingSize);
  }
  return Exit::kDone;
}

Result<RowCount> check_rows(Session& session, RowSource& source) {
  RowCount count;
  const WallTime now = session.loop().wall();
  const Status checked = pour(source, "checking", [&](const Row& row) {
    ++(row.deadline && *row.deadline <= now ? count.expired : count.live);
    return Status::ok();
  });
  if (!checked) return checked.error();
  return count;
}

Result<RowCount> load(Session& session, RowSource& source, Loader& loader, std::string_view noun) {
  const Status reached = session.run(interruptible(session.loop(), session.router().refresh()));
  const auto write = [&](Row row) {
    Operation put = put_of(row);
    return loader.add(std::move(row.key), std::move(put));
  };
  return finish_loading(loader, reached ? pour(source, "writing", write) : reached, noun, "went in");
}

Result<RowCount> finish_loading(Loader& loader, const Status& feeding, std::string_view noun,
                                std::string_view were_done) {
  const Status drained = loader.drain();
  if (feeding && drained) return loader.done();

  Error error = drained ? feeding.error() : drained.error();
  error.message += fmt::format("; {} {}", count_of(loader.done().live, noun), were_done);
  if (loader.in_doubt() > 0) error.message += fmt::format(", and perhaps {} more", loader.in_doubt());
  // "Unavailable" would promise that nothing was applied.
  if (error.cause != Cause::kInvalid && loader.done().live + loader.done().expired + loader.in_doubt() > 0) {
    error.cause = Cause::kUnknown;
  }
  return error;
}

Error nothing_went_in(const Error& error, std::string_view noun) {
  return {error.cause, fmt::format("{}; no {}s went in", error.message, noun)};
}

std::string describe(RowCount count, std::string_view noun) {
  return count_of(count.live, noun) + (count.expired == 0 ? "" : fmt::format("; {} more had expired", count.expired));
}

}  // namespace ringkv::kvctl
