#pragma once

#include <capnp/message.h>
#include <capnp/serialize.h>
#include <fmt/core.h>

#include <array>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "common/base/text.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

// One Cap'n Proto message to bytes and back, for the few files that own a schema.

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

inline constexpr std::size_t kWordBytes = sizeof(capnp::word);
inline constexpr int kMaxNesting = 12;

inline capnp::Data::Reader as_data(const std::string& bytes) {
  return kj::arrayPtr(bytes.data(), bytes.size()).asBytes();
}

template <class Schema>
std::string serialize(auto fill) {
  // The builder hands this back zeroed, which spares most messages an allocation.
  thread_local std::array<capnp::word, 1024> scratch{};
  capnp::MallocMessageBuilder builder(kj::arrayPtr(scratch.data(), scratch.size()));
  fill(builder.initRoot<Schema>());
  std::string bytes(capnp::computeSerializedSizeInWords(builder) * kWordBytes, '\0');
  kj::ArrayOutputStream output(kj::arrayPtr(bytes.data(), bytes.size()).asBytes());
  capnp::writeMessage(output, builder);
  return bytes;
}

template <class Schema>
Status read_root(std::string_view bytes, auto take) {
  std::vector<std::uint64_t> aligned;
  const void* start = bytes.data();
  if (reinterpret_cast<std::uintptr_t>(start) % kWordBytes != 0) {
    aligned.resize(bytes.size() / kWordBytes + 1);
    start = std::memcpy(aligned.data(), bytes.data(), bytes.size());
  }
  try {
    const auto words = kj::arrayPtr(static_cast<const capnp::word*>(start), bytes.size() / kWordBytes);
    if (words.size() == 0) throw Malformed("it is empty");
    // No word is read more than twice, so a message whose pointers share a target cannot multiply its size.
    capnp::FlatArrayMessageReader reader(words,
                                         {.traversalLimitInWords = 2 * words.size(), .nestingLimit = kMaxNesting});
    take(reader.getRoot<Schema>());
    return Status::ok();
  } catch (const kj::Exception& failure) {
    return Error{Cause::kInvalid, "malformed data: " + printable(failure.getDescription().cStr())};
  } catch (const Malformed& failure) {
    return Error{Cause::kInvalid, fmt::format("malformed data: {}", failure.what())};
  }
}

}  // namespace ringkv::wire
