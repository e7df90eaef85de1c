#pragma once

#include <capnp/common.h>
#include <kj/common.h>

#include <chrono>
#include <concepts>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

#include "common/wire/messages.hpp"

// One list of fields per type serves both directions, so that what is written and what is read cannot drift apart.
// `fields(wire, value)` copies from a const value to a Cap'n Proto builder, or from a reader to a mutable value.

namespace ringkv::wire {

struct Malformed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Well formed, but from a later version.
struct Unrecognised : Malformed {
  Unrecognised() : Malformed("it names a kind that this version does not know") {}
};

// A small frame can claim a long list of empty structs.
inline constexpr std::size_t kMaxListBytes = 64 * kMiB;

template <class T, class Plain>
concept Is = std::same_as<std::remove_const_t<T>, Plain>;
template <class T>
concept Optional = Is<T, std::optional<typename T::value_type>>;
template <class T>
concept Vector = Is<T, std::vector<typename T::value_type>>;
template <class T>
concept Period = Is<T, std::chrono::duration<typename T::rep, typename T::period>>;
template <class T>
concept Number = std::is_arithmetic_v<T> || std::is_enum_v<T> || Period<T> || Is<T, WallTime> || Is<T, Position>;

// The last value of each enumeration. Ids are enumerations too, and take any value.
constexpr auto last(Cause /*of*/) { return Cause::kNoQuorum; }
constexpr auto last(Placement::Kind /*of*/) { return Placement::Kind::kFnv1; }
constexpr auto last(Change::Kind /*of*/) { return Change::Kind::kSetReplicas; }
constexpr auto last(Change::Ending /*of*/) { return Change::Ending::kGainerFull; }
constexpr auto last(Tunables::Name /*of*/) { return Tunables::Name::kStreamBytesPerSecond; }
constexpr auto last(AgreedTime::Basis /*of*/) { return AgreedTime::Basis::kCompared; }
constexpr auto last(Condition::Kind /*of*/) { return Condition::Kind::kShortensDeadline; }
constexpr auto last(Expiry::Kind /*of*/) { return Expiry::Kind::kKeep; }
constexpr auto last(Operation::Kind /*of*/) { return Operation::Kind::kSequence; }
constexpr auto last(LeaderHint::Role /*of*/) { return LeaderHint::Role::kLeads; }
constexpr auto last(Census::Kind /*of*/) { return Census::Kind::kShardChannels; }
constexpr auto last(TxnStatus::Kind /*of*/) { return TxnStatus::Kind::kDrop; }
constexpr auto last(ValueType /*of*/) { return ValueType::kStream; }
constexpr auto last(Outcome::Verdict /*of*/) { return Outcome::Verdict::kTooLarge; }

template <Number T>
auto to_number(T value) {
  if constexpr (std::is_enum_v<T>) {
    return static_cast<std::underlying_type_t<T>>(value);
  } else if constexpr (Period<T>) {
    return value.count();
  } else if constexpr (Is<T, WallTime>) {
    return value.time_since_epoch().count();
  } else if constexpr (Is<T, Position>) {
    return value.value;
  } else {
    return value;
  }
}

template <Number T>
T from_number(auto number) {
  if constexpr (std::is_enum_v<T> && sizeof(T) == 1) {
    if (number > to_number(last(T{}))) throw Unrecognised();
  }
  if constexpr (Is<T, WallTime>) {
    return WallTime(WallTime::duration(number));
  } else {
    return T{number};
  }
}

// Gives argument-dependent lookup a way into this namespace, where the lists of fields are defined later.
struct Tag {};

template <class Builder, class T>
void write(Builder wire, const T& value, auto set, auto init) {
  if constexpr (Number<T>) {
    set(wire, to_number(value));
  } else if constexpr (Is<T, std::string>) {
    if (!value.empty()) set(wire, kj::arrayPtr(value.data(), value.size()).asBytes());
  } else if constexpr (Is<T, std::optional<std::string>> || Is<T, SharedBytes>) {
    if (value) set(wire, kj::arrayPtr(value->data(), value->size()).asBytes());
  } else if constexpr (Is<T, RingPtr>) {
    if (value) fields(Tag{}, init(wire), value->spec());
  } else if constexpr (Optional<T> || Is<T, RingPatchPtr>) {
    if (value) fields(Tag{}, init(wire), *value);
  } else if constexpr (Vector<T>) {
    if (value.empty()) return;
    auto list = init(wire, static_cast<unsigned>(value.size()));
    for (unsigned i = 0; i < value.size(); ++i) {
      if constexpr (Number<typename T::value_type>) {
        list.set(i, to_number(value[i]));
      } else if constexpr (Is<typename T::value_type, std::string>) {
        list.set(i, kj::arrayPtr(value[i].data(), value[i].size()).asBytes());
      } else if constexpr (Is<typename T::value_type, SharedBytes>) {
        list.set(i, kj::arrayPtr(value[i]->data(), value[i]->size()).asBytes());
      } else {
        fields(Tag{}, list[i], value[i]);
      }
    }
  } else if constexpr (Is<T, RequestId> || Is<T, Floor>) {
    if (value != T{}) fields(Tag{}, init(wire), value);
  } else {
    fields(Tag{}, init(wire), value);
  }
}

template <class T>
void read(auto wire, T& value) {
  if constexpr (Number<T>) {
    value = from_number<T>(wire);
  } else if constexpr (Is<T, std::string> || Is<T, std::optional<std::string>>) {
    value = std::string(wire.asChars().begin(), wire.size());
  } else if constexpr (Is<T, SharedBytes>) {
    value = std::make_shared<const std::string>(wire.asChars().begin(), wire.size());
  } else if constexpr (Is<T, RingPtr>) {
    RingSpec spec;
    fields(Tag{}, wire, spec);
    Result<RingPtr> ring = Ring::make(std::move(spec));
    if (!ring) throw Malformed(ring.error().message);
    value = *ring;
  } else if constexpr (Is<T, RingPatchPtr>) {
    RingPatch patch;
    fields(Tag{}, wire, patch);
    value = std::make_shared<const RingPatch>(std::move(patch));
  } else if constexpr (Optional<T>) {
    fields(Tag{}, wire, value.emplace());
  } else if constexpr (Vector<T>) {
    if (wire.size() * sizeof(typename T::value_type) > kMaxListBytes) throw Malformed("a list is too long");
    value.resize(wire.size());
    for (unsigned i = 0; i < wire.size(); ++i) read(wire[i], value[i]);
  } else {
    fields(Tag{}, wire, value);
  }
}

template <class T>
void field(auto wire, T& value, auto has, auto get, auto set, auto init) {
  if constexpr (std::is_const_v<T>) {
    write(wire, value, set, init);
  } else if constexpr (Number<T>) {
    read(get(wire), value);
  } else if (has(wire)) {
    read(get(wire), value);
  }
}

}  // namespace ringkv::wire

// Pairs the schema's field `Name` with a member. Only the accessors that the member's type needs are instantiated.
#define RINGKV_FIELD(Name, member)                                                              \
  field(                                                                                        \
      wire, member, [](auto w) { return w.has##Name(); }, [](auto w) { return w.get##Name(); }, \
      [](auto w, auto x) { w.set##Name(x); }, [](auto w, auto... size) { return w.init##Name(size...); })
