#include "node/shard.hpp"

#include "node/register/operations.hpp"

namespace ringkv {

Shard::Shard(const Host& host, std::size_t index, NodeId self, const NodeOptions& options, Events events)
    : env_(host.shards[index].env),
      index_(index),
      count_(host.shards.size()),
      self_(self),
      limits_(options.limits),
      events_(std::move(events)),
      store_(host.shards[index], host.engine, index, host.log),
      replica_(store_, self, options.sync),
      peers_(env_) {
  peers_.set_local(self,
                   [this](Header, Message request, Reply reply) { handle(std::move(request), std::move(reply)); });
  peers_.on_other_epoch([this](NodeId node, Epoch) { events_.other_epoch(node); });
}

void Shard::handle(Message request, Reply reply) {
  const Header header = peers_.header();
  if (!ring_) {
    const DiskHealth disk = store_.disk().health();
    return reply(header, disk.status ? Error{Cause::kWrongRing, "it is changing epoch"} : disk.status.error());
  }
  if (const std::optional<Position> position = position_of(request, *ring_)) {
    return serve_client(*position, std::move(request), Responder(header, std::move(reply)));
  }
  serve_coordinator(std::move(request),
                    [header, reply = std::move(reply)](Message answer) { reply(header, std::move(answer)); });
}

bool Shard::holds(ArcIndex arc) const {
  return shard_of(arc, count_) == index_ && contains(ring_->replicas(arc).all, self_);
}

void Shard::serve_client(Position position, Message request, Responder responder) {
  const ArcIndex arc = ring_->arc_at(position);
  auto* stale = std::get_if<StaleGet>(&request);
  // A gaining node may not have the key yet.
  if (!holds(arc) || (stale != nullptr && contains(ring_->replicas(arc).gaining, self_))) {
    return responder(Error{Cause::kWrongRing, "it does not hold that arc"});
  }
  if (stale != nullptr) {
    const auto shared = std::make_shared<Responder>(std::move(responder));
    return store_.read({position.value, std::move(stale->key)}, [this, shared](Result<Record> record) {
      if (!record) return (*shared)(record.error());
      const WallTime now = env_.loop.wall();
      if (record->content.expired(now)) record->content = {};
      (*shared)(Executed{apply(Operation::get(), record->content, now)});
    });
  }
  if (const auto* execute = std::get_if<Execute>(&request)) {
    if (const Status valid = validate(execute->key, execute->operation); !valid) return responder(valid.error());
  }
  if (const DiskHealth disk = store_.disk().health(); !disk.status) return responder(disk.status.error());
  slice_->handle(position, std::move(request), std::move(responder));
}

void Shard::serve_coordinator(Message request, Replica::Answer answer) {
  if (auto* write = std::get_if<Write>(&request)) return replica_.write(std::move(*write), std::move(answer));
  if (auto* read = std::get_if<Read>(&request)) return replica_.read(*read, std::move(answer));
  if (auto* confirm = std::get_if<Confirm>(&request)) return replica_.confirm(std::move(*confirm), std::move(answer));
  if (auto* copy = std::get_if<Copy>(&request)) return replica_.copy(std::move(*copy), std::move(answer));
  if (auto* list = std::get_if<List>(&request)) return replica_.list(std::move(*list), std::move(answer));
  if (auto* purge = std::get_if<Purge>(&request)) return replica_.purge(std::move(*purge), std::move(answer));
  if (auto* inspect = std::get_if<Inspect>(&request)) {
    const List all{
        .range = {inspect->from, Place::end()}, .max_keys = limits_.chunk_keys, .max_bytes = limits_.chunk_bytes};
    return store_.list(all, [answer = std::move(answer)](Result<Listing> listing) {
      listing ? answer(std::move(*listing)) : answer(listing.error());
    });
  }
  answer(Error{Cause::kInvalid, "that message is not a request"});
}

void Shard::set_view(ViewPtr view) {
  view_ = std::move(view);
  for (const auto& [id, node] : view_->nodes) peers_.set_address(id, node.address);
}

void Shard::pause(std::function<void(Floor)> done) {
  ring_ = nullptr;
  slice_.reset();
  replica_.enter(nullptr);
  store_.update({}, [this, done = std::move(done)](const Status&) { done(store_.floor()); });
}

void Shard::resume(RingPtr ring, const Floor& floor, const std::map<ArcIndex, Ballot>& promises) {
  ring_ = std::move(ring);
  // Arcs change shards with the ring, so each needs the floor of them all.
  store_.raise_floor(floor);
  replica_.enter(ring_, promises);
  peers_.set_header({ring_->spec().cluster, ring_->epoch()});
  std::vector<ArcIndex> arcs;
  for (ArcIndex arc = 0; arc < ring_->arc_count(); ++arc) {
    if (holds(arc)) arcs.push_back(arc);
  }
  slice_.emplace(Context{env_, self_, ring_, view_, peers_, replica_, limits_}, std::move(arcs), count_,
                 [this, epoch = ring_->epoch()](ArcIndex arc) { events_.filled(epoch, arc); });
}

DiskHealth Shard::check_disk() {
  store_.disk().check();
  return store_.disk().health();
}

}  // namespace ringkv
