#include "node/sync/scan.hpp"

#include "node/register/operations.hpp"
#include "node/sync/survey.hpp"

namespace ringkv {

Task<Result<Page>> scan_page(const Context& context, Terms& terms, Rounds& rounds, Coordinator& coordinator,
                             Scan request) {
  const ArcIndex arc = context.ring->arc_at(request.from.position());
  const Result<TermPtr> term = co_await terms.lead(arc);
  if (!term) co_return term.error();
  const List chunk{.range = context.ring->rest_of_arc(request.from),
                   .max_keys = std::min(request.limit, context.limits.chunk_keys),
                   .max_bytes = context.limits.chunk_bytes};
  Result<Survey> found = co_await survey(context, rounds, *term, chunk, Rounds::Until::kQuorum);
  if (!found) co_return found.error();
  std::erase_if(found->rows, [&](const Survey::Row& row) { return !row.newest.place.key.starts_with(request.prefix); });
  // Two replicas' chunks together can hold more keys than were asked for.
  if (const std::size_t limit = std::max(chunk.max_keys, 1U); found->rows.size() > limit) {
    found->end = found->rows[limit].newest.place;
    found->rows.resize(limit);
  }

  // Whatever is not plainly settled takes its turn in the key's queue. A scan never writes back what it saw.
  const WallTime now = context.env.loop.wall();
  const auto plain = [&](const Survey::Row& row) {
    return contains(row.holders, context.self) && is_quorum(context.ring->replicas(arc), row.holders) &&
           !row.newest.record.content.expired(now);
  };
  std::vector<Task<Result<Outcome>>> gets;
  for (const Survey::Row& row : found->rows) {
    if (!plain(row)) gets.push_back(coordinator.get(row.newest.place, false));
  }
  std::vector<Result<Outcome>> outcomes = co_await gather(std::move(gets));

  Page page{.next = found->end};
  auto next_outcome = outcomes.begin();
  const Operation look = request.values ? Operation::get() : Operation::inspect();
  for (Survey::Row& row : found->rows) {
    Result<Outcome> outcome = plain(row) ? apply(look, row.newest.record.content, now) : std::move(*next_outcome++);
    if (!outcome) co_return outcome.error();
    if (!outcome->ok()) continue;
    page.items.push_back({std::move(row.newest.place.key), request.values ? std::move(*outcome->value) : std::string(),
                          outcome->revision, outcome->ttl, outcome->deadline});
  }
  co_return page;
}

}  // namespace ringkv
