#include "node/sync/survey.hpp"

namespace ringkv {
namespace {

void merge(std::vector<Survey::Row>& rows, std::vector<Entry> entries, const std::vector<NodeId>& holders) {
  std::vector<Survey::Row> merged;
  merged.reserve(std::max(rows.size(), entries.size()));
  auto row = rows.begin();
  for (Entry& entry : entries) {
    while (row != rows.end() && row->newest.place < entry.place) merged.push_back(std::move(*row++));
    const bool known = row != rows.end() && row->newest.place == entry.place;
    merged.push_back(known ? std::move(*row++) : Survey::Row{});
    Survey::Row& both = merged.back();
    if (entry.record.stamp > both.newest.record.stamp) {
      both = {std::move(entry), holders};
    } else if (entry.record.stamp == both.newest.record.stamp) {
      both.holders.insert(both.holders.end(), holders.begin(), holders.end());
    }
  }
  std::move(row, rows.end(), std::back_inserter(merged));
  rows = std::move(merged);
}

}  // namespace

Task<Result<Survey>> survey(const Context& context, Rounds& rounds, TermPtr term, List request, Rounds::Until until) {
  request.claim = term->claim;
  request.whole = true;
  Result<Message> listed = co_await rounds.ask_one(term, context.self, request, kMaxValueBytes);
  if (!listed) co_return listed.error();
  auto& own = std::get<Listing>(*listed);

  request.whole = false;
  request.range.to = own.end;
  request.digest = digest_of(own.entries);
  const Message question = request;
  Votes own_vote{{context.self}, {Listing{.same = true, .floor = own.floor}}};
  Result<Votes> votes = co_await rounds.ask(term, question, request.max_bytes, until, std::move(own_vote));
  if (!votes) co_return votes.error();

  Survey result{.end = own.end, .voters = votes->voters};
  std::vector<NodeId> alike;
  for (std::size_t i = 0; i < result.voters.size(); ++i) {
    const auto* listing = std::get_if<Listing>(&votes->answers[i]);
    if (listing == nullptr) co_return error_of(votes->answers[i]);
    result.floors[result.voters[i]] = listing->floor;
    if (listing->same) alike.push_back(result.voters[i]);
    if (!listing->same) result.end = std::min(result.end, listing->end);
  }
  merge(result.rows, std::move(own.entries), alike);
  for (std::size_t i = 0; i < result.voters.size(); ++i) {
    auto& listing = std::get<Listing>(votes->answers[i]);
    if (!listing.same) merge(result.rows, std::move(listing.entries), {result.voters[i]});
  }
  std::erase_if(result.rows, [&](const Survey::Row& row) { return row.newest.place >= result.end; });
  co_return result;
}

}  // namespace ringkv
