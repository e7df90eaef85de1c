#include "node/server/activity.hpp"

namespace ringkv {

Task<Activity> activity_of_node(Shards& shards, std::string name) {
  const auto report = [](ShardThread& thread, const auto& done) { done(thread.profile.report()); };
  Activity activity = sum_of(co_await shards.ask_each<Activity>(report));
  std::uint64_t calls = 0;
  for (const CommandTimes& command : activity.commands) calls += command.calls;
  for (SlowRequest& request : activity.slowest) request.node = name;
  activity.nodes.push_back({std::move(name), true, calls});
  co_return activity;
}

Task<Activity> activity_of_cluster(Shards& shards, RingPtr ring, std::string name) {
  using Round = Broadcaster::Round;
  Inbox<Round> rounds(shards.main_loop());
  const auto done = back_on(shards.main_loop(), shards[0].loop(), std::function<void(Round)>(rounds.sender()));
  shards.on_thread(0, [ring, done](ShardThread& thread) {
    thread.scope.spawn(then(thread.router->broadcaster().ask_others(ring, GetActivity{}), done));
  });
  Activity own = co_await activity_of_node(shards, std::move(name));
  Round round = co_await rounds.next();

  for (const NodeId node : round.passed_over) own.nodes.push_back({ring->name_of(node)});
  std::vector<Activity> parts;
  parts.push_back(std::move(own));
  for (Message& answer : round.answers) {
    if (auto* part = std::get_if<Activity>(&answer)) parts.push_back(std::move(*part));
  }
  Activity all = sum_of(std::move(parts));
  drop_chance_keys(all);
  co_return all;
}

}  // namespace ringkv
