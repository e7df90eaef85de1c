#pragma once

#include <utility>

#include "common/wire/messages.hpp"

namespace ringkv {

// Answers a client's request exactly once, and truthfully about what may still come of it.
class Responder {
 public:
  Responder(Header header, Reply reply) : header_(header), reply_(std::move(reply)) {}
  Responder(Responder&& other) noexcept { *this = std::move(other); }
  Responder& operator=(Responder&& other) noexcept {
    std::swap(header_, other.header_);
    std::swap(reply_, other.reply_);
    std::swap(lives_, other.lives_);
    std::swap(translate_, other.translate_);
    return *this;
  }
  // The end of an epoch cancels whatever is in flight.
  ~Responder() {
    if (reply_) (*this)(Error{Cause::kWrongRing, "the ring changed"});
  }

  // Each forward and each entry is a life of the request, unless it is refused outright.
  void add_life() { ++lives_; }
  void refund_life() { --lives_; }
  [[nodiscard]] bool has_lived() const { return lives_ > 0; }

  // For a sender that asked in another form.
  void translate_with(void (*translate)(Message& answer)) { translate_ = translate; }

  // Has it see the answer as that leaves, unless it is null.
  void show_to(std::function<void(const Message&)> observer) {
    if (!observer || !reply_) return;
    reply_ = [observer = std::move(observer), reply = std::move(reply_)](Header header, Message&& answer) {
      observer(answer);
      reply(header, std::move(answer));
    };
  }

  void operator()(Message&& answer) {
    if (!reply_) return;  // It has been handed on.
    if (translate_ != nullptr) translate_(answer);
    if (auto* error = std::get_if<Error>(&answer)) error->in_doubt = lives_ > 0;
    if (bool* single_life = lives_ > 1 ? single_life_of(answer) : nullptr) *single_life = false;
    std::exchange(reply_, nullptr)(header_, std::move(answer));
  }

 private:
  Header header_;
  Reply reply_;
  void (*translate_)(Message&) = nullptr;
  int lives_ = 0;
};

}  // namespace ringkv
