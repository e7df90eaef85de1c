#include "client/router/scales.hpp"

namespace ringkv {
namespace {

constexpr Duration kAnswerTimeout = 1500ms;

}  // namespace

Task<void> Scales::weigh() {
  for (bool asked_all = false; !asked_all;) {
    if (router_.behind() || !router_.ring()->is_past_gate()) std::ignore = co_await router_.refresh();
    if (!router_.ring() || !router_.ring()->is_past_gate()) co_return;
    asked_all = !all_answered_ || !is_complete();
    Message request = Weigh{asked_all};
    co_await ask_members(std::move(request), kAnswerTimeout);
    if (all_answered_ && is_complete()) co_return;
  }
}

Task<void> Scales::evict(std::vector<LogQuota> quotas, DatabaseSet full) {
  return ask_members(Evict{epoch_, std::move(quotas), full}, kEvictionTurn + kAnswerTimeout);
}

Task<void> Scales::ask_members(Message request, Duration timeout) {
  const RingPtr ring = router_.ring();
  Inbox<std::pair<NodeId, Message>> answers(router_.env().loop);
  std::size_t asked = 0, answered = 0;
  for (const Member& member : ring->members()) {
    if (member.id != router_.options().local_node && router_.peers().suspects(member.id)) continue;
    ++asked;
    router_.peers().call(member.id, request, timeout, [id = member.id, send = answers.sender()](Message&& answer) {
      send({id, std::move(answer)});
    });
  }
  for (; asked > 0; --asked) {
    std::pair<NodeId, Message> answer = co_await answers.next();
    auto* weighed = std::get_if<Weighed>(&answer.second);
    if (weighed == nullptr) continue;
    ++answered;
    take(answer.first, std::move(*weighed));
  }
  all_answered_ = answered == ring->members().size();
}

void Scales::take(NodeId node, Weighed answer) {
  evicted_[node] = answer.evicted;
  if (answer.epoch < epoch_) return;
  if (std::exchange(epoch_, answer.epoch) != answer.epoch) logs_.clear();
  for (LogWeight& weight : answer.logs) {
    LogWeight& known = logs_[weight.log];
    if (weight.stamp >= known.stamp) known = std::move(weight);
  }
}

KeyCounts Scales::total() const {
  KeyCounts keys;
  for (const auto& [log, weight] : logs_) keys.add(weight.keys);
  return keys;
}

bool Scales::is_complete() const {
  const RingPtr& ring = router_.ring();
  return ring && ring->epoch() == epoch_ && logs_.size() == ring->logs().size();
}

std::uint64_t Scales::evicted() const {
  std::uint64_t sum = 0;
  for (const auto& [node, keys] : evicted_) sum += keys;
  return sum;
}

}  // namespace ringkv
