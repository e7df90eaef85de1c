#include "node/redis/session.hpp"
#include "common/commands/monitor_line.hpp"
#include "node/base/flush_log.hpp"

namespace ringkv::redis {

namespace {

// A command may have waited for longer than its user has had the right to it.
Task<Status> check_again(Session& session, const Args& args) {
  if (!session.login.has_secret()) {
    const bool is_known = co_await session.service.roster.until_current(session.service.loop(), kTimeToLearnUsers);
    if (!is_known) co_return users::out_of_touch();
  }
  co_return session.permit(*data::data_table().match(args), args, "toplevel");
}

Task<Result<Transacted>> run_blocking(Session& session, Transact request) {
  const auto recheck = [&session, args = request.statements.front().args] { return check_again(session, args); };
  BlockingCommand& block = session.block.emplace(session.service.router, session.on_wait, recheck);
  if (!session.may_wait()) block.interrupt();
  Result<Transacted> result = co_await block.run(std::move(request));
  // What a client has sent before it hangs up still runs, as in Redis, but not what it has put behind a wait.
  const bool had_to_wait = block.has_waited() || (result && result->blocked);
  if (session.hung_up && had_to_wait) session.halt();
  session.time_blocked = block.time_waited();
  session.block.reset();
  co_return result;
}

// Outside a transaction, messages need no coordinator.
Task<Result<Transacted>> publish(Service& service, std::vector<Statement> statements) {
  if (service.channels.cut_off()) co_return Error{Cause::kUnavailable, "this node is cut off from the others"};
  std::vector<Published> messages;
  for (Statement& each : statements)
    messages.push_back({std::move(each.args[1]), std::move(each.args[2]), spells(each.args[0], "spublish")});
  const Post post = service.post();
  const Result<std::vector<std::uint64_t>> counts = co_await post.publish(std::move(messages));
  if (!counts) co_return counts.error();
  Writer out;
  Transacted answer;
  for (const std::uint64_t count : *counts) {
    out.integer(static_cast<std::int64_t>(count));
    answer.ends.push_back(static_cast<std::uint32_t>(out.bytes.size()));
  }
  answer.replies = std::move(out.bytes);
  co_return answer;
}

// `tracked` are the statements whose reads the client may cache, ascending.
Task<Result<Transacted>> take_notes(Session& session, Task<Result<Transacted>> sending,
                                    std::vector<std::size_t> tracked, std::vector<Letter> flushes) {
  Service& service = session.service;
  const std::uint64_t changes_before = service.tracking.changes();
  Result<Transacted> result = co_await sending;
  if (!result && result.error().cause == Cause::kUnknown) {
    for (const Letter& flush : flushes) session.log_flush(flush, true);
  }
  if (!result) co_return result;
  for_each_letter(result->notes, [&](const Letter& note) {
    switch (note.kind) {
      case Letter::Kind::kRead:
        if (note.number < result->ends.size() && std::ranges::binary_search(tracked, note.number))
          service.tracking.note_read(session, note.name, changes_before);
        break;
      case Letter::Kind::kFlushed:
        if (session.tracker) service.tracking.flush(session);
        break;
      case Letter::Kind::kMonitored: service.courier.to_monitors(note.text); break;
      case Letter::Kind::kDenied:
        session.log_denial(data::Breach{static_cast<data::Breach::Kind>(note.number)}.reason(), "lua",
                           std::string(note.name), session.login.name());
        break;
      case Letter::Kind::kEmptied: session.log_flush(note, false); break;
      default: service.statistics.record_script_calls(note);
    }
  });
  co_return result;
}

}  // namespace

void Service::refresh_slots() {
  if (!std::exchange(slots_outdated, false)) return;
  if (!slots && slots.error().cause == Cause::kInvalid) return;  // A cluster keeps its placement for life.
  if (!node->ring) return;
  if (node->ring->spec().placement.kind != Placement::Kind::kBalanced) {
    slots = Error{Cause::kInvalid, "redis.cluster needs the balanced placement, and this cluster has another"};
    log(Severity::kError, slots.error().message);
  } else if (SlotMap map(*node->ring, node->gossip_state); !map.nodes().empty()) {
    slots = std::move(map);
  }
}

Task<void> Service::announce() const {
  Inbox<bool> done(loop());
  announcer.announce(loop(), [tell = done.sender()] { tell(true); });
  co_await done.next();
}

Task<Result<Transacted>> Session::send(Batch batch) {
  if (batch.only_publishes) return publish(service, std::move(batch.request.statements));
  Transact& request = batch.request;
  if (!batch.has_home()) request.home = service.homes.any();
  if (batch.may_cross && !batch.blocks) service.homes.pool_if_crossing(request, service.node->gossip_state);
  if (tracker && tracker->no_loop) request.client = static_cast<std::uint64_t>(id);
  request.no_touch = no_touch;
  request.rights = rights()->packed();
  request.tracked = !batch.tracked.empty();
  request.monitored = batch.has_script && service.interests().has_monitors();
  const bool has_notes = request.tracked || batch.has_script || !batch.flushes.empty();
  Task<Result<Transacted>> sending =
      batch.blocks ? run_blocking(*this, std::move(request))
                   : service.router.transact(std::move(request), batch.has_script ? service.script_timeout : 0s);
  return has_notes ? take_notes(*this, std::move(sending), std::move(batch.tracked), std::move(batch.flushes))
                   : std::move(sending);
}

void Session::show_to_monitors(Database selected, const Args& args) {
  if (service.interests().has_monitors()) service.courier.to_monitors(data::monitor_line(selected, peer, args));
}

void Session::log_flush(const Letter& note, bool in_doubt) const {
  ringkv::log_flush(service.log, note, {peer, login.name(), name}, in_doubt);
}

std::string Session::note_failure(const data::Command& command, const Error& error) {
  if (error.message.starts_with("NOPERM ")) return error.message;
  // A client that has left during an outage has given up on its pipeline, and may be sending it again elsewhere.
  if (hung_up && error.cause != Cause::kInvalid) halt();
  if (error.cause == Cause::kUnavailable && may_resend(command)) return "TRYAGAIN not applied: " + error.message;
  return error_reply(error);
}

Result<Database> parse_database(const Service& service, std::string_view text) {
  const std::optional<std::int64_t> index = parse_integer(text);
  if (!index) return data::refusal(kNotAnInteger);
  if (*index != 0 && service.cluster) return data::refusal("ERR SELECT is not allowed in cluster mode");
  if (*index < 0 || std::cmp_greater_equal(*index, kDatabases)) return data::refusal("ERR DB index is out of range");
  return static_cast<Database>(*index);
}

}  // namespace ringkv::redis
