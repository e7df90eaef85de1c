#include "node/redis/dispatch.hpp"

namespace ringkv::redis {
namespace {

Error unknown_command(const Args& args) {
  std::string quoted;
  for (std::size_t i = 1; i < args.size() && quoted.size() < kMaxExcerptBytes; ++i) {
    quoted += "'" + excerpt(args[i], kMaxExcerptBytes - quoted.size()) + "' ";
  }
  return {.message = "ERR unknown command '" + excerpt(args[0]) + "', with args beginning with: " + quoted};
}

Result<const Command*> look_up(const Args& args) {
  const Command* command = find_command(args[0]);
  if (command == nullptr) return unknown_command(args);
  if (args.size() > 1 && command->keys == Command::Keys::kNone && !subcommands(*command).empty()) {
    command = find_subcommand(*command, args[1]);
    if (command == nullptr) {
      return Error{.message =
                       "ERR unknown subcommand '" + excerpt(args[1]) + "'. Try " + uppercase(args[0]) + " HELP."};
    }
  }
  if (!command->accepts(args.size())) return Error{.message = "ERR " + wrong_arity(command->name)};
  return command;
}

bool is_open_to_strangers(const Command& command) {
  return command.name == "auth" || command.name == "hello" || command.name == "quit" || command.name == "reset";
}

Status check_keys(Service& service, const Command& command, const Args& args) {
  std::optional<Slot> slot;
  for (std::size_t i = 1; i < command.keys_end(args.size()); i += command.key_step()) {
    if (args[i].size() > kMaxKeyBytes) return Error{.message = "ERR key exceeds maximum allowed size (64 KiB)"};
    if (!service.cluster) continue;
    const Slot next = redis_slot(args[i]);
    if (slot && slot != next) return Error{.message = "CROSSSLOT Keys in request don't hash to the same slot"};
    slot = next;
  }
  if (!slot) return Status::ok();
  service.refresh_slots();
  if (!service.slots) {
    // A map that is merely late is no reason to refuse, since the router finds any key.
    return service.slots.error().cause == Cause::kInvalid ? Error{.message = cluster_down(service)} : Status::ok();
  }
  const SlotMap::Node& owner = service.slots->owner(*slot);
  if (owner.id == service.self) return Status::ok();
  return Error{.message = "MOVED " + std::to_string(*slot) + ' ' + owner.endpoint()};
}

Plan refuse(Session& session, const Args& args, std::string error) {
  if (spells(args[0], "exec")) {
    session.transaction.reset();
    session.watch.reset();
    return Plan::error("EXECABORT Transaction discarded because of: " + wrong_arity("exec"));
  }
  return session.transaction ? session.transaction->refuse(std::move(error)) : Plan::error(std::move(error));
}

Plan queue(Session& session, Transaction& transaction, const Command& command, Args args) {
  std::size_t bytes = 0;
  for (const std::string& argument : args) bytes += sizeof(std::string) + argument.size();
  if (Planner* const* planner = std::get_if<Planner*>(&command.run)) {
    return transaction.queue((*planner)(session, args), bytes);
  }
  if (Action* const* action = std::get_if<Action*>(&command.run)) {
    Plan plan{.render = [&session, act = *action, args = std::move(args)](Writer&, Outcomes) { act(session, args); }};
    return transaction.queue(std::move(plan), bytes);
  }
  return transaction.refuse("ERR '" + std::string(command.name) +
                            "' is not allowed in a transaction; use a plain pipeline");
}

}  // namespace

std::variant<Plan, Solo> dispatch(Session& session, Args args) {
  ++session.service.commands_read;
  const Result<const Command*> found = look_up(args);
  if (!found) return refuse(session, args, found.error().message);
  const Command& command = **found;
  if (!session.authenticated() && !is_open_to_strangers(command)) {
    return Plan::error("NOAUTH Authentication required.");
  }
  const Status servable = check_keys(session.service, command, args);
  if (!servable) return refuse(session, args, servable.error().message);
  if (session.transaction && command.effect != Command::Effect::kControls) {
    return queue(session, *session.transaction, command, std::move(args));
  }
  if (Planner* const* planner = std::get_if<Planner*>(&command.run)) return (*planner)(session, args);
  return Solo{&command, std::move(args)};
}

Task<void> run(Session& session, Solo solo) {
  if (Action* const* action = std::get_if<Action*>(&solo.command->run)) co_return (*action)(session, solo.args);
  co_await std::get<Errand*>(solo.command->run)(session, std::move(solo.args));
}

}  // namespace ringkv::redis
