#include "client/broadcast.hpp"

#include <set>

namespace ringkv {
namespace {

constexpr Duration kBroadcastTimeout = 1s;

}  // namespace

Task<Result<std::vector<Message>>> broadcast(Router& router, Message request) {
  Loop& loop = router.env().loop;
  Inbox<std::pair<NodeId, Message>> inbox(loop);
  std::vector<Message> answers;
  std::set<NodeId> asked;
  for (RingPtr ring; !ring || ring != router.ring() || router.behind();) {
    Status known = Status::ok();
    if (router.behind()) known = co_await router.refresh();
    if (!router.ring()) co_return known.error();
    if (auto* messages = std::get_if<Publish>(&request)) messages->serial = router.next_serial();
    const Duration timeout = kBroadcastTimeout + transfer_time(request_bytes(request));
    std::set<NodeId> awaited;
    ring = router.ring();
    for (const Member& member : ring->members()) {
      if (!asked.insert(member.id).second) continue;
      if (!router.peers().suspects(member.id)) awaited.insert(member.id);
      const auto take = [node = member.id, send = inbox.sender()](Message answer) { send({node, std::move(answer)}); };
      router.peers().call(member.id, request, timeout, take);
    }
    while (!awaited.empty()) {
      std::pair<NodeId, Message> answer = co_await inbox.next();
      awaited.erase(answer.first);
      std::holds_alternative<Error>(answer.second) ? router.refresh_soon()
                                                   : answers.push_back(std::move(answer.second));
    }
    if (!known) break;
  }
  co_return answers;
}

Task<Result<Subscribers>> reach_all_subscribers(Router& router, Message request, std::size_t counts) {
  const Result<std::vector<Message>> answers = co_await broadcast(router, std::move(request));
  if (!answers) co_return answers.error();
  Subscribers all{.counts = std::vector<std::uint64_t>(counts)};
  for (const Message& answer : *answers) {
    if (const auto* found = std::get_if<Subscribers>(&answer)) all.add(*found);
  }
  co_return all;
}

Task<Result<std::vector<std::uint64_t>>> publish(Router& router, std::vector<Published> messages) {
  const std::size_t count = messages.size();
  Message request = Publish{.messages = std::move(messages), .publisher = router.id()};
  Result<Subscribers> all = co_await reach_all_subscribers(router, std::move(request), count);
  if (!all) co_return all.error();
  co_return std::move(all->counts);
}

Task<void> publish_for(Router& router, Transacted& result) {
  std::vector<std::uint32_t> statements;
  for (const Published& message : result.published) statements.push_back(message.statement);
  const Result<std::vector<std::uint64_t>> counts = co_await publish(router, std::exchange(result.published, {}));
  if (!counts) co_return;
  std::vector<std::string> replies;
  for (std::size_t i = 0; i < result.ends.size(); ++i) replies.emplace_back(result.reply(i));
  for (std::size_t i = 0; i < statements.size(); ++i) {
    if (statements[i] < replies.size()) replies[statements[i]] = ':' + std::to_string((*counts)[i]) + "\r\n";
  }
  result.replies.clear();
  for (std::size_t i = 0; i < replies.size(); ++i) result.ends[i] = result.replies.append(replies[i]).size();
}

}  // namespace ringkv
