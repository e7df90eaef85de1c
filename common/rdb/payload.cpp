#include "common/rdb/payload.hpp"

#include "common/base/text.hpp"
#include "common/rdb/format.hpp"
#include "common/rdb/value_reader.hpp"
#include "common/rdb/writer.hpp"

namespace ringkv::rdb {
namespace {

constexpr std::size_t kVersionBytes = 2, kChecksumBytes = 8;

std::uint64_t checksum_of(std::string_view bytes) {
  Checksum checksum;
  checksum.process_block(bytes.begin(), bytes.end());
  return checksum.checksum();
}

}  // namespace

std::optional<Payload> open_payload(std::string_view bytes) {
  if (bytes.size() < kVersionBytes + kChecksumBytes) return std::nullopt;
  ByteReader in(bytes);
  const Payload payload{in.take(bytes.size() - kVersionBytes - kChecksumBytes),
                        static_cast<unsigned>(in.little_endian(kVersionBytes))};
  const std::uint64_t checksum = checksum_of(bytes.substr(0, in.offset()));
  if (!is_known(payload.version) || in.little_endian(kChecksumBytes) != checksum) return std::nullopt;
  return payload;
}

std::string seal_payload(std::string body) {
  append_little_endian(body, has_field_deadlines(body) ? kRedis74 : kRedis70, kVersionBytes);
  append_little_endian(body, checksum_of(body), kChecksumBytes);
  return body;
}

bool has_field_deadlines(std::string_view payload) {
  return !payload.empty() && payload.front() >= kEarlyTimedHash && payload.front() <= kTimedListpack;
}

Status read_value(const Payload& payload, ValueSink& sink) {
  ByteReader in(payload.body);
  try {
    ValueReader(in, payload.version, &sink).value(in.byte());
    return Status::ok();
  } catch (const Stopped& stopped) {
    return stopped.error;
  }
}

Result<std::vector<std::string>> read_libraries(const Payload& payload) {
  ByteReader in(payload.body);
  ValueReader reader(in, payload.version);
  std::vector<std::string> libraries;
  try {
    for (std::size_t held = 0; !in.at_end();) {
      const std::uint8_t code = in.byte();
      if (code == kEarlyFunction) return invalid("Pre-GA function format not supported");
      if (code != kFunction) return invalid("given type is not a function");
      held += sizeof(std::string) + libraries.emplace_back(reader.name()).size();
      if (held > kMaxBlockBytes) return invalid("the libraries are too large");
    }
  } catch (const Stopped&) {
    return invalid("Failed loading library payload");
  }
  return libraries;
}

std::string dump_libraries(std::span<const std::string> libraries) {
  std::string body;
  for (const std::string& code : libraries) append_library(body, code);
  return seal_payload(std::move(body));
}

}  // namespace ringkv::rdb
