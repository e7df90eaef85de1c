#include "node/lead/audit.hpp"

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

// Of the copies that can be read.
bool differ(const std::vector<Examined>& copies) {
  std::set<std::uint64_t> hashes;
  for (const auto& [node, digest] : copies) {
    if (!digest.damaged) hashes.insert(digest.hash);
  }
  return hashes.size() > 1;
}

// A copy that was once made from a short one has counted what it got, so only the others' counts tell on it.
bool may_be_whole(const Digest& digest, const std::vector<Examined>& copies) {
  const auto is_sound = [](const Digest& each) { return !each.damaged && !each.miscounted; };
  const auto has_more = [&](const Examined& other) {
    return is_sound(other.digest) && other.digest.counted && other.digest.span_keys > digest.span_keys;
  };
  return is_sound(digest) && !(digest.counted && std::ranges::any_of(copies, has_more));
}

// Of the copies that may be whole, the one that most agree on, and then the one with most keys. A tie goes to the
// earliest replica, so that every coordinator chooses alike.
const Examined& best_of(const std::vector<Examined>& copies) {
  const auto merit = [&](const Examined& copy) {
    const auto agrees = [&](const Examined& other) {
      return !other.digest.damaged && other.digest.hash == copy.digest.hash;
    };
    return std::tuple(may_be_whole(copy.digest, copies), !copy.digest.damaged, std::ranges::count_if(copies, agrees),
                      copy.digest.keys);
  };
  return *std::ranges::max_element(copies, {}, merit);
}

// When all copies of a span are alike and a count says otherwise, it is the count that is wrong. Writes between the
// chunks can make a right one seem so, which costs only the counting.
Task<void> recount_if_alike(Term& term, Examine chunk, Place next, std::vector<Examined> copies,
                            RepairProgress& progress) {
  const Place from{chunk.span.from, chunk.from};
  if (chunk.from.empty()) {
    progress.alike_to = from;
    progress.keys = 0;
  }
  const auto is_damaged = [](const Examined& copy) { return copy.digest.damaged; };
  const bool alike = progress.alike_to == from && copies.size() == term.replica.quorum.voters.size() &&
                     std::ranges::none_of(copies, is_damaged) && !differ(copies);
  if (!alike) co_return;
  progress.alike_to = std::move(next);
  progress.keys += static_cast<std::int64_t>(copies.front().digest.keys);
  const auto is_wrong = [&](const Examined& copy) {
    return copy.digest.miscounted || (copy.digest.counted && copy.digest.span_keys != progress.keys);
  };
  if (!chunk.to.empty() || std::ranges::none_of(copies, is_wrong)) co_return;
  chunk.recount = true;
  const Message request = std::move(chunk);
  std::vector<Task<Message>> asks;
  for (const Examined& copy : copies) asks.push_back(ask(term.replica, copy.node, request));
  co_await gather(std::move(asks));
}

}  // namespace

Task<Result<Repaired>> audit(Term& term, Repair request, RepairProgress& progress) {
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

  const auto lags = [](const Examined& copy) { return copy.digest.behind; };
  Result<std::vector<Examined>> copies = co_await examine_all(term, chunk, false);
  if (copies && std::ranges::none_of(*copies, lags) && differ(*copies))
    copies = co_await examine_all(term, chunk, true);
  if (!copies) co_return copies.error();
  if (copies->empty() || std::ranges::any_of(*copies, lags)) co_return Repaired{.next = request.from};

  const Examined& best = best_of(*copies);
  const bool replaces = !request.check_only && may_be_whole(best.digest, *copies);
  if (!request.check_only && !replaces && differ(*copies))
    co_return Error{Cause::kInvalid, "the copies of an arc differ, and none is whole, so none was replaced"};
  Repaired repaired{.next = end->empty() ? arc_end : Place{request.from.offset, *end},
                    .keys = best.digest.keys,
                    .divergent = count_divergent(*copies)};
  for (const NodeId node : term.replica.quorum.voters) {
    const auto copy = std::ranges::find(*copies, node, &Examined::node);
    const bool is_bad = copy != copies->end() && (copy->digest.damaged || copy->digest.hash != best.digest.hash);
    if (is_bad && replaces && node == context.self) {
      // The next replica takes over, and has this one replace its copy.
      term.end({Cause::kUnfit, "its copy differs from the others"});
      co_return *term.ended();
    }
    if (is_bad && replaces && progress.reloads[node]++ < kMaxReloads) {
      context.peers.call(node, Reload{term.claim, best.node, {chunk.span}}, kRoundTimeout, [](const Message&) {});
      repaired.next = request.from;
    } else if (copy == copies->end() || copy->digest.damaged || (is_bad && !request.check_only)) {
      repaired.missing.push_back(node);
    } else {
      repaired.holders.push_back(node);
      repaired.held.push_back(copy->digest.keys);
    }
  }
  if (!request.check_only) co_await recount_if_alike(term, chunk, repaired.next, *copies, progress);
  co_return repaired;
}

}  // namespace ringkv
