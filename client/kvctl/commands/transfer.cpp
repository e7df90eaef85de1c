#include "client/kvctl/commands/transfer.hpp"

#include "client/kvctl/cli/progress.hpp"

namespace ringkv::kvctl {
namespace {

Status pour(RowSource& source, std::string_view activity, const TakeRow& take) {
  Progress progress;
  std::uint64_t rows = 0;
  return source.read([&](Row row) {
    if (progress.due()) progress.show(fmt::format("{} {}", activity, count_of(rows, "row")), source.fraction_read());
    if (Status going = check_interrupt(); !going) return going;
    ++rows;
    return take(std::move(row));
  });
}

}  // namespace

Result<RowCount> check_rows(Session& session, RowSource& source) {
  RowCount count;
  const WallTime now = session.loop().wall();
  const Status checked = pour(source, "checking", [&](const Row& row) {
    if (row.completes_key()) ++(row.deadline && *row.deadline <= now ? count.expired : count.live);
    return Status::ok();
  });
  if (!checked) return checked.error();
  return count;
}

Result<RowCount> load(Session& session, RowSource& source, Loader& loader, std::string_view noun,
                      const std::function<Status()>& before_row) {
  const Status reached = session.run_until_interrupt(session.router().refresh());
  const auto write = [&](Row row) {
    const Status going = before_row();
    return going ? loader.add(std::move(row)) : going;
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
  if (const std::optional<std::string> key = loader.unfinished_key())
    error.message += fmt::format("; key {} may be incomplete", quote(*key));
  // "Unavailable" would promise that nothing was applied.
  if (error.cause != Cause::kInvalid && loader.changed_anything()) error.cause = Cause::kUnknown;
  return error;
}

Error nothing_went_in(const Error& error, std::string_view noun) {
  return {error.cause, fmt::format("{}; no {}s went in", error.message, noun)};
}

std::string describe(RowCount count, std::string_view noun) {
  return count_of(count.live, noun) + (count.expired == 0 ? "" : fmt::format("; {} more had expired", count.expired));
}

}  // namespace ringkv::kvctl
