#include "node/upgrade/format1.hpp"

#include <map>

#include "common/base/bytes.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/fields.hpp"
#include "node/store/old_space.hpp"
#include "node/upgrade/format1.capnp.fields.h"

namespace ringkv::format1 {
namespace {

using Schema = schema::format1::Record;

// Each shard had a floor of its own, under this and its number. They stay, and show that the directory was upgraded.
constexpr std::string_view kFloors = "floor/", kPastFloors = "floor0";

Edit save_floor(const Floor& floor) {
  return {Edit::Kind::kPut, Space::kMeta, std::string(kFloors) + std::string(4, '\0'), encode(floor)};
}

// In a chunk, each key and each value comes after its length.
void add_string(std::string& out, std::string_view text) {
  append_number<4>(out, text.size());
  out += text;
}

std::string_view take_string(std::string_view& in) {
  const std::size_t size = take_number<4>(in);
  const std::string_view text = in.substr(0, size);
  in.remove_prefix(text.size());
  return text;
}

// What the tombstones that were purged have left. Nothing if the directory has no floor.
Result<std::optional<Floor>> read_floor(Engine& engine) {
  std::vector<std::string> stored;
  const Status scanned = engine.scan(Space::kMeta, kFloors, kPastFloors, [&](std::string_view, std::string_view value) {
    stored.emplace_back(value);
    return true;
  });
  if (!scanned) return scanned.error();
  if (stored.empty()) return std::optional<Floor>();
  Floor floor;
  for (const std::string& bytes : stored) {
    const Result<Floor> one = decode<Floor>(bytes);
    if (!one) return one.error().during("reading a floor");
    floor.raise(*one);
  }
  return std::optional(floor);
}

}  // namespace

Result<bool> adopt(Engine& engine) {
  const Result<Engine::Value> format = engine.get(Space::kMeta, "format");
  if (!format) return format.error();
  const Result<std::optional<Floor>> floor = read_floor(engine);
  if (!floor) return floor.error();
  if (*format != "1") return floor->has_value();
  const Status saved = engine.write({save_floor(floor->value_or(Floor{}))}, true);
  if (!saved) return saved.error();
  return true;
}

ReadOld first_request(const Claim& claim, const Span& span) {
  return {claim, old_space_key(span.from), old_space_key(span.to)};
}

Result<Chunk> read_chunk(Engine& engine, const ReadOld& request, std::size_t max_bytes) {
  const Result<std::optional<Floor>> floor = read_floor(engine);
  if (!floor) return floor.error();
  Chunk chunk{.marks = {{.floor = floor->value_or(Floor{})}}, .last = true};
  const Status scanned =
      engine.scan(Space::kFormat1, request.from, request.to, [&](std::string_view key, std::string_view value) {
        chunk.last = chunk.records.size() < max_bytes;
        if (!chunk.last) chunk.next = key;
        if (chunk.last) add_string(chunk.records, key);
        if (chunk.last) add_string(chunk.records, value);
        return chunk.last;
      });
  if (!scanned) return scanned.error();
  return chunk;
}

Result<Merged> merge(const std::vector<Chunk>& chunks, ReadOld& request) {
  request.from = request.to;
  for (const Chunk& chunk : chunks) {
    if (!chunk.last) request.from = std::min(request.from, chunk.next);
  }
  Merged merged{.last = request.from == request.to};
  std::map<std::string_view, Record> newest;
  for (const Chunk& chunk : chunks) {
    for (const Marks& marks : chunk.marks) merged.floor.raise(marks.floor);
    for (std::string_view rest = chunk.records; !rest.empty();) {
      const std::string_view key = take_string(rest), bytes = take_string(rest);
      if (key >= request.from) break;
      Result<Record> record = wire::decode_as<Schema, Record>(bytes);
      if (!record) return Error{Cause::kUnfit, "a record of format 1 cannot be read: " + record.error().message};
      if (Record& best = newest[key]; record->stamp >= best.stamp) best = std::move(*record);
    }
  }
  for (auto& [stored, record] : newest) {
    merged.floor.raise({record.value ? 0 : record.revision, record.forgotten});
    std::string_view key = stored;
    const std::uint64_t offset = take_number<4>(key);
    merged.records.emplace_back(Place{offset, std::string(key)}, std::move(record));
  }
  return merged;
}

Edit save(const Place& place, const Record& record) {
  return {Edit::Kind::kPut, Space::kFormat1, old_space_key(place.offset, place.key), wire::encode_as<Schema>(record)};
}

std::vector<Edit> mark_as_format_1(const Floor& floor) {
  return {{Edit::Kind::kPut, Space::kMeta, "format", "1"}, save_floor(floor)};
}

}  // namespace ringkv::format1
