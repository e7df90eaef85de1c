#pragma once

#include <chrono>
#include <concepts>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "common/wire/irregular.hpp"

// How each type of member is copied to a Cap'n Proto builder, and from a reader. The code that generate_fields.cpp
// makes of a schema calls these for each field, so what is written and what is read cannot drift apart.

namespace ringkv::wire {

template <class T>
concept Optional = std::same_as<T, std::optional<typename T::value_type>>;
template <class T>
concept Nullable = Optional<T> || std::same_as<T, std::shared_ptr<typename T::element_type>>;
template <class T>
concept Vector = std::same_as<T, std::vector<typename T::value_type>>;
template <class T>
concept Period = std::same_as<T, std::chrono::duration<typename T::rep, typename T::period>>;
template <class T>
concept Number =
    std::is_arithmetic_v<T> || std::is_enum_v<T> || Period<T> || std::same_as<T, WallTime> || std::same_as<T, Position>;

// The last value of each enumeration. Ids are enumerations too, and take any value.
constexpr auto last(Placement::Kind /*of*/) { return Placement::Kind::kFnv1; }
constexpr auto last(Grouping::Kind /*of*/) { return Grouping::Kind::kGathered; }
constexpr auto last(Change::Kind /*of*/) { return Change::Kind::kSetReplicas; }
constexpr auto last(Change::Ending /*of*/) { return Change::Ending::kGainerFull; }
constexpr auto last(AgreedTime::Basis /*of*/) { return AgreedTime::Basis::kCompared; }
constexpr auto last(Condition::Kind /*of*/) { return Condition::Kind::kShortensDeadline; }
constexpr auto last(Expiry::Kind /*of*/) { return Expiry::Kind::kKeep; }
constexpr auto last(Operation::Kind /*of*/) { return Operation::Kind::kSequence; }
constexpr auto last(LeaderHint::Role /*of*/) { return LeaderHint::Role::kLeads; }
constexpr auto last(Census::Kind /*of*/) { return Census::Kind::kClients; }
constexpr auto last(Pinning /*of*/) { return Pinning::kNothing; }
constexpr auto last(Takers /*of*/) { return Takers::kWoken; }
constexpr auto last(TxnStatus::Kind /*of*/) { return TxnStatus::Kind::kDrop; }
constexpr auto last(ValueType /*of*/) { return ValueType::kStream; }
constexpr auto last(Outcome::Verdict /*of*/) { return Outcome::Verdict::kTooLarge; }

template <Number T>
auto to_number(T value) {
  if constexpr (std::is_enum_v<T>) {
    return static_cast<std::underlying_type_t<T>>(value);
  } else if constexpr (Period<T>) {
    return value.count();
  } else if constexpr (std::same_as<T, WallTime>) {
    return value.time_since_epoch().count();
  } else if constexpr (std::same_as<T, Position>) {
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
  if constexpr (std::same_as<T, WallTime>) {
    return WallTime(WallTime::duration(number));
  } else {
    return T{number};
  }
}

// Otherwise its field is left null, and the reader's member keeps its default.
template <class T>
bool is_sent(const T& value) {
  if constexpr (std::same_as<T, std::string> || Vector<T>) {
    return !value.empty();
  } else if constexpr (Nullable<T>) {
    return static_cast<bool>(value);
  } else if constexpr (std::same_as<T, RequestId> || std::same_as<T, Floor> || std::same_as<T, Ballot>) {
    return value != T{};
  } else {
    return true;
  }
}

capnp::Data::Reader as_data(const Nullable auto& bytes) { return as_data(*bytes); }

// To a struct, a group or a list.
template <class T>
void write(auto out, const T& value) {
  if constexpr (Number<T>) {
    out.setCount(to_number(value));  // An optional number is a struct, so that it can be null.
  } else if constexpr (std::same_as<T, RingPtr>) {
    write(out, value->spec());
  } else if constexpr (Nullable<T>) {
    write(out, *value);
  } else if constexpr (Vector<T>) {
    for (unsigned i = 0; i < value.size(); ++i) {
      if constexpr (Number<typename T::value_type>) {
        out.set(i, to_number(value[i]));
      } else if constexpr (std::same_as<decltype(out), capnp::List<capnp::Data>::Builder>) {
        out.set(i, as_data(value[i]));
      } else {
        write(out[i], value[i]);
      }
    }
  } else {
    write_struct(out, value);
  }
}

template <class T>
void read(auto in, T& value) {
  if constexpr (std::is_arithmetic_v<decltype(in)>) {
    value = from_number<T>(in);
  } else if constexpr (Number<T>) {
    value = from_number<T>(in.getCount());
  } else if constexpr (std::same_as<T, std::string>) {
    value = std::string(in.asChars().begin(), in.size());
  } else if constexpr (std::same_as<T, SharedBytes>) {
    value = std::make_shared<const std::string>(in.asChars().begin(), in.size());
  } else if constexpr (std::same_as<T, RingPtr>) {
    RingSpec spec;
    read(in, spec);
    Result<RingPtr> ring = Ring::make(std::move(spec));
    if (!ring) throw Malformed(ring.error().message);
    value = *ring;
  } else if constexpr (std::same_as<T, RingPatchPtr>) {
    RingPatch patch;
    read(in, patch);
    value = std::make_shared<const RingPatch>(std::move(patch));
  } else if constexpr (Optional<T>) {
    read(in, value.emplace());
  } else if constexpr (Vector<T>) {
    if (in.size() * sizeof(typename T::value_type) > kMaxListBytes) throw Malformed("a list is too long");
    value.resize(in.size());
    for (unsigned i = 0; i < in.size(); ++i) read(in[i], value[i]);
  } else {
    read_struct(in, value);
  }
}

template <class Schema>
std::string encode_as(const auto& value) {
  return serialize<Schema>([&](auto root) { write(root, value); });
}

template <class Schema, class T>
Result<T> decode_as(std::string_view bytes) {
  T value;
  const Status decoded = read_root<Schema>(bytes, [&](auto root) { read(root, value); });
  if (!decoded) return decoded.error();
  return value;
}

}  // namespace ringkv::wire
