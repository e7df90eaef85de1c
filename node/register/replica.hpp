#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <unordered_map>

#include "node/store/store.hpp"

namespace ringkv {

// The acceptor's half of the register: R1 to R3. No reply shows anything that is not yet on disk.
class Replica {
 public:
  using Answer = std::function<void(Message)>;

  Replica(Store& store, NodeId self, bool sync) : store_(store), self_(self), sync_(sync) {}

  // With a null ring it admits nothing.
  void enter(RingPtr ring, const std::map<ArcIndex, Ballot>& promises = {});
  [[nodiscard]] Ballot promise(ArcIndex arc) const;

  void read(const Read& request, Answer answer);
  void list(List request, Answer answer);
  void write(Write request, Answer answer);
  void confirm(Confirm request, Answer answer);
  void copy(Copy request, Answer answer);
  void purge(Purge request, Answer answer);

  // Copies received for arcs that the node gains. Any thread may read them.
  std::atomic<std::uint64_t> streamed_in_keys = 0, streamed_in_bytes = 0;

 private:
  struct Promise {
    Ballot ballot, saved;
    Stamp highest;  // No record of the arc is above it, which spares most writes the lookup of R3.
  };

  // Why the claim is refused, if it is. Otherwise the promise is raised to it.
  std::optional<Message> admit(const Claim& claim);
  [[nodiscard]] bool saved(const Claim& claim) { return promises_[claim.arc].saved >= claim.ballot; }
  void commit(std::vector<Claim> claims, Store::Update update, Message reply, Answer answer);
  template <class Part>
  void commit_each(std::vector<Part> parts, Store::Update update, Answer answer);
  void add(Store::Update& update, ArcIndex arc, Entry entry);
  template <class Look>
  void look(const Claim& claim, Answer answer, Look look);

  Store& store_;
  NodeId self_;
  bool sync_;
  RingPtr ring_;
  std::unordered_map<ArcIndex, Promise> promises_;
};

}  // namespace ringkv
