#include "node/membership/agreement.hpp"

#include "node/base/probes.hpp"
#include "node/store/schema.hpp"

namespace ringkv {
namespace {

constexpr Duration kVoteTimeout = 2s;

}  // namespace

Task<Message> Agreement::vote(Propose request) {
  const RingPtr& ring = standing_.ring;
  if (request.patch) request.ring = patched(ring, *request.patch);
  if (!ring || ring->epoch() != request.ballot.epoch || ring->spec().current.find(standing_.self.id) == nullptr ||
      (request.patch && !request.ring) || (request.ring && request.ring->epoch() <= ring->epoch())) {
    co_return Error{Cause::kWrongRing, "it is in another epoch"};
  }
  if (vote_.promised.epoch < request.ballot.epoch) vote_ = {};
  const bool may_be_past_gate = ring->is_past_gate() || (vote_.ring && vote_.ring->is_past_gate());
  if (may_be_past_gate && !request.knows_groupings) co_return too_old_to_join();
  if (ring->is_past_gate() && request.ring && !request.ring->is_past_gate()) co_return too_old_to_join();
  if (request.ballot < vote_.promised) co_return Vote{.promised = vote_.promised};
  vote_.promised = request.ballot;
  if (request.ring) vote_ = {request.ballot, request.ballot, request.ring};

  const Vote cast = request.ring ? Vote{.promised = request.ballot} : vote_;
  std::vector<Edit> edits{save_vote(vote_)};
  const Status saved = co_await standing_.disk.write(std::move(edits));
  if (!saved) co_return saved.error();
  co_return cast;
}

// Members given up for lost can never vote again, so all the survivors together meet every majority that counts.
Agreement::Electorate Agreement::electorate(const Ring& base, const Ring& wanted) {
  Electorate electorate;
  for (const Member& member : base.spec().current.members) {
    if (!contains(base.lost(), member.id)) electorate.voters.push_back(member.id);
  }
  const std::size_t majority = electorate.voters.size() / 2 + 1;
  std::erase_if(electorate.voters, [&](NodeId node) { return contains(wanted.lost(), node); });
  electorate.needed = std::min(majority, electorate.voters.size());
  return electorate;
}

Task<Result<RingPtr>> Agreement::propose(RingPtr base, RingPtr wanted) {
  const Electorate voters = electorate(*base, *wanted);
  // A random id, since a proposer saves nothing and must not repeat a ballot after a restart.
  Propose request{.ballot = {base->epoch(), ++round_, NodeId{standing_.env.random.id()}}};
  const Result<Vote> latest = co_await poll(*base, voters, request);
  if (!latest) co_return latest.error();

  if (latest->ring && latest->ring->spec() != wanted->spec()) reached(Path::kRivalRingFinished);
  request.ring = latest->ring ? latest->ring : wanted;
  const Result<Vote> accepted = co_await poll(*base, voters, request);
  if (!accepted) co_return Error{accepted.error().cause, accepted.error().message, true};
  co_return request.ring;
}

// Returns the vote with the highest accepted ballot in a quorum.
Task<Result<Vote>> Agreement::poll(const Ring& base, const Electorate& electorate, Propose request) {
  Loop& loop = standing_.env.loop;
  const Instant deadline = loop.now() + kVoteTimeout;
  Inbox<std::pair<NodeId, Message>> inbox(loop);
  const Propose in_short{request.ballot, nullptr, request.ring ? difference(base, *request.ring) : nullptr};
  for (const NodeId node : electorate.voters) {
    standing_.peers.call(node, node == standing_.self.id ? request : in_short, kVoteTimeout,
                         [node, send = inbox.sender()](Message answer) { send({node, std::move(answer)}); });
  }
  Vote highest;
  Cause cause = Cause::kNoQuorum;
  std::vector<NodeId> missing = electorate.voters;
  for (std::size_t i = 0; i < electorate.voters.size(); ++i) {
    const std::optional<std::pair<NodeId, Message>> answer = co_await inbox.next_before(deadline);
    if (!answer) break;
    const auto* vote = std::get_if<Vote>(&answer->second);
    if (vote == nullptr) {
      if (error_of(answer->second).cause == Cause::kWrongRing) cause = Cause::kWrongRing;
      continue;
    }
    round_ = std::max(round_, vote->promised.round);
    if (vote->promised != request.ballot) co_return Error{Cause::kPreempted, "another node is proposing a ring"};
    if (vote->accepted > highest.accepted) highest = *vote;
    std::erase(missing, answer->first);
    if (electorate.voters.size() - missing.size() >= electorate.needed) co_return highest;
  }
  co_return Error{cause, "the members have no majority without " + base.names_of(missing)};
}

}  // namespace ringkv
