#include "common/rdb/reader.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/rdb/format.hpp"
#include "common/rdb/value_reader.hpp"

namespace ringkv::rdb {
namespace {

constexpr std::size_t kSignatureBytes = 9, kShownKeyBytes = 100;

std::optional<unsigned> version_in(std::string_view start) {
  for (const std::string_view maker : {"REDIS", "VALKEY"}) {
    if (start.size() < kSignatureBytes || !start.starts_with(maker)) continue;
    unsigned version = 0;
    if (parse_number(start.substr(maker.size(), kSignatureBytes - maker.size()), version)) return version;
  }
  return std::nullopt;
}

unsigned read_signature(ByteReader& in) {
  const std::string_view signature = in.take(kSignatureBytes);
  const std::optional<unsigned> version = version_in(signature);
  if (!version) malformed("it is no snapshot of Redis's");
  if (*version == 0 || !is_known(*version) || signature.starts_with("VALKEY") != (*version == kValkey9)) {
    malformed(fmt::format("version {} of the format is unknown; Redis's 1 to {} and Valkey's {} are known", *version,
                          kRedis88, kValkey9));
  }
  return *version;
}

// `key` has the start of the name of the one being read.
void read_records(ByteReader& in, unsigned version, SnapshotSink& sink, std::optional<std::string>& key) {
  ValueReader reader(in, version, &sink);
  std::uint64_t database = 0;
  std::optional<WallTime> deadline;
  const auto pass_over_lengths = [&reader](int count) {
    while (count-- > 0) reader.length();
  };
  for (std::uint8_t code = in.byte(); code != kEnd; code = in.byte()) {
    switch (code) {
      case kSelect: database = reader.length(); break;
      case kDeadline: deadline = WallTime(WallTime::duration(in.signed_little_endian(8))); break;
      case kDeadlineInSeconds: deadline = WallTime(std::chrono::seconds(in.signed_little_endian(4))); break;
      case kFrequency: in.skip(1); break;
      case kIdleTime: pass_over_lengths(1); break;
      case kTableSizes: pass_over_lengths(2); break;
      case kSlotInfo: pass_over_lengths(3); break;
      case kFunction: require(sink.library(reader.name())); break;
      case kModuleData: sink.module_data(reader.module_data()); break;
      case kEarlyFunction: malformed("it has a function from a release candidate of Redis 7.0");
      case kKeyMetadata:
        malformed(version == kValkey9 ? "it was saved while slots were moving in; save it again once they have"
                                      : "the next key has a module's metadata, which ringkv cannot keep");
      case kAuxiliary: {
        const std::string name = reader.name();
        sink.note(name, reader.name());
        break;
      }
      default: {
        std::string name = reader.name();
        key = name.substr(0, kShownKeyBytes);
        require(sink.begin_key(database, std::move(name), std::exchange(deadline, std::nullopt)));
        reader.value(code);
        require(sink.end_key());
        key.reset();
      }
    }
  }
}

}  // namespace

Status read_snapshot(ByteReader& in, SnapshotSink& sink) {
  const std::uint64_t start = in.offset();
  std::optional<std::string> key;
  try {
    in.begin_checksum();
    const unsigned version = read_signature(in);
    read_records(in, version, sink, key);
    const std::uint64_t checksum = in.end_checksum();
    // With `rdbchecksum no` it is 0.
    const std::uint64_t stated = version >= kFirstWithChecksum ? in.little_endian(8) : 0;
    if (stated != 0 && stated != checksum) malformed("the checksum is wrong, so something before it was altered");
    return Status::ok();
  } catch (const Stopped& stopped) {
    if (!stopped.malformed) return stopped.error;
    const std::string place = fmt::format("offset {}", in.offset() - start);
    return stopped.error.during(key ? fmt::format("key '{}', {}", printable(*key), place) : place);
  }
}

}  // namespace ringkv::rdb
