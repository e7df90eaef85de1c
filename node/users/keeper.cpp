#include "node/users/keeper.hpp"

#include "common/base/text.hpp"

namespace ringkv::users {
namespace {

// A change that takes something away waits this long for a node that is out of reach.
constexpr Duration kLease = 2s;
constexpr Duration kClockDrift = 20ms;  // Between two steady clocks, in that time.
// A renewal that has to try both ways still ends within the lease.
constexpr Duration kRenewal = 500ms, kTimeToRenew = 600ms;
constexpr Duration kTimeToChange = 5s, kLongestBackoff = 20ms;

Users users_in(const Outcome& found) { return found.value ? decode_users(*found.value) : initial_users(); }

}  // namespace

Keeper::Keeper(Env env, Roster& roster, const Description& node, Peers::Handler local)
    : roster_(roster), self_(node.self.id), router_(env, {.local_node = self_, .local_handler = std::move(local)}) {
  roster_.set_lease(Instant::min());
  note_topology(node);
  scope_.spawn(keep());
}

void Keeper::note_topology(const Description& node) {
  router_.learn(node);
  ring_ = node.ring;
  nodes_ = {self_};
  for (const NodeStatus& status : node.gossip_state.statuses) {
    if (status.up) nodes_.insert(status.id);
  }
  for (std::size_t i = 0; ring_ && i < ring_->members().size(); ++i) nodes_.insert(ring_->members()[i].id);
  if (marked_ || node.gossip_state.tunables[kUsersInUse].value == 0) return;
  marked_ = true;
  if (!vouches_) roster_.set_lease(Instant::min());
  marked_changed_.notify();
}

Task<void> Keeper::keep() {
  while (true) {
    const Instant began = loop().now();
    if (!in_use() && is_past_gate() && !roster_.is_current(began)) co_await look_for_users();
    bool renewed = !in_use();
    if (renewed) roster_.set_lease(loop().now() + kLease);
    const auto is_marked_now = [this, before = marked_] { return marked_ != before; };
    if (!renewed) renewed = co_await renew_by_record();
    if (!renewed) renewed = co_await renew_by_members() == Heard::kVouchers;
    co_await marked_changed_.until(is_marked_now, renewed ? began + kRenewal : loop().now() + kLongestBackoff);
  }
}

// A call that fails at once proves nothing: just after a start, the others' addresses may have yet to come.
Task<void> Keeper::look_for_users() {
  const Instant deadline = loop().now() + kTimeToRenew;
  for (;;) {
    const Heard heard = co_await renew_by_members();
    if (heard != Heard::kTooFew || in_use() || loop().now() >= deadline) co_return;
    co_await sleep(loop(), kLongestBackoff);
  }
}

Task<bool> Keeper::renew_by_record() {
  const Instant began = loop().now();
  const Operation inspect = Operation::inspect(), get = Operation::get();
  Result<Outcome> found = co_await execute(inspect, kTimeToRenew);
  if (found && found->ok() && found->revision > roster_.revision()) found = co_await execute(get, kTimeToRenew);
  if (!found) co_return false;
  if (found->value) co_await adopt(found->revision, *found->value);
  vouches_ = true;
  roster_.set_lease(began + kLease);
  co_return true;
}

Task<Keeper::Heard> Keeper::renew_by_members() {
  const Instant began = loop().now();
  Inbox<Answer> answers(loop());
  std::size_t members = 0, vouchers = 0;
  for (std::size_t left = ask_all(ShareUsers{roster_.revision()}, kTimeToRenew, answers); left > 0; --left) {
    const Answer answer = co_await answers.next();
    const auto* theirs = std::get_if<ShareUsers>(&answer.message);
    if (theirs == nullptr) continue;
    co_await adopt(theirs->revision, theirs->record);
    if (!is_member(answer.node)) continue;
    ++members;
    if (!theirs->vouched || !is_majority(++vouchers)) continue;
    vouches_ = true;
    roster_.set_lease(began + kLease);
    co_return Heard::kVouchers;
  }
  co_return is_majority(members) ? Heard::kMajority : Heard::kTooFew;
}

Task<void> Keeper::adopt(Revision revision, std::string record) {
  if (record.empty() || revision <= roster_.revision()) co_return;
  record_ = std::move(record);
  roster_.replace(revision, decode_users(record_));
  co_await roster_.tell_watchers(loop());
}

Task<Message> Keeper::serve(Message request) {
  if (const auto* list = std::get_if<ListDenials>(&request)) {
    if (list->reset) roster_.denials.clear();
    co_return Denials{roster_.denials.entries()};
  }
  const ShareUsers& theirs = std::get<ShareUsers>(request);
  co_await adopt(theirs.revision, theirs.record);
  // A renewal may have brought it a moment ago, and still be closing connections.
  if (!theirs.record.empty()) co_await roster_.tell_watchers(loop());
  const Revision own = roster_.revision();
  co_return ShareUsers{own, own > theirs.revision ? record_ : "", vouches_};
}

Task<Result<Users>> Keeper::read() {
  if (!is_past_gate()) co_return initial_users();
  const Operation get = Operation::get();
  const Result<Outcome> found = co_await execute(get, kTimeToChange);
  if (!found) co_return found.error();
  co_return users_in(*found);
}

Task<Result<Status>> Keeper::change(Edit edit) {
  if (!ring_) co_return Error{Cause::kUnavailable, "this node is not in a cluster yet"};
  if (!is_past_gate()) co_return invalid("users have to wait until every node is upgraded");
  bool revokes = false;
  const Edit noting = [&](Users& users) {
    Result<bool> edited = edit(users);
    revokes = edited && *edited;
    return edited;
  };
  const Result<Status> stored = co_await store(noting);
  if (!stored || !*stored || roster_.revision() == 0) co_return stored;
  // Even if nothing changed, since this may be the retry of a change that never spread.
  const Status held = co_await spread(revokes);
  if (!held) co_return held.error();
  co_return Status::ok();
}

Task<Result<Status>> Keeper::store(Edit edit) {
  const Instant deadline = loop().now() + kTimeToChange;
  const Charge turn = co_await changing_.enter(1);
  const Operation get = Operation::get();
  while (loop().now() < deadline) {
    const Result<Outcome> found = co_await execute(get, kTimeToChange);
    if (!found) co_return found.error();
    if (found->value) co_await adopt(found->revision, *found->value);
    Users users = users_in(*found);
    const std::string before = encode_users(users);
    if (const Result<bool> edited = edit(users); !edited) co_return Status(edited.error());
    const std::string after = encode_users(users);
    if (after == before) co_return Status::ok();
    if (after.size() > kMaxRecordBytes)
      co_return invalid("all users together may take " + format_bytes(kMaxRecordBytes));

    const Status marked = co_await mark_in_use();
    if (!marked) co_return marked.error();
    const Operation put =
        Operation::put(after, found->value ? Condition::at_revision(found->revision) : Condition::absent());
    const Result<Outcome> written = co_await execute(put, kTimeToChange);
    if (!written) co_return written.error();
    if (written->ok()) {
      co_await adopt(written->revision, after);
      co_return Status::ok();
    }
    co_await sleep(loop(), env().random.up_to(kLongestBackoff));
  }
  co_return Error{Cause::kUnavailable, "too many changes to the users are being made at once"};
}

Task<Status> Keeper::mark_in_use() {
  if (marked_) co_return Status::ok();
  const Message request = Tune{kUsersInUse.id, {1, 1}};
  const Result<Done> done = expect<Done>(co_await router_.peers().ask(self_, request, 0s));
  co_return done ? Status::ok() : Error{Cause::kUnavailable, done.error().message};
}

// U2. A lease that rests on an older revision was begun before a majority knew of this one.
Task<Status> Keeper::spread(bool revokes) {
  Inbox<Answer> answers(loop());
  std::size_t members = 0;
  bool all_told = true;
  std::optional<Instant> majority_at;
  for (std::size_t left = ask_all(ShareUsers{roster_.revision(), record_}, kLease, answers); left > 0; --left) {
    const Answer answer = co_await answers.next();
    const bool told = is_one_of<ShareUsers>(answer.message);
    all_told &= told;
    if (told && is_member(answer.node) && is_majority(++members) && !majority_at) majority_at = loop().now();
  }
  if (!majority_at) co_return Error{Cause::kUnknown, "the change is stored, but too few nodes could be told of it"};
  if (revokes && !all_told) co_await sleep(loop(), *majority_at + kLease + kClockDrift - loop().now());
  co_return Status::ok();
}

Task<std::vector<Denial>> Keeper::denials(bool reset) {
  if (!is_past_gate()) {
    if (reset) roster_.denials.clear();
    co_return roster_.denials.entries();
  }
  Inbox<Answer> answers(loop());
  std::vector<Denial> all;
  for (std::size_t left = ask_all(ListDenials{reset}, kLease, answers); left > 0; --left) {
    const Answer answer = co_await answers.next();
    if (const auto* part = std::get_if<Denials>(&answer.message))
      all.insert(all.end(), part->entries.begin(), part->entries.end());
  }
  std::ranges::stable_sort(all, std::greater(), &Denial::last);
  co_return all;
}

Task<Result<Outcome>> Keeper::execute(Operation operation, Duration timeout) {
  Message request =
      Execute{.key = std::string(kUsersKey), .operation = std::move(operation), .database = kScriptDatabase};
  Result<Executed> executed = co_await router_.ask_for<Executed>(std::move(request), timeout);
  if (!executed) co_return for_users(executed.error());
  co_return std::move(executed->outcome);
}

std::size_t Keeper::ask_all(const Message& request, Duration timeout, const Inbox<Answer>& answers) {
  const std::set<NodeId> nodes = nodes_;
  for (const NodeId node : nodes) {
    router_.peers().call(node, request, timeout,
                         [node, send = answers.sender()](Message&& answer) { send(Answer{node, std::move(answer)}); });
  }
  return nodes.size();
}

}  // namespace ringkv::users
