#include "common/net/seats.hpp"

#include <algorithm>
#include <utility>

namespace ringkv {
namespace {

// Even a full listener must hear a newcomer out, if only to say that it is full.
constexpr std::size_t kMinSpareSeats = 4;
constexpr std::size_t kSeatsPerSpare = 16;

}  // namespace

Seats::Seat::Seat(std::shared_ptr<Seats> seats, std::string host, Job evict)
    : seats_(std::move(seats)), host_(std::move(host)), evict_(std::move(evict)) {}

Seats::Seat::~Seat() {
  const std::scoped_lock lock(seats_->mutex_);
  if (admitted_) --seats_->admitted_;
  if (!evicted_) --seats_->taken_;
  seats_->set_stranger(*this, false);
}

bool Seats::Seat::admit() {
  const std::scoped_lock lock(seats_->mutex_);
  if (admitted_ || evicted_ || seats_->full()) return admitted_;
  seats_->set_stranger(*this, false);
  ++seats_->admitted_;
  admitted_ = true;
  return true;
}

void Seats::Seat::demote() {
  const std::scoped_lock lock(seats_->mutex_);
  if (!std::exchange(admitted_, false)) return;
  --seats_->admitted_;
  seats_->set_stranger(*this, true);
}

Seats::Seats(std::size_t max_admitted)
    : max_admitted_(max_admitted), capacity_(max_admitted + std::max(kMinSpareSeats, max_admitted / kSeatsPerSpare)) {}

std::unique_ptr<Seats::Seat> Seats::take(std::string host, Job evict) {
  auto seat = std::make_unique<Seat>(shared_from_this(), std::move(host), std::move(evict));
  Job make_room;
  {
    const std::scoped_lock lock(mutex_);
    if (taken_ >= capacity_) {
      Seat& loser = *std::get<Seat*>(*ranks_.rbegin());
      make_room = std::move(loser.evict_);
      loser.evicted_ = true;
      set_stranger(loser, false);
      --taken_;
    }
    ++taken_;
    seat->arrival_ = ++arrivals_;
    set_stranger(*seat, true);
  }
  if (make_room) make_room();
  return seat;
}

Seats::Rank Seats::rank_of(const Strangers& strangers) {
  const auto& [arrival, oldest] = *strangers.begin();
  return {strangers.size(), -arrival, oldest};
}

void Seats::set_stranger(Seat& seat, bool stranger) {
  Strangers& strangers = hosts_[seat.host_];
  if (!strangers.empty()) ranks_.erase(rank_of(strangers));
  if (stranger) {
    strangers.emplace(seat.arrival_, &seat);
  } else {
    strangers.erase(seat.arrival_);
  }
  if (strangers.empty()) {
    hosts_.erase(seat.host_);
  } else {
    ranks_.insert(rank_of(strangers));
  }
}

}  // namespace ringkv
