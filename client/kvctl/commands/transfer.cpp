#include "client/kvctl/commands/transfer.hpp"

#include "client/kvctl/cli/progress.hpp"

namespace ringkv::kvctl {

Result<Exit> for_each_item(Session& session, bool values, const std::function<Status(Item&)>& take) {
  Progress progress;
  Scan request{.prefix = session.args().text("--prefix"), .values = values};
  std::uint64_t keys = 0;
  while (request.from != Place::end() && !session.out().failed()) {
    Result<Page> page = session.run(session.router().scan(request));
    if (!page) return keys == 0 ? page.error() : page.error().during("stopped after " + count_of(keys, "key"));
    for (Item& item : page->items) {
      if (const Status taken = take(item); !taken) return taken.error();
    }
    keys += page->items.size();
    request.from = std::move(page->next);
    progress.show(count_of(keys, "key"), static_cast<double>(request.from.offset) / kRingSize);
  }
  return Exit::kDone;
}

Result<std::uint64_t> pour(RowSource& source, std::string_view activity, const std::function<Status(Row)>& take) {
  Progress progress;
  for (std::uint64_t rows = 0;; ++rows) {
    if (progress.due()) progress.show(fmt::format("{} {}", activity, count_of(rows, "row")), source.fraction_read());
    Result<std::optional<Row>> row = source.next();
    if (!row) return row.error();
    if (!*row) return rows;
    if (const Status taken = take(std::move(**row)); !taken) return taken.error();
  }
}

Result<std::uint64_t> load(Session& session, RowSource& source, Loader& loader) {
  if (const Status reached = session.run(session.router().refresh()); !reached) return reached.error();
  const Result<std::uint64_t> rows = pour(source, "importing", [&](Row row) { return loader.add(std::move(row)); });
  const Status drained = loader.drain();
  if (rows && drained) return *rows;

  Error error = drained ? rows.error() : drained.error();
  error.message += fmt::format("; {} went in", count_of(loader.rows_written(), "row"));
  if (loader.rows_in_doubt() > 0) error.message += fmt::format(", and {} more may have", loader.rows_in_doubt());
  // "Unavailable" would promise that nothing was applied.
  if (error.cause != Cause::kInvalid && loader.rows_written() + loader.rows_in_doubt() > 0)
    error.cause = Cause::kUnknown;
  return error;
}

}  // namespace ringkv::kvctl
