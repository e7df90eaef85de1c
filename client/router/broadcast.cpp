#include "client/router/broadcast.hpp"

#include "client/router/router.hpp"

namespace ringkv {
namespace {

constexpr Duration kRouteTimeout = 1500ms;
// A dead node fails faster than this, so it can be asked each time, and misses nothing once it is back.
constexpr Duration kSlowFailure = 250ms;
constexpr Duration kTellingInterval = 200ms;
constexpr Duration kLongestAgo = 24h;
constexpr std::size_t kMaxRelays = 3;

Duration route_timeout(const Message& request) { return kRouteTimeout + transfer_time(request_bytes(request)); }

Relay wrapped(NodeId to, const Message& request) {
  if (const auto* publish = std::get_if<Publish>(&request)) return {.to = to, .publish = *publish};
  if (const auto* census = std::get_if<Census>(&request)) return {.to = to, .census = *census};
  if (const auto* announce = std::get_if<Announce>(&request)) return {.to = to, .announce = *announce};
  if (const auto* clients = std::get_if<ControlClients>(&request)) return {.to = to, .clients = *clients};
  if (const auto* activity = std::get_if<GetActivity>(&request)) return {.to = to, .activity = *activity};
  return {.to = to, .scripts = std::get<ControlScripts>(request)};
}

std::optional<Message> unwrapped(Relay relay) {
  if (relay.publish) return Message(std::move(*relay.publish));
  if (relay.census) return Message(std::move(*relay.census));
  if (relay.announce) return Message(std::move(*relay.announce));
  if (relay.clients) return Message(std::move(*relay.clients));
  if (relay.activity) return Message(*relay.activity);
  if (relay.scripts) return Message(std::move(*relay.scripts));
  return std::nullopt;
}

// Keeps a serial in the set for as long as it lives, also if its coroutine is cancelled.
class HeldSerial {
 public:
  HeldSerial(std::set<std::uint64_t>& all, std::uint64_t serial) : all_(all), place_(all.insert(serial).first) {}
  HeldSerial(const HeldSerial&) = delete;
  HeldSerial& operator=(const HeldSerial&) = delete;
  ~HeldSerial() { all_.erase(place_); }

