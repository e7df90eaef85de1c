#include "node/execute/audit.hpp"

#include <set>

#include "node/log/asking.hpp"
#include "node/log/digest.hpp"

namespace ringkv {
namespace {

constexpr int kMaxReloads = 3;

struct Examined {
  NodeId node;
  Digest digest;
};

// Leaves out those that do not answer.
Task<Result<std::vector<Examined>>> examine_all(Term& term, Examine chunk, bool itemize) {
  const Sequence sequence = chunk.sequence = term.head();
  chunk.itemize = itemize;
  const Message request = std::move(chunk);
  const std::span<const NodeId> voters = term.replica.quorum.voters;
  std::vector<Task<Result<Digest>>> asks;
  for (const NodeId node : voters) asks.push_back(ask_for<Digest>(term.replica, node, request, kMiB));
  for (Task<Result<Digest>>& ask : asks) ask.start();
  const Status committed = co_await term.reach(sequence);
  if (!committed) co_return committed.error();
  term.hurry();
  std::vector<Result<Digest>> digests = co_await gather(std::move(asks));
  if (term.ended()) co_return *term.ended();
  std::vector<Examined> examined;
  for (std::size_t i = 0; i < voters.size(); ++i) {
    if (digests[i]) examined.push_back({voters[i], std::move(*digests[i])});
  }
  co_return examined;
}

// The keys whose record is not the same on all.
std::uint64_t count_divergent(const std::vector<Examined>& copies) {
  std::map<std::pair<std::uint64_t, std::uint64_t>, std::size_t> holders;
  for (const auto& [node, digest] : copies) {
    for (std::size_t i = 0; i + 1 < digest.items.size(); i += 2) ++holders[{digest.items[i], digest.items[i + 1]}];
  }
  std::set<std::uint64_t> keys;
  for (const auto& [record, count] : holders) {
    if (count < copies.size()) keys.insert(record.first);
  }
  return keys.size();
}

// The copy that most agree on. A tie goes to the earliest replica, so that every coordinator chooses alike.
const Examined& best_of(const std::vector<Examined>& copies) {
  const auto support = [&](const Examined& copy) {
    const auto agrees = [&](const Examined& other) {
      return !other.digest.damaged && other.digest.hash == copy.digest.hash;
    };
    return copy.digest.damaged ? 0 : std::ranges::count_if(copies, agrees);
  };
  return *std::ranges::max_element(copies, {}, support);
}

}  // namespace

Task<Result<Repaired>> audit(Term& term, Repair request, std::map<NodeId, int>& reloads) {
  const Context& context = term.replica.context;
  const Place arc_end = context.ring->rest_of_arc(request.from).to;
  Examine chunk{.claim = term.claim, .span = {request.from.offset, arc_end.offset}, .from = request.from.key};
  auto find_end = [chunk, limits = context.limits()](Engine& engine) {
    return end_of_chunk(engine, chunk.span, chunk.from, limits);
  };
  const Result<std::string> end = co_await context.store.read(std::move(find_end));
  if (!end) co_return end.error();
  if (term.ended()) co_return *term.ended();
  chunk.to = *end;

  const auto differ = [](const std::vector<Examined>& copies) {
    const auto unlike = [](const Examined& a, const Examined& b) { return a.digest.hash != b.digest.hash; };
    return std::ranges::adjacent_find(copies, unlike) != copies.end();
  };
  const auto lags = [](const Examined& copy) { return copy.digest.behind; };
  Result<std::vector<Examined>> copies = co_await examine_all(term, chunk, false);
  if (copies && std::ranges::none_of(*copies, lags) && differ(*copies))
    copies = co_await examine_all(term, chunk, true);
  if (!copies) co_return copies.error();
  if (copies->empty() || std::ranges::any_of(*copies, lags)) co_return Repaired{.next = request.from};

  const Examined& best = best_of(*copies);
  Repaired repaired{.next = end->empty() ? arc_end : Place{request.from.offset, *end},
                    .keys = best.digest.keys,
                    .divergent = count_divergent(*copies)};
  for (const NodeId node : term.replica.quorum.voters) {
    const auto copy = std::ranges::find(*copies, node, &Examined::node);
    const bool is_bad = copy != copies->end() && (copy->digest.damaged || copy->digest.hash != best.digest.hash);
    if (is_bad && !request.check_only && node == context.self) {
      // The next replica takes over, and has this one replace its copy.
      term.end({Cause::kUnfit, "its copy differs from the others"});
      co_return *term.ended();
    }
    if (is_bad && !request.check_only && reloads[node]++ < kMaxReloads) {
      context.peers.call(node, Reload{term.claim, best.node}, kRoundTimeout, [](const Message&) {});
      repaired.next = request.from;
    } else if (copy == copies->end() || copy->digest.damaged || (is_bad && !request.check_only)) {
      repaired.missing.push_back(node);
    } else {
      repaired.holders.push_back(node);
      repaired.held.push_back(copy->digest.keys);
    }
  }
  co_return repaired;
}

}  // namespace ringkv
