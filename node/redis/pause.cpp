#include "node/redis/pause.hpp"

#include "node/redis/server_command.hpp"

namespace ringkv::redis {
namespace {

Task<bool> may_write(Session& session, const DataCommand& command) {
  const data::Command& row = *command.row;
  if (!row.writes() || row.has(data::Command::kKeepsData)) co_return false;
  if (!row.has(data::Command::kEval)) co_return true;
  // It may have the flag no-writes, which is stored with it.
  Statement statement{0, {"SCRIPT", "WRITES", std::string(row.name), command.statement.args[1]}};
  const DataCommand question{data::data_table().find("script|writes")};
  Batch batch(false, false);
  batch.add(question, std::move(statement));
  batch.request.home = session.service.homes.any();
  const Result<Transacted> answer = co_await session.service.router.transact(std::move(batch.request));
  co_return !answer || answer->replies != ":0\r\n";
}

Task<bool> may_write(Session& session, const MultiQueue::Item& item) {
  if (const auto* command = std::get_if<DataCommand>(&item)) co_return co_await may_write(session, *command);
  const ServerRow& row = *std::get<ServerCommand>(item).row;
  if (row.name != "exec" || !session.transaction) co_return row.writes();
  for (const MultiQueue::Item& queued : session.transaction->items) {
    const auto* command = std::get_if<DataCommand>(&queued);
    if (command == nullptr) continue;
    const bool writes = co_await may_write(session, *command);
    if (writes) co_return true;
  }
  co_return false;
}

}  // namespace

Task<void> sit_out_pause(Session& session, const MultiQueue::Item& command) {
  const bool writes = co_await may_write(session, command);
  Pause& pause = session.service.pause;
  const auto is_held = [&] { return pause.is_on(session.service.loop().now()) && (pause.all || writes); };
  const auto is_over = [&] { return !is_held() || !session.may_wait(); };
  session.paused = true;
  while (!is_over()) co_await pause.changed.until(is_over, pause.until);
  session.paused = false;
  if (is_held()) session.halt();
}

}  // namespace ringkv::redis