 private:
  std::set<std::uint64_t>& all_;
  std::set<std::uint64_t>::iterator place_;
};

}  // namespace

Subscribers sum_of(const std::vector<Message>& answers, std::size_t counts) {
  Subscribers all{.counts = std::vector<std::uint64_t>(counts)};
  for (const Message& answer : answers) {
    if (const auto* found = std::get_if<Subscribers>(&answer)) all.add(*found);
  }
  return all;
}

// Also a newcomer that the others tell of.
Task<Result<Broadcaster::Round>> Broadcaster::ask_all(Message request) {
  const Request shared = std::make_shared<const Message>(std::move(request));
  Round round;
  std::set<NodeId> asked;
  for (RingPtr ring; !ring || ring != router_.ring() || router_.behind();) {
    Status known = Status::ok();
    if (router_.behind()) known = co_await router_.refresh();
    if (!router_.ring()) co_return known.error();
    ring = router_.ring();
    std::vector<NodeId> nodes;
    for (const Member& member : ring->members()) {
      if (asked.insert(member.id).second) nodes.push_back(member.id);
    }
    co_await send(std::move(nodes), shared, false, round);
    if (!known) break;
  }
  if (has_majority(round)) note_silent(round);
  co_return round;
}

Task<Broadcaster::Round> Broadcaster::ask(std::vector<NodeId> nodes, Message request) {
  const Request shared = std::make_shared<const Message>(std::move(request));
  Round round;
  co_await send(std::move(nodes), shared, false, round);
  note_silent(round);
  co_return round;
}

Task<Broadcaster::Round> Broadcaster::ask_others(RingPtr ring, Message request) {
  std::vector<NodeId> others;
  for (const Member& member : ring->members()) {
    if (member.id != router_.options().local_node) others.push_back(member.id);
  }
  if (others.empty()) co_return Round{};
  if (!ring->is_past_gate()) co_return Round{.passed_over = std::move(others)};
  co_return co_await ask(std::move(others), std::move(request));
}

Task<Result<Subscribers>> Broadcaster::count(Census request) {
  const std::size_t counts = request.names.size();
  Message message = std::move(request);
  const Result<Round> round = co_await ask_all(std::move(message));
  if (!round) co_return round.error();
  co_return sum_of(round->answers, counts);
}

Message Broadcaster::numbered(Publish request) {
  request.publisher = router_.id();
  request.serial = last_serial_;
  request.overlap = last_serial_ - *unfinished_.begin();
  request.missed = all_missed();
  return request;
}

Task<Broadcaster::Round> Broadcaster::publish_to(std::vector<NodeId> nodes, Publish request) {
  const HeldSerial held(unfinished_, ++last_serial_);
  const Request shared = std::make_shared<const Message>(numbered(std::move(request)));
  Round round;
  co_await send(std::move(nodes), shared, true, round);
  co_return round;
}

Task<bool> Broadcaster::pass_over(std::vector<NodeId> nodes, bool committed) {
  const Instant missed = loop().now();
  const Status known = co_await router_.refresh();
  if (!known) co_return false;
  std::vector<NodeId> others;
  for (const Member& member : router_.ring()->members()) {
    if (!contains(nodes, member.id)) others.push_back(member.id);
  }
  Round witnesses, told;
  const Request probe = std::make_shared<const Message>(Publish{});
  co_await send(std::move(others), probe, false, witnesses);
  if (!committed && !has_majority(witnesses)) co_return false;
  note_silent(witnesses);
  for (const NodeId node : nodes) note_absent(node, {.missed = missed});
  const Request notice = std::make_shared<const Message>(Publish{.missed = all_missed()});
  co_await send(witnesses.reached, notice, true, told);
  co_return true;
}

Task<Result<std::vector<std::uint64_t>>> Broadcaster::publish_to_all(std::vector<Published> messages, bool committed) {
  const std::size_t counts = messages.size();
  const HeldSerial held(unfinished_, ++last_serial_);
  Message request = numbered({std::move(messages)});
  const Result<Round> round = co_await ask_all(std::move(request));
  if (!round) co_return round.error();
  if (!round->passed_over.empty()) {
    const bool passed = co_await pass_over(round->passed_over, committed);
    if (!passed) co_return too_few_reached();
  }
  co_return sum_of(round->answers, counts).counts;
}

Task<void> Broadcaster::publish_for(Transacted& result) {
  std::vector<std::uint32_t> statements;
  for (const Published& message : result.published) statements.push_back(message.statement);
  const Result<std::vector<std::uint64_t>> counts = co_await publish_to_all(std::exchange(result.published, {}), true);
  if (!counts) co_return;
  std::vector<std::string> replies;
  for (std::size_t i = 0; i < result.ends.size(); ++i) replies.emplace_back(result.reply(i));
  for (std::size_t i = 0; i < statements.size(); ++i) {
    if (statements[i] < replies.size()) replies[statements[i]] = ':' + std::to_string((*counts)[i]) + "\r\n";
  }
  result.replies.clear();
  for (std::size_t i = 0; i < replies.size(); ++i) result.ends[i] = result.replies.append(replies[i]).size();
}

Task<void> Broadcaster::send(std::vector<NodeId> nodes, Request request, bool waits_for_silent, Round& round) {
  if (router_.behind()) std::ignore = co_await router_.refresh();
  std::vector<Task<Delivery>> deliveries;
  for (const NodeId node : nodes) {
    if (waits_for_silent || !absentees_.contains(node) || !absentees_.at(node).silent) {
      deliveries.push_back(reach(node, request));
      continue;
    }
    // A frozen node will read it when it thaws.
    router_.peers().call(node, *request, route_timeout(*request), [](const Message&) {});
    round.passed_over.push_back(node);
    round.timed_out.push_back(node);
  }
  std::vector<Delivery> ended = co_await gather(std::move(deliveries));
  for (Delivery& delivery : ended) {
    if (std::holds_alternative<Error>(delivery.answer)) {
      round.passed_over.push_back(delivery.node);
      if (delivery.took >= kSlowFailure) round.timed_out.push_back(delivery.node);
    } else {
      round.reached.push_back(delivery.node);
      round.answers.push_back(std::move(delivery.answer));
    }
  }
}

// Ends with the first answer that is no error, or once every route has failed.
Task<Broadcaster::Delivery> Broadcaster::reach(NodeId node, Request request) {
  Peers& peers = router_.peers();
  const Instant began = loop().now();
  const std::size_t bytes = request_bytes(*request);
  Inbox<Message> answers(loop());
  peers.call(node, *request, route_timeout(*request), answers.sender());

  std::optional<Message> answer;
  const auto succeeded = [&answer] { return answer && !std::holds_alternative<Error>(*answer); };
  if (node == router_.options().local_node) answer = co_await answers.next();
  while (!answer && !peers.suspects(node)) {
    answer = co_await answers.next_before(peers.patience_ends(node, began, bytes));
    if (!answer && loop().now() >= peers.patience_ends(node, began, bytes)) peers.suspect(node);
  }
  std::size_t pending = answer ? 0 : 1;
  if (!succeeded()) {
    const Message relay = wrapped(node, *request);
    for (const NodeId third : relays_to(node)) {
      peers.call(third, relay, route_timeout(*request), answers.sender());
      ++pending;
    }
  }
  for (; pending > 0 && !succeeded(); --pending) answer = co_await answers.next();
  // It may be this process that has stood still.
  if (!succeeded() && loop().now() - began >= kSlowFailure) answer = co_await peers.ask(node, *request, kSlowFailure);
  if (!succeeded()) router_.refresh_soon();  // It may have a new address, or have left.
  co_return Delivery{node, std::move(*answer), loop().now() - began};
}

// From a random start, so that the work is shared, and suspects last.
std::vector<NodeId> Broadcaster::relays_to(NodeId node) {
  const RingPtr ring = router_.ring();
  if (!ring) return {};
  const std::vector<Member>& members = ring->members();
  const std::size_t first = router_.env().random.below(members.size());
  std::vector<NodeId> relays, suspects;
  for (std::size_t i = 0; i < members.size() && relays.size() < kMaxRelays; ++i) {
    const NodeId third = members[(first + i) % members.size()].id;
    if (third == node || third == router_.options().local_node) continue;
    (router_.peers().suspects(third) ? suspects : relays).push_back(third);
  }
  relays.insert(relays.end(), suspects.begin(), suspects.end());
  relays.resize(std::min(relays.size(), kMaxRelays));
  return relays;
}

void Broadcaster::relay(Relay request, Peers::OnAnswer on_answer) {
  const NodeId to = request.to;
  const std::optional<Message> inner = unwrapped(std::move(request));
  if (!inner || !is_member(to)) return on_answer(Error{Cause::kInvalid, "it has nothing to relay, or no such member"});
  router_.peers().call(to, *inner, route_timeout(*inner), [on_answer = std::move(on_answer)](Message&& answer) {
    // With its own cause, the sender would hold the failure against this node.
    if (auto* error = std::get_if<Error>(&answer)) error->cause = Cause::kUnavailable;
    on_answer(std::move(answer));
  });
}

void Broadcaster::pass_on(const std::vector<Missed>& missed) {
  for (const auto& [node, ago, within] : missed) {
    if (node == router_.options().local_node || !is_member(node)) continue;
    note_absent(node, {.missed = loop().now() - std::clamp(ago, Duration::zero(), kLongestAgo)});
  }
}

void Broadcaster::note_silent(const Round& round) {
  for (const NodeId node : round.timed_out) note_absent(node, {.silent = true});
}

void Broadcaster::note_absent(NodeId node, Absentee news) {
  const auto [entry, is_new] = absentees_.try_emplace(node);
  entry->second.missed = std::max(entry->second.missed, news.missed);
  entry->second.silent |= news.silent;
  if (is_new) scope_.spawn(keep_telling(node));
}

// The tellings overlap, so that one is under way at the moment when the node returns.
Task<void> Broadcaster::keep_telling(NodeId node) {
  Absentee& absentee = absentees_.at(node);
  Scope tellings;
  while ((absentee.missed || absentee.silent) && is_member(node)) {
    tellings.spawn(tell(node, absentee));
    co_await sleep(loop(), kTellingInterval);
  }
  absentees_.erase(node);
}

Task<void> Broadcaster::tell(NodeId node, Absentee& absentee) {
  const std::optional<Instant> told = absentee.missed;
  Publish notice;
  if (told) notice.missed.push_back({node, loop().now() - *told});
  const Request request = std::make_shared<const Message>(std::move(notice));
  const Delivery delivery = co_await reach(node, request);
  if (std::holds_alternative<Error>(delivery.answer)) co_return;
  absentee.silent = false;
  if (absentee.missed == told) absentee.missed.reset();
}

std::vector<Missed> Broadcaster::all_missed() const {
  std::vector<Missed> all;
  for (const auto& [node, absentee] : absentees_) {
    if (absentee.missed) all.push_back({node, loop().now() - *absentee.missed});
  }
  return all;
}

bool Broadcaster::is_member(NodeId node) const { return router_.ring() && router_.ring()->find(node) != nullptr; }

bool Broadcaster::has_majority(const Round& round) const {
  const Layout& layout = router_.ring()->spec().current;
  const auto is_lost = [&layout](NodeId node) { return layout.find(node) != nullptr; };
  return 2 * std::ranges::count_if(round.passed_over, is_lost) < std::ssize(layout.members);
}

Loop& Broadcaster::loop() const { return router_.env().loop; }

}  // namespace ringkv
