#include "tests/sim/client.hpp"

namespace ringkv::sim {

Client::Client(World& world, Fabric& fabric, history::History& history, std::string name, RouterOptions options)
    : world_(world),
      history_(history),
      site_(fabric.add_site(std::move(name))),
      random_(world.random.next()),
      loop_(world.scheduler, world.random, skew, wake_),
      network_(fabric, site_, loop_),
      process_(std::make_unique<Process>(Env{loop_, random_, network_}, std::move(options))) {}

Task<Result<Outcome>> Client::execute(const std::string& key, const Operation& operation) {
  return record(key, operation, router().execute(key, operation));
}

Task<Result<Outcome>> Client::execute_at(NodeId node, const std::string& key, const Operation& operation) {
  return record(key, operation,
                execute_once(node, {.key = key, .operation = operation, .detour = {.forwarded = true}}));
}

Task<Result<Transacted>> Client::transact(Transact request) {
  return redis() != nullptr ? redis()->transact(std::move(request)) : router().transact(std::move(request));
}

Task<Message> Client::attempt(NodeId node, Message request) {
  if (!router().ring()) std::ignore = co_await router().refresh();
  if (RequestId* id = id_of(request).first) *id = {loop_.wall(), random_.id()};
  Message answer = co_await router().peers().ask(node, std::move(request), 10s);
  if (!is_one_of<Error, IdRefused>(answer)) co_return answer;
  const Error error = error_of(answer);
  co_return Error{error.in_doubt ? Cause::kUnknown : Cause::kUnavailable, error.message};
}

Task<Result<Outcome>> Client::execute_once(NodeId node, Execute request) {
  Message message = std::move(request);
  const Result<Executed> executed = expect<Executed>(co_await attempt(node, std::move(message)));
  if (!executed) co_return executed.error();
  co_return executed->outcome;
}

Task<Result<Outcome>> Client::record(std::string key, Operation operation, Task<Result<Outcome>> running) {
  const std::size_t index = history_.calls.size();
  history_.calls.push_back({std::move(key), std::move(operation), world_.elapsed()});
  Result<Outcome> result = co_await running;

  history::Call& call = history_.calls[index];
  call.end = world_.elapsed();
  call.result = result;
  Tally& tally = world_.tally;
  ++(result ? tally.answered : result.error().cause == Cause::kUnknown ? tally.unknown : tally.not_applied);
  if (world_.tracing()) {
    world_.trace(site_.name, call.key + ": " + describe(call) + (result ? "" : ": " + result.error().message));
  }
  co_return result;
}

Task<Result<std::vector<Item>>> Client::scan(std::string prefix, std::uint32_t limit) {
  history::Sweep sweep{.prefix = prefix, .start = world_.elapsed()};
  Scan request{.prefix = std::move(prefix), .limit = limit, .values = true};
  std::optional<Error> error;
  while (request.from != Place::end()) {
    const Result<Scanned> page = co_await router().scan(request);
    if (!page) {
      error = page.error();
      break;
    }
    sweep.items.insert(sweep.items.end(), page->items.begin(), page->items.end());
    request.from = page->next;
  }
  sweep.end = world_.elapsed();
  sweep.complete = !error;
  history_.sweeps.push_back(sweep);
  if (error) co_return *error;
  ++world_.tally.scans;
  co_return std::move(sweep.items);
}

void Client::kill() {
  loop_.thread().ended = true;
  process_.reset();
}

}  // namespace ringkv::sim
