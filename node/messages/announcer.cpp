#include "node/messages/announcer.hpp"

#include "common/base/crossing.hpp"
#include "node/base/probes.hpp"

namespace ringkv {
namespace {

constexpr Duration kPauseBetweenAnnouncements = 200ms;

}  // namespace

// Always through the queue, since a connection calls it as it is destroyed.
void Announcer::announce(Loop& from, Job done) {
  Job ask = [this, done = back_on(from, loop(), std::move(done))] {
    waiting_.push_back(done);
    if (!std::exchange(announcing_, true)) scope_.spawn(announce_changes());
  };
  &from == &loop() ? loop().post(std::move(ask)) : loop().post_remote(std::move(ask));
}

Task<void> Announcer::announce_changes() {
  while (!waiting_.empty()) {
    const std::vector<Job> served = std::exchange(waiting_, {});
    // A member that joins meanwhile asks for itself.
    if (std::optional<std::pair<Announce, Instant>> changes = interests().take_changes(); changes && ring_) {
      Task<void> telling = tell(others(), std::move(changes->first), changes->second);
      if (obeys(Rule::kM1)) co_await telling;
      if (!obeys(Rule::kM1)) scope_.spawn(std::move(telling));
    }
    for (const Job& done : served) done();
  }
  announcing_ = false;
}

Task<void> Announcer::tell(std::vector<NodeId> nodes, Announce news, Instant since) {
  while (!nodes.empty()) {
    // As they were before, since one that restarts meanwhile may have published first.
    std::map<NodeId, std::uint64_t> lives;
    for (const NodeId node : nodes) lives[node] = life_of(node);
    const std::uint64_t version = news.version;
    Message request = std::move(news);
    Broadcaster::Round round = co_await post_.router.broadcaster().ask(std::exchange(nodes, {}), std::move(request));

    for (std::size_t i = 0; i < round.reached.size(); ++i) {
      const NodeId node = round.reached[i];
      const auto* answer = std::get_if<Announced>(&round.answers[i]);
      if (answer == nullptr) {
        round.passed_over.push_back(node);
        round.timed_out.push_back(node);
      } else if (answer->behind) {
        nodes.push_back(node);
      } else if (doubts_.contains(node) && doubts_.at(node).version <= version) {
        settle(node, *answer);
      }
    }
    for (const NodeId node : round.passed_over) {
      Doubt& doubt = doubts_.try_emplace(node, Doubt{since, lives.at(node)}).first->second;
      doubt.version = std::max(doubt.version, version);
      doubt.may_be_running |= contains(round.timed_out, node);
      if (being_told_.insert(node).second) scope_.spawn(keep_telling(node));
    }
    news = nodes.empty() ? Announce{} : interests().whole();
  }
}

Task<void> Announcer::keep_telling(NodeId node) {
  reached(Path::kPublisherDoubted);
  while (doubts_.contains(node)) {
    co_await sleep(loop(), kPauseBetweenAnnouncements);
    if (ring_->find(node) == nullptr) settle(node, {});
    if (!doubts_.contains(node)) break;
    // The whole may be large, so it goes only to one that has said that it needs it.
    const std::uint64_t version = doubts_.at(node).version;
    Announce nothing_new{self_, life_of(self_), version, version};
    std::vector<NodeId> one{node};
    co_await tell(std::move(one), std::move(nothing_new), doubts_.at(node).since);
  }
  being_told_.erase(node);
}

// A process that has started since has asked for itself, but cannot say what the one before it did.
void Announcer::settle(NodeId node, const Announced& answer) {
  const auto doubt = doubts_.extract(node);
  if (!doubt) return;
  const bool cannot_say = answer.life != doubt.mapped().life && doubt.mapped().may_be_running;
  const Duration within = loop().now() - doubt.mapped().since + 1ms;
  // Tracking clients drop everything in any case, since writes are not kept count of.
  close_({self_, cannot_say ? 0s : answer.published ? answer.ago : within, within});
}

void Announcer::note_ring(RingPtr ring) {
  const RingPtr before = std::exchange(ring_, std::move(ring));
  for (std::size_t i = 0; before && i < before->members().size(); ++i) {
    const NodeId member = before->members()[i].id;
    if (ring_->find(member) == nullptr) interests().forget(member, interests().mark_of(member));
  }
  if (ring_->find(self_) == nullptr || std::exchange(has_asked_, true)) return;
  // Nobody can have told a founder anything in an earlier life.
  if (ring_->epoch() == 1 && life_of(self_) <= 1) return interests().note_all_heard();
  scope_.spawn(ask_around());
}

Task<void> Announcer::ask_around() {
  for (int tries = 0;; ++tries) {
    std::vector<NodeId> unheard = others();
    std::erase_if(unheard, [this](NodeId node) { return interests().has_heard_of(node); });
    if (unheard.empty()) co_return interests().note_all_heard();
    if (tries > 0) co_await sleep(loop(), kPauseBetweenAnnouncements);

    Announce question = interests().whole();
    question.asks = true;
    Message request = std::move(question);
    const Broadcaster::Round round = co_await post_.router.broadcaster().ask(std::move(unheard), std::move(request));
    for (const Message& answer : round.answers) {
      const auto* told = std::get_if<Announced>(&answer);
      if (told != nullptr && told->own) interests().learn(*told->own, loop().now());
    }
    // Those of release 2 never answer. The others get a second chance, in case their address was merely late.
    if (tries > 0 && ring_->is_past_gate() && !round.passed_over.empty())
      std::ignore = co_await post_.give_up(round.passed_over, false);
  }
}

Message Announcer::serve(const Announce& news) {
  // It takes no note of a member that it does not know yet, which would be left out of its own announcements and
  // whose messages would find no way. That one asks again.
  if (!ring_ || ring_->find(news.node) == nullptr) return Done{};
  Announced answer = interests().learn(news, loop().now());
  answer.life = life_of(self_);
  if (!news.asks) return answer;
  answer.own = interests().whole();
  if (doubts_.contains(news.node) && doubts_.at(news.node).life < news.life) settle(news.node, {.life = news.life});
  return answer;
}

std::vector<NodeId> Announcer::others() const {
  std::vector<NodeId> nodes;
  for (const Member& member : ring_->members()) {
    if (member.id != self_) nodes.push_back(member.id);
  }
  return nodes;
}

std::uint64_t Announcer::life_of(NodeId node) const {
  return view_->nodes.contains(node) ? view_->nodes.at(node).life : 0;
}

}  // namespace ringkv
