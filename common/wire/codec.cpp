#include "common/wire/codec.hpp"

#include "common/wire/fields.hpp"
#include "common/wire/messages.capnp.fields.h"

namespace ringkv {
namespace {

using wire::kWordBytes;

constexpr std::uint32_t kMaxSegments = 511;

void write_body(schema::Frame::Builder out, const auto& body) { wire::write(init_union(out, body), body); }
void write_body(schema::Frame::Builder /*out*/, const Unknown& /*body*/) { throw wire::Unrecognised(); }

void read_body(schema::Frame::Reader in, Message& message) {
  visit_union(in, [&message]<class Body>(std::type_identity<Body> /*kind*/, bool present, auto fields) {
    // The variant's own emplace() takes much longer to compile.
    std::destroy_at(&message);
    Body& body = std::get<Body>(*std::construct_at(&message, Body{}));
    if (present) wire::read(fields, body);
  });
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
  return wire::serialize<schema::Frame>([&](schema::Frame::Builder out) {
    out.setId(id);
    out.setCluster(wire::to_number(header.cluster));
    out.setEpoch(header.epoch);
    std::visit([out](const auto& body) { write_body(out, body); }, message);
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
  return wire::read_root<schema::Frame>(bytes, [&frame](schema::Frame::Reader in) {
    frame.id = in.getId();
    frame.header = {ClusterId{in.getCluster()}, in.getEpoch()};
    try {
      read_body(in, frame.message);
    } catch (const wire::Unrecognised&) {
      frame.message = Unknown{};
    }
  });
}

template <class T>
std::string encode(const T& value) {
  return wire::encode_as<typename SchemaOf<T>::Type>(value);
}

template <class T>
Result<T> decode(std::string_view bytes) {
  return wire::decode_as<typename SchemaOf<T>::Type, T>(bytes);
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
