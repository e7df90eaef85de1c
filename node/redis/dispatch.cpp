#include "node/redis/dispatch.hpp"
#include "node/commit/headroom.hpp"

namespace ringkv::redis {
namespace {

// A map that is merely late is no reason to refuse, since the router finds any key.
Status check_placement(Session& session) {
  Service& service = session.service;
  if (!service.cluster) return Status::ok();
  service.refresh_slots();
  const bool wrong = !service.slots && service.slots.error().cause == Cause::kInvalid;
  return wrong ? data::refusal(cluster_down(session)) : Status::ok();
}

// In a cluster, the first key of a command or of a transaction decides which node it is for.
Status check_slot(Session& session, const std::string& key) {
  Service& service = session.service;
  if (!service.cluster || (session.transaction && std::exchange(session.transaction->has_slot, true)))
    return Status::ok();
  if (Status placed = check_placement(session); !placed || !service.slots) return placed;
  const Slot slot = redis_slot(key);
  const SlotMap::Node& owner = service.slots->owner(slot);
  return owner.id == service.self ? Status::ok()
                                  : data::refusal("MOVED " + std::to_string(slot) + ' ' + owner.endpoint());
}

Status check_keys(Session& session, const std::vector<std::size_t>& keys, const Args& args) {
  for (const std::size_t index : keys) {
    if (args[index].size() > kMaxKeyBytes) return data::refusal("ERR key exceeds maximum allowed size (64 KiB)");
  }
  return keys.empty() ? Status::ok() : check_slot(session, args[keys.front()]);
}

std::string refuse(Session& session, const Error& error) {
  return session.transaction ? session.transaction->refuse(error.message) : encode_error(error.message);
}

std::string abort_exec(Session& session, std::string_view reason) {
  session.transaction.reset();
  session.watches = {};
  return encode_error("EXECABORT Transaction discarded because of: " + std::string(reason));
}

// For arguments that no row accepts.
std::string refuse_malformed(Session& session, const Args& args, const Error& error) {
  session.last_command = command_table().find(args[0]);
  if (spells(args[0], "exec")) return abort_exec(session, "wrong number of arguments for 'exec' command");
  return refuse(session, error);
}

Work dispatch_data(Session& session, const data::Command& row, Args args) {
  if (row.has(data::Command::kWholeDatabase) && !session.transaction)
    return ServerCommand{&lone_row_of(row), std::move(args)};
  if (const Status placed = row.writes() ? check_placement(session) : Status::ok(); !placed)
    return refuse(session, placed.error());
  const std::vector<std::size_t> keys = row.key_indexes(args);
  if (const Status servable = check_keys(session, keys, args); !servable) return refuse(session, servable.error());
  const Database database = session.transaction ? session.transaction->database : session.database;
  DataCommand command{&row, {database, std::move(args)}, keys.empty() ? 0 : keys.front()};
  command.tracked = session.tracker && session.tracker->tracks_next();
  command.queues = session.transaction && row.has(data::Command::kGrows) &&
                   session.service.headroom.is_in_doubt(data::only(database));
  if (session.transaction && !command.queues) return session.transaction->queue(std::move(command));
  return command;
}

// As in Redis, a command for which there is no room is refused as it is queued, and dooms its transaction.
Task<void> queue_if_room(Session& session, DataCommand command) {
  Headroom& headroom = session.service.headroom;
  co_await headroom.refresh();
  if (!session.transaction) co_return;
  session.out.bytes += headroom.room_in(command.statement.database).full
                           ? session.transaction->refuse(data::kOutOfMemory)
                           : session.transaction->queue(std::move(command));
}

Work dispatch_server(Session& session, const ServerRow& row, Args args) {
  if (const Status servable = check_keys(session, row.key_indexes(args), args); !servable) {
    return refuse(session, servable.error());
  }
  if (Prompt* const* prompt = std::get_if<Prompt*>(&row.run)) return (*prompt)(session);
  if (!session.transaction || row.in_multi == ServerRow::InMulti::kRuns) return ServerCommand{&row, std::move(args)};
  MultiQueue& transaction = *session.transaction;
  if (row.has(data::Command::kNoMulti)) return transaction.refuse("ERR Command not allowed inside a transaction");
  if (row.in_multi == ServerRow::InMulti::kRefused) {
    return transaction.refuse("ERR '" + std::string(row.name) +
                              "' is not allowed in a transaction; use a plain pipeline");
  }
  if (row.name == "client|caching" && session.tracker) session.tracker->caching = true;
  if (row.name == "select") {
    if (const Result<Database> database = parse_database(session.service, args[1])) transaction.database = *database;
  }
  return transaction.queue(ServerCommand{&row, std::move(args)});
}

// Why the session may not run that command now, if so.
Status check_state(Session& session, const data::Command& command) {
  const std::string_view name = command.name;
  session.last_command = &command;
  if (!session.authenticated() && !command.has(data::Command::kNoAuth))
    return data::refusal("NOAUTH Authentication required.");
  if (session.is_replica && name != "replconf") return data::refusal("ERR a replica may only send REPLCONF");
  if (!session.only_listens() || name.ends_with("subscribe") || name == "ping" || name == "quit" || name == "reset")
    return Status::ok();
  return data::refusal("ERR Can't execute '" + std::string(name) +
                       "': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context");
}

}  // namespace

Work dispatch(Session& session, Args args) {
  const Result<const data::Command*> found = command_table().look_up(args);
  if (!found) return refuse_malformed(session, args, found.error());
  const data::Command& row = **found;
  if (const Status allowed = check_state(session, row); !allowed) return encode_error(allowed.error().message);
  // A node that has yet to join knows nothing of the users, so nobody may stay logged in on its word.
  if (session.service.node->ring) session.login.settle();
  if (const Status permitted = session.permit(row, args, session.transaction ? "multi" : "toplevel"); !permitted)
    return row.name == "exec" ? abort_exec(session, permitted.error().message) : refuse(session, permitted.error());
  // What is queued is shown as EXEC runs it.
  if (!session.transaction && !row.has(data::Command::kAdmin)) session.show_to_monitors(session.database, args);
  const ServerRow* own = as_server_row(row);
  Work work =
      own != nullptr ? dispatch_server(session, *own, std::move(args)) : dispatch_data(session, row, std::move(args));
  if (session.tracker && !session.transaction && !row.name.starts_with("client")) session.tracker->caching = false;
  return work;
}

// SCRIPT and FUNCTION KILL act outside their transaction, and a blocking command may have to be tried again.
bool runs_alone(const DataCommand& command) {
  if (command.queues) return true;
  // Only its key's own log knows.
  if (command.row->name == "object|idletime" || command.row->name == "object|freq") return true;
  return command.row->name.starts_with("script") || command.row->name == "function|kill" || command.may_block();
}

Task<void> run(Session& session, ServerCommand command) {
  if (Action* const* action = std::get_if<Action*>(&command.row->run)) co_return (*action)(session, command.args);
  co_await std::get<Errand*>(command.row->run)(session, std::move(command.args));
}

Task<void> run(Session& session, DataCommand command) {
  if (command.queues) co_return co_await queue_if_room(session, std::move(command));
  Batch batch(session.out.resp3, false);
  batch.add(command, std::move(command.statement));
  batch.blocks = command.may_block();
  const Result<Transacted> result = co_await session.send(std::move(batch));
  if (!result) co_return session.fail(result.error());
  session.out.bytes += result->replies;
}

}  // namespace ringkv::redis
