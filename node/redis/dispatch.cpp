#include "node/redis/dispatch.hpp"

namespace ringkv::redis {
namespace {

Result<const Command*> look_up_own(const Command& parent, const Args& args) {
  const Command* command = &parent;
  if (args.size() > 1 && (parent.run.index() == 0 || parent.row.name == "command")) {
    command = find_command(std::string(parent.row.name) + '|' + args[1].substr(0, data::kMaxExcerptBytes));
    if (command == nullptr && parent.row.name == "client" && lowercase(args[1]).starts_with("tracking")) {
      return data::refusal("ERR ringkv does not support CLIENT TRACKING");
    }
    if (command == nullptr) {
      return data::refusal("ERR unknown subcommand '" + excerpt(args[1]) + "'. Try " + uppercase(args[0]) + " HELP.");
    }
  }
  if (!command->row.accepts(args.size())) return data::wrong_arity(command->row.name);
  return command;
}

bool is_open_to_strangers(std::string_view name) {
  return name == "auth" || name == "hello" || name == "quit" || name == "reset";
}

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

std::string refuse(Session& session, const Args& args, const Error& error) {
  if (spells(args[0], "exec")) {
    session.transaction.reset();
    session.watches = {};
    return encode_error("EXECABORT Transaction discarded because of: " +
                        error.message.substr(error.message.find(' ') + 1));
  }
  return session.transaction ? session.transaction->refuse(error.message) : encode_error(error.message);
}

Work dispatch_order(Session& session, const data::Command& command, Args args) {
  if (const Status placed = command.writes() ? check_placement(session) : Status::ok(); !placed)
    return refuse(session, args, placed.error());
  const std::vector<std::size_t> keys = command.key_indexes(args);
  if (const Status servable = check_keys(session, keys, args); !servable)
    return refuse(session, args, servable.error());
  const Database database = session.transaction ? session.transaction->database : session.database;
  Order order{&command, {database, std::move(args)}, keys.empty() ? 0 : keys.front(), keys.size() == 1};
  if (session.transaction) return session.transaction->queue(std::move(order));
  return order;
}

Work dispatch_own(Session& session, const Command& command, Args args) {
  if (const Status servable = check_keys(session, command.row.key_indexes(args), args); !servable) {
    return refuse(session, args, servable.error());
  }
  if (Prompt* const* prompt = std::get_if<Prompt*>(&command.run)) return (*prompt)(session);
  if (!session.transaction || command.in_multi == Command::InMulti::kRuns) return Solo{&command, std::move(args)};
  Transaction& transaction = *session.transaction;
  if (command.in_multi == Command::InMulti::kRefused) {
    return transaction.refuse("ERR '" + std::string(command.row.name) +
                              "' is not allowed in a transaction; use a plain pipeline");
  }
  if (command.row.name == "select") {
    if (const Result<Database> database = parse_database(session.service, args[1])) transaction.database = *database;
  }
  return transaction.queue(Solo{&command, std::move(args)});
}

// Why the session may not run that command now, if so.
Status check_state(Session& session, const data::Command& command) {
  const std::string_view name = command.name;
  session.last_command = &command;
  if (!session.authenticated() && !is_open_to_strangers(name)) return data::refusal("NOAUTH Authentication required.");
  if (!session.only_listens() || name.ends_with("subscribe") || name == "ping" || name == "quit" || name == "reset")
    return Status::ok();
  return data::refusal("ERR Can't execute '" + std::string(name) +
                       "': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context");
}

Task<Result<Transacted>> run_blocking(Session& session, Transact request) {
  Block& block = session.block.emplace(session.service.router, session.on_wait);
  if (!session.may_wait()) block.interrupt(as_timeout());
  Result<Transacted> result = co_await block.run(std::move(request));
  // What a client has sent before it hangs up still runs, as in Redis, but not what it has put behind a wait.
  const bool had_to_wait = block.has_waited() || (result && result->blocked);
  if (session.hung_up && had_to_wait) session.halt();
  session.time_blocked = block.time_waited();
  session.block.reset();
  co_return result;
}

// Outside a transaction, a message needs no coordinator.
Task<void> publish_now(Session& session, Order order) {
  Args& args = order.statement.args;
  std::vector<Published> message{{std::move(args[1]), std::move(args[2]), order.command->name == "spublish"}};
  const Result<std::vector<std::uint64_t>> counts =
      co_await session.service.router.broadcaster().publish(std::move(message));
  counts ? session.out.integer(static_cast<std::int64_t>(counts->front())) : session.fail(counts.error());
}

}  // namespace

Work dispatch(Session& session, Args args) {
  const Command* parent = find_command(args[0]);
  if (parent == nullptr || parent->row.name.find('|') != std::string_view::npos) {
    const Result<const data::Command*> command = data::look_up(args);
    if (!command) session.last_command = data::find_command(args[0]);
    if (!command) return refuse(session, args, command.error());
    const Status allowed = check_state(session, **command);
    return allowed ? dispatch_order(session, **command, std::move(args)) : encode_error(allowed.error().message);
  }
  const Result<const Command*> command = look_up_own(*parent, args);
  if (!command) session.last_command = &parent->row;
  if (!command) return refuse(session, args, command.error());
  const Status allowed = check_state(session, (*command)->row);
  return allowed ? dispatch_own(session, **command, std::move(args)) : encode_error(allowed.error().message);
}

// SCRIPT acts outside its transaction, and a blocking command may have to be tried again.
bool runs_alone(const Service& service, const Order& order) {
  const bool unordered =
      order.command->name.starts_with("script") || (service.by_key && (order.is_script() || !order.one_key));
  return unordered || order.may_block() || order.is_message();
}

Task<void> run(Session& session, Solo solo) {
  if (Action* const* action = std::get_if<Action*>(&solo.command->run)) co_return (*action)(session, solo.args);
  co_await std::get<Errand*>(solo.command->run)(session, std::move(solo.args));
}

Task<void> run(Session& session, Order order) {
  if (order.is_message()) co_return co_await publish_now(session, std::move(order));
  Batch batch(session.out.resp3, false);
  batch.add(order, std::move(order.statement));
  Task<Result<Transacted>> sending =
      order.may_block() ? run_blocking(session, std::move(batch.request)) : session.service.send(std::move(batch));
  const Result<Transacted> result = co_await sending;
  result ? void(session.out.bytes += result->replies) : session.fail(result.error());
}

}  // namespace ringkv::redis
