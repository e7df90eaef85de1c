#include "node/shards.hpp"

namespace ringkv {
namespace {

ArcIndex arc_of(const Message& request, const Ring& ring) {
  if (const auto* copy = std::get_if<Copy>(&request)) return copy->claim.arc;
  if (const auto* read = std::get_if<Read>(&request)) return read->claim.arc;
  if (const auto* list = std::get_if<List>(&request)) return list->claim.arc;
  if (const auto* purge = std::get_if<Purge>(&request)) return purge->claim.arc;
  return ring.arc_at(position_of(request, ring).value_or(Position{}));
}

}  // namespace

template <class Function>
void Shards::on_shard(std::size_t index, Function function) {
  if (loops_[index] == &main_) return function(*shards_[index]);
  loops_[index]->post_remote(
      [shard = shards_[index].get(), function = std::move(function)]() mutable { function(*shard); });
}

template <class... Arguments>
std::function<void(Arguments...)> Shards::back_on_main(std::size_t index, std::function<void(Arguments...)> callback) {
  if (loops_[index] == &main_) return callback;
  return [&main = main_, callback = std::move(callback)](Arguments... arguments) {
    main.post_remote([callback, ... arguments = std::move(arguments)]() mutable { callback(std::move(arguments)...); });
  };
}

template <class T, class Function>
Task<std::vector<T>> Shards::ask_each(Function function) {
  Inbox<T> inbox(main_);
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    on_shard(i, [function, done = back_on_main(i, std::function<void(T)>(inbox.sender()))](Shard& shard) {
      function(shard, done);
    });
  }
  std::vector<T> answers;
  while (answers.size() < shards_.size()) {
    T answer = co_await inbox.next();
    answers.push_back(std::move(answer));
  }
  co_return answers;
}

// The sender may have another number of shards, so its parts can be for any of ours.
template <class Request>
Task<void> Shards::scatter(Request request, Reply reply) {
  struct Share {
    std::size_t shard;
    Header header;
    Message answer;
  };
  std::vector<std::size_t> homes;
  std::map<std::size_t, Request> shares;
  for (auto& part : request.parts) {
    homes.push_back(shard_of(claim_of(part).arc, shards_.size()));
    shares[homes.back()].parts.push_back(std::move(part));
  }
  Inbox<Share> inbox(main_);
  for (auto& [index, share] : shares) {
    send(index, std::move(share), [shard = index, to = inbox.sender()](Header header, Message answer) {
      to({shard, header, std::move(answer)});
    });
  }

  Header header;
  Promises promises{std::vector<Ballot>(homes.size())};
  for (std::size_t answered = 0; answered < shares.size(); ++answered) {
    const Share share = co_await inbox.next();
    header = share.header;
    const auto* theirs = std::get_if<Promises>(&share.answer);
    if (theirs == nullptr) co_return reply(header, share.answer);
    auto ballot = theirs->ballots.begin();
    for (std::size_t i = 0; i < homes.size(); ++i) {
      if (homes[i] == share.shard) promises.ballots[i] = *ballot++;
    }
  }
  reply(header, std::move(promises));
}

Shards::Shards(const Host& host, NodeId self, const NodeOptions& options, const Shard::Events& events)
    : main_(host.main.env.loop) {
  for (std::size_t i = 0; i < host.shards.size(); ++i) {
    loops_.push_back(&host.shards[i].env.loop);
    Shard::Events relayed{back_on_main(i, events.other_epoch), back_on_main(i, events.filled)};
    shards_.push_back(std::make_unique<Shard>(host, i, self, options, std::move(relayed)));
  }
}

void Shards::route(const Ring& ring, Message request, Reply reply) {
  if (shards_.size() == 1) return send(0, std::move(request), std::move(reply));
  if (auto* write = std::get_if<Write>(&request)) return scope_.spawn(scatter(std::move(*write), std::move(reply)));
  if (auto* gets = std::get_if<Confirm>(&request)) return scope_.spawn(scatter(std::move(*gets), std::move(reply)));
  const std::size_t index = shard_of(arc_of(request, ring), shards_.size());
  send(index, std::move(request), std::move(reply));
}

void Shards::send(std::size_t index, Message request, Reply reply) {
  if (loops_[index] == &main_) return shards_[index]->handle(std::move(request), std::move(reply));
  on_shard(index, [request = std::move(request), reply = back_on_main(index, std::move(reply))](Shard& shard) mutable {
    shard.handle(std::move(request), std::move(reply));
  });
}

void Shards::set_view(const ViewPtr& view) {
  for (std::size_t i = 0; i < shards_.size(); ++i) on_shard(i, [view](Shard& shard) { shard.set_view(view); });
}

Task<Floor> Shards::pause() {
  const auto drain = [](Shard& shard, const auto& done) { shard.pause(done); };
  const std::vector<Floor> floors = co_await ask_each<Floor>(drain);
  Floor highest;
  for (const Floor& floor : floors) highest.raise(floor);
  co_return highest;
}

void Shards::resume(const RingPtr& ring, const Floor& floor, const std::map<ArcIndex, Ballot>& promises) {
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    on_shard(i, [ring, floor, promises](Shard& shard) { shard.resume(ring, floor, promises); });
  }
}

Task<DiskHealth> Shards::check_disks() {
  const auto check = [](Shard& shard, const auto& done) { done(shard.check_disk()); };
  const std::vector<DiskHealth> disks = co_await ask_each<DiskHealth>(check);
  co_return std::ranges::max(disks, {}, [](const DiskHealth& disk) { return std::pair(disk.full, !disk.status); });
}

Task<bool> Shards::idle() {
  const auto count = [](Shard& shard, const auto& done) { done(shard.idle() ? 0 : 1); };
  const std::vector<int> busy = co_await ask_each<int>(count);
  co_return std::ranges::max(busy) == 0;
}

void Shards::add_counters(Description& description) const {
  for (const auto& shard : shards_) {
    description.streamed_in_keys += shard->replica().streamed_in_keys;
    description.streamed_in_bytes += shard->replica().streamed_in_bytes;
  }
}

}  // namespace ringkv
