#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

namespace ringkv {

// What code branches on. The numbers are sent between processes, so add only at the end: a new one
// is then final, as any that a reader does not know must be.
enum class Cause : std::uint8_t {
  // The client library reports only these five.
  kInvalid,      // Bad input or a refused change. Nothing was changed.
  kUnavailable,  // No answer in time. A mutation was certainly not applied.
  kUnknown,      // A mutation may have been applied, or may yet be.
  kForeign,      // The other side is of another cluster, or speaks a newer protocol.
  kDenied,       // A credential or a certificate was refused. Nothing was changed.

  // These end one attempt, and the router tries again.
  kUnreachable,  // The connection failed, or the node stayed silent.
  kUnfit,        // The node's disk is full, hung or failing, or the node is stopping.
  kOverloaded,   // A bounded queue is full.
  kWrongRing,    // The two sides are in different epochs, or the node does not hold the arc.
  kPreempted,    // Another coordinator took a higher ballot.
  kNoQuorum,     // Too few replicas answered.

  // These end the request, and nothing was changed. The library reports them as kInvalid.
  kNoRoom,        // Too many of the replicas' disks are full.
  kLockLost,      // A transaction no longer has the locks that it was granted.
  kFreezeLapsed,  // An arc was not held still for as long as a backup needed.

  kHistoryGone,  // Some of the changes that were asked for are not kept. Only a ChangeFeed reports it.
};
inline constexpr Cause kLastCause = Cause::kHistoryGone;

// Whether a node that answers so has refused the request for good, so that no other need be asked.
[[nodiscard]] constexpr bool is_final(Cause cause) { return cause == Cause::kInvalid || cause >= Cause::kNoRoom; }

struct Error {
  Cause cause = Cause::kInvalid;
  std::string message;    // One line for people.
  bool in_doubt = false;  // The failed attempt may still take effect.
  bool vacant = false;    // Nobody is at the address: its host refuses the connection, or its name does not exist.

  [[nodiscard]] Error during(std::string_view activity) const {
    return {cause, std::string(activity) + ": " + message, in_doubt, vacant};
  }
};

// A value or the reason why there is none. Reading the side that is not there throws std::bad_variant_access.
template <class T>
class [[nodiscard]] Result {
 public:
  Result(T value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  T& operator*() { return std::get<0>(state_); }
  const T& operator*() const { return std::get<0>(state_); }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }
  [[nodiscard]] const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, Error> state_;
};

class [[nodiscard]] Status {
 public:
  static Status ok() { return {}; }
  Status(Error error) : error_(std::move(error)) {}

  explicit operator bool() const { return !error_; }
  [[nodiscard]] const Error& error() const { return error_.value(); }

 private:
  Status() = default;
  std::optional<Error> error_;
};

}  // namespace ringkv
