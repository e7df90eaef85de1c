#include "common/wire/codec.hpp"

#include <capnp/message.h>
#include <capnp/serialize.h>
#include <fmt/core.h>

#include <array>
#include <cstring>

#include "common/base/text.hpp"
#include "common/wire/message_fields.hpp"
#include "common/wire/messages.capnp.h"

namespace ringkv {
namespace {

using wire::field;
using wire::Malformed;
using wire::Tag;

constexpr std::size_t kWordBytes = sizeof(capnp::word);
constexpr std::uint32_t kMaxSegments = 511;
constexpr int kMaxNesting = 12;

// The alternative that `message` holds, or for a message being read, is about to hold.
template <class T>
const T& as(const Message& message) {
  return std::get<T>(message);
}
template <class T>
T& as(Message& message) {
  return message.emplace<T>();
}

template <class T, std::size_t kIndex = 0>
constexpr std::size_t index_of() {
  if constexpr (std::is_same_v<T, std::variant_alternative_t<kIndex, Message>>) {
    return kIndex;
  } else {
    return index_of<T, kIndex + 1>();
  }
}

#define RINGKV_BODY(Name) \
  case index_of<Name>(): return RINGKV_FIELD(Name, as<Name>(message))

void body(auto wire, auto& message, std::size_t index) {
  switch (index) {
    RINGKV_BODY(Error);
    RINGKV_BODY(Done);
    RINGKV_BODY(Hello);
    RINGKV_BODY(Ping);
    RINGKV_BODY(Describe);
    RINGKV_BODY(Description);
    RINGKV_BODY(Execute);
    RINGKV_BODY(Executed);
    RINGKV_BODY(IdRefused);
    RINGKV_BODY(StaleGet);
    RINGKV_BODY(Scan);
    RINGKV_BODY(Page);
    RINGKV_BODY(Reserve);
    RINGKV_BODY(Submit);
    RINGKV_BODY(Cancel);
    RINGKV_BODY(Tune);
    RINGKV_BODY(Repair);
    RINGKV_BODY(Repaired);
    RINGKV_BODY(Inspect);
    RINGKV_BODY(Preempted);
    RINGKV_BODY(Read);
    RINGKV_BODY(Record);
    RINGKV_BODY(Write);
    RINGKV_BODY(Copy);
    RINGKV_BODY(List);
    RINGKV_BODY(Listing);
    RINGKV_BODY(Purge);
    RINGKV_BODY(Confirm);
    RINGKV_BODY(Promises);
    RINGKV_BODY(Gossip);
    RINGKV_BODY(Propose);
    RINGKV_BODY(Vote);
    default: throw Malformed("it holds a message that this version does not know");
  }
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

template <class Schema, class T>
Result<T> parse(std::string_view bytes, auto take) {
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
    T value;
    take(reader.getRoot<Schema>(), value);
    return value;
  } catch (const kj::Exception& failure) {
    return Error{Cause::kInvalid, "malformed data: " + printable(failure.getDescription().cStr())};
  } catch (const Malformed& failure) {
    return Error{Cause::kInvalid, fmt::format("malformed data: {}", failure.what())};
  }
}

std::uint64_t table_entry(std::string_view bytes, std::size_t index) {
  std::uint64_t entry = 0;
  for (std::size_t i = 4; i > 0; --i) entry = (entry << 8) | static_cast<unsigned char>(bytes[4 * index + i - 1]);
  return entry;
}

}  // namespace

template <class T>
struct SchemaOf;

std::string encode_frame(std::uint64_t id, Header header, const Message& message) {
  return serialize<schema::Frame>([&](schema::Frame::Builder wire) {
    wire.setId(id);
    wire.setCluster(wire::to_number(header.cluster));
    wire.setEpoch(header.epoch);
    body(wire, message, message.index());
  });
}

Result<std::size_t> whole_frame_bytes(std::string_view bytes, std::size_t limit) {
  if (bytes.size() < kWordBytes) return 0;
  const std::uint64_t segments = table_entry(bytes, 0) + 1;
  if (segments > kMaxSegments) return Error{Cause::kInvalid, "malformed data: it is not a ringkv frame"};
  std::uint64_t size = (segments / 2 + 1) * kWordBytes;
  if (bytes.size() < size) return 0;
  for (std::uint64_t i = 1; i <= segments; ++i) size += table_entry(bytes, i) * kWordBytes;
  if (size > limit) {
    return Error{Cause::kInvalid,
                 fmt::format("a frame of {} is past the limit of {}", format_bytes(size), format_bytes(limit))};
  }
  return bytes.size() < size ? 0 : size;
}

Result<Frame> decode_frame(std::string_view bytes) {
  return parse<schema::Frame, Frame>(bytes, [](schema::Frame::Reader wire, Frame& frame) {
    frame.id = wire.getId();
    frame.header = {ClusterId{wire.getCluster()}, wire.getEpoch()};
    body(wire, frame.message, wire.which());
  });
}

template <class T>
std::string encode(const T& value) {
  return serialize<typename SchemaOf<T>::Type>([&](auto wire) { fields(Tag{}, wire, value); });
}

template <class T>
Result<T> decode(std::string_view bytes) {
  return parse<typename SchemaOf<T>::Type, T>(bytes, [](auto wire, T& value) { fields(Tag{}, wire, value); });
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types.
#define RINGKV_STORED(T, Schema)         \
  template <>                            \
  struct SchemaOf<T> {                   \
    using Type = schema::Schema;         \
  };                                     \
  template std::string encode(const T&); \
  template Result<T> decode(std::string_view)
// NOLINTEND(bugprone-macro-parentheses)

RINGKV_STORED(Record, Record);
RINGKV_STORED(Ballot, Ballot);
RINGKV_STORED(Floor, Floor);
RINGKV_STORED(Member, Member);
RINGKV_STORED(RingSpec, Ring);
RINGKV_STORED(Change, Change);
RINGKV_STORED(Bulletin, Bulletin);
RINGKV_STORED(Vote, Vote);

}  // namespace ringkv
