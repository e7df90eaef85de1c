#include <fmt/core.h>

#include "client/admin/polling.hpp"
#include "common/base/text.hpp"
#include "common/wire/founding.hpp"

namespace ringkv::admin {
namespace {

constexpr Duration kRivalsTurn = 2s;  // How long another `cluster init` gets to finish by itself.

// Founders may still be starting, so this tries until the timeout.
Task<Result<Message>> insist(Router& router, std::string address, Message request) {
  const Env env = router.env();
  const Instant deadline = env.loop.now() + router.options().timeout;
  const Destination to{.address = address};
  Inbox<Message> answers(env.loop);
  for (;;) {
    env.network.call(to, {}, request, std::max(deadline - env.loop.now(), kPollInterval),
                     [send = answers.sender()](Header, Message answer) { send(std::move(answer)); });
    Message answer = co_await answers.next();
    const auto* error = std::get_if<Error>(&answer);
    if (error == nullptr) co_return answer;
    if (is_refusal(error->cause)) co_return *error;
    if (env.loop.now() + kPollInterval >= deadline) co_return Error{Cause::kUnavailable, printable(error->message)};
    co_await sleep(env.loop, kPollInterval);
  }
}

Task<Result<Description>> describe(Router& router, std::string address, Message request) {
  Result<Message> answer = co_await insist(router, std::move(address), std::move(request));
  if (!answer)
    co_return is_refusal(answer.error().cause) ? answer.error()
                                               : answer.error().during("every founder must be running");
  co_return expect<Description>(std::move(*answer));
}

Task<Result<Founders>> survey(Router& router) {
  const std::vector<std::string>& seeds = router.options().seeds;
  std::vector<Task<Result<Description>>> calls;
  calls.reserve(seeds.size());
  for (const std::string& seed : seeds) calls.push_back(describe(router, seed, Describe{}));
  const std::vector<Result<Description>> answers = co_await gather(std::move(calls));
  Founders founders;
  for (std::size_t i = 0; i < seeds.size(); ++i) {
    if (!answers[i]) co_return answers[i].error();
    founders.push_back({seeds[i], *answers[i]});
  }
  co_return founders;
}

Error already_founded(const Founder& founder) {
  return {Cause::kInvalid, fmt::format("{} at {} already belongs to a cluster",
                                       printable(founder.description.self.name), founder.address)};
}

// The ring of a founding that has begun and is not finished, if there is one.
Result<RingPtr> unfinished(const Founders& founders) {
  const auto reserved =
      std::ranges::find_if(founders, [](const Founder& f) { return f.description.reservation != nullptr; });
  const RingPtr ring = reserved == founders.end() ? nullptr : reserved->description.reservation;
  for (const Founder& founder : founders) {
    const Description& node = founder.description;
    const RingPtr& held = node.ring ? node.ring : node.reservation;
    if (node.ring && (!ring || ring->spec().cluster != held->spec().cluster)) return already_founded(founder);
    if (!ring) continue;
    if (ring->members().size() != founders.size() || ring->find(node.self.id) == nullptr ||
        (held && held->spec().cluster != ring->spec().cluster)) {
      return Error{
          Cause::kInvalid,
          fmt::format("{} is reserved by an unfinished `cluster init` of other nodes; run that again, or empty "
                      "the node's data directory, which holds no keys yet",
                      printable(reserved->description.self.name))};
    }
  }
  return ring;
}

Result<RingPtr> plan(Router& router, const Founders& founders, const Placement& placement,
                     std::optional<std::uint32_t> replicas) {
  const std::uint32_t count = replicas.value_or(std::min(kUsualReplicas, static_cast<std::uint32_t>(founders.size())));
  return founding_ring(founders, placement, count, ClusterId{router.env().random.id()});
}

// In the order of their ids, so that of two rivals the one that gets the first founder gets them all.
Task<Status> reserve(Router& router, Founders founders, RingPtr ring) {
  std::ranges::sort(founders, {}, &Founder::id);
  const Message request = Reserve{ring};
  for (const Founder& founder : founders) {
    const Result<Description> node = co_await describe(router, founder.address, request);
    if (!node) co_return node.error();
    if (!is_reserved_for(*node, *ring)) {
      co_return Error{Cause::kInvalid, "another `cluster init` has taken " + printable(node->self.name)};
    }
  }
  co_return Status::ok();
}

Task<Status> install(Router& router, Founders founders, RingPtr ring) {
  const Message request = founding_news(founders, ring);
  std::vector<Task<Result<Message>>> calls;
  for (const Founder& founder : founders) calls.push_back(insist(router, founder.address, request));
  const std::vector<Result<Message>> answers = co_await gather(std::move(calls));
  for (const Result<Message>& answer : answers) {
    if (!answer) co_return Error{Cause::kUnknown, answer.error().message + "; run `cluster init` again to finish"};
  }
  co_return Status::ok();
}

}  // namespace

Task<Result<RingPtr>> init(Router& router, Placement placement, std::optional<std::uint32_t> replicas) {
  Result<Founders> founders = co_await survey(router);
  if (!founders) co_return founders.error();
  Result<RingPtr> ring = unfinished(*founders);
  if (ring && *ring) {
    co_await sleep(router.env().loop, kRivalsTurn);
    founders = co_await survey(router);
    if (!founders) co_return founders.error();
    ring = unfinished(*founders);
  }
  if (ring && !*ring) ring = plan(router, *founders, placement, replicas);
  if (!ring) co_return ring;

  const Status reserved = co_await reserve(router, *founders, *ring);
  if (!reserved) co_return reserved.error();
  const Status installed = co_await install(router, *founders, *ring);
  if (!installed) co_return installed.error();
  co_return ring;
}

}  // namespace ringkv::admin
