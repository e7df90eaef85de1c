#include "node/commit/held_answers.hpp"

namespace ringkv {
namespace {

void move_first(std::list<HeldAnswers::Answer>& from, std::list<HeldAnswers::Answer>& to) {
  to.splice(to.end(), from, from.begin());
}

}  // namespace

void HeldAnswers::seal(Term& term) {
  const std::uint64_t round = std::ranges::any_of(unsealed_, &Answer::needs_round) ? term.confirm() : 0;
  while (!unsealed_.empty()) {
    Answer& answer = unsealed_.front();
    answer.saw = std::min(answer.saw, term.head());
    answer.round = round;
    const bool is_ready = !answer.needs_round && answer.saw <= term.committed();
    move_first(unsealed_, is_ready ? ready_ : answer.needs_round ? unconfirmed_ : uncommitted_);
  }
}

void HeldAnswers::release(const Term& term, Outbox::Mark delivered) {
  const std::optional<Error>& ended = term.ended();
  std::list<Answer> ready = std::exchange(ready_, {});
  while (!unconfirmed_.empty() && (ended || unconfirmed_.front().round <= term.confirmed())) {
    move_first(unconfirmed_, unconfirmed_.front().saw <= term.committed() ? ready : uncommitted_);
  }
  while (!uncommitted_.empty() && (ended || uncommitted_.front().saw <= term.committed())) {
    move_first(uncommitted_, ready);
  }
  for (auto each = ready.begin(); !ended && each != ready.end();) {
    const auto answer = each++;
    if (answer->letters <= delivered) continue;
    auto place = undelivered_.end();
    while (place != undelivered_.begin() && std::prev(place)->letters > answer->letters) --place;
    undelivered_.splice(place, ready, answer);
  }
  while (!undelivered_.empty() && (ended || undelivered_.front().letters <= delivered)) move_first(undelivered_, ready);
  for (Answer& answer : ready) {
    if (ended) answer.message = *ended;
    answer.responder(std::move(answer.message));
  }
}

}  // namespace ringkv
