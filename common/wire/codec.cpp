#include "common/wire/codec.hpp"

#include "common/wire/flat.hpp"
#include "common/wire/message_fields.hpp"
#include "common/wire/messages.capnp.h"

namespace ringkv {
namespace {

using wire::field;
using wire::kWordBytes;
using wire::parse;
using wire::serialize;
using wire::Tag;

constexpr std::uint32_t kMaxSegments = 511;

// The alternative that `message` holds, or for a message being read, is about to hold.
template <class T>
const T& as(const Message& message) {
  return std::get<T>(message);
}
template <class T>
T& as(Message& message) {
  std::destroy_at(&message);
  return std::get<T>(*std::construct_at(&message, T{}));
}

// Whether the side that is being copied from holds that kind.
template <class T>
bool holds(const Message& message, auto /*wire*/, auto /*is*/) {
  return std::holds_alternative<T>(message);
}
template <class T>
bool holds(Message& /*message*/, auto wire, auto is) {
  return is(wire);
}

#define RINGKV_BODY(Name) \
  if (holds<Name>(message, wire, [](auto w) { return w.is##Name(); })) return RINGKV_FIELD(Name, as<Name>(message))

// The most frequent come first.
void body(auto wire, auto& message) {
  RINGKV_BODY(Append);
  RINGKV_BODY(Acks);
  RINGKV_BODY(Execute);
  RINGKV_BODY(Executed);
  RINGKV_BODY(Confirm);
  RINGKV_BODY(Transact);
  RINGKV_BODY(Transacted);
  RINGKV_BODY(Error);
  RINGKV_BODY(Done);
  RINGKV_BODY(Hello);
  RINGKV_BODY(Ping);
  RINGKV_BODY(Describe);
  RINGKV_BODY(Description);
  RINGKV_BODY(IdRefused);
  RINGKV_BODY(StaleGet);
  RINGKV_BODY(Scan);
  RINGKV_BODY(Scanned);
  RINGKV_BODY(Reserve);
  RINGKV_BODY(Submit);
  RINGKV_BODY(Cancel);
  RINGKV_BODY(Tune);
  RINGKV_BODY(Repair);
  RINGKV_BODY(Repaired);
  RINGKV_BODY(Inspect);
  RINGKV_BODY(Listing);
  RINGKV_BODY(Preempted);
  RINGKV_BODY(Gossip);
  RINGKV_BODY(Propose);
  RINGKV_BODY(Vote);
  RINGKV_BODY(Count);
  RINGKV_BODY(Counted);
  RINGKV_BODY(FindLeader);
  RINGKV_BODY(LeaderHint);
  RINGKV_BODY(RequestPromise);
  RINGKV_BODY(Promise);
  RINGKV_BODY(Fetch);
  RINGKV_BODY(Fetched);
  RINGKV_BODY(Copy);
  RINGKV_BODY(Chunk);
  RINGKV_BODY(CaughtUp);
  RINGKV_BODY(Examine);
  RINGKV_BODY(Digest);
  RINGKV_BODY(Reload);
  RINGKV_BODY(ReadOld);
  RINGKV_BODY(Flush);
  RINGKV_BODY(Flushed);
  RINGKV_BODY(Freeze);
  RINGKV_BODY(Frozen);
  RINGKV_BODY(Thaw);
  RINGKV_BODY(Thawed);
  RINGKV_BODY(Unpin);
  RINGKV_BODY(Lock);
  RINGKV_BODY(Locked);
  RINGKV_BODY(Peek);
  RINGKV_BODY(Peeked);
  RINGKV_BODY(Prepare);
  RINGKV_BODY(Resolve);
  RINGKV_BODY(GetTxnStatus);
  RINGKV_BODY(TxnStatus);
  RINGKV_BODY(GetWriteStatus);
  RINGKV_BODY(WriteStatus);
  RINGKV_BODY(Await);
  RINGKV_BODY(Awaited);
  RINGKV_BODY(Publish);
  RINGKV_BODY(Census);
  RINGKV_BODY(Subscribers);
  RINGKV_BODY(Relay);
  RINGKV_BODY(ControlScripts);
  RINGKV_BODY(ScriptsControlled);
  throw wire::Unrecognised();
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
    body(wire, message);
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
  Frame frame;
  if (const Status decoded = decode_frame(bytes, frame); !decoded) return decoded.error();
  return frame;
}

Status decode_frame(std::string_view bytes, Frame& frame) {
  return wire::read_root<schema::Frame>(bytes, [&frame](schema::Frame::Reader wire) {
    frame.id = wire.getId();
    frame.header = {ClusterId{wire.getCluster()}, wire.getEpoch()};
    try {
      body(wire, frame.message);
    } catch (const wire::Unrecognised&) {
      frame.message = Unknown{};
    }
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

RINGKV_STORED(Marks, Marks);
RINGKV_STORED(Outcome, Outcome);
RINGKV_STORED(Transacted, Transacted);
RINGKV_STORED(Flushed, Flushed);
RINGKV_STORED(Intent, Intent);
RINGKV_STORED(Decision, Decision);
RINGKV_STORED(Floor, Floor);
RINGKV_STORED(Member, Member);
RINGKV_STORED(RingSpec, Ring);
RINGKV_STORED(Change, Change);
RINGKV_STORED(GossipState, GossipState);
RINGKV_STORED(Vote, Vote);

}  // namespace ringkv
