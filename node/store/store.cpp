#include "node/store/store.hpp"

#include <xxhash.h>

#include <array>

#include "common/wire/codec.hpp"
#include "node/probes.hpp"
#include "node/store/schema.hpp"

namespace ringkv {
namespace {

constexpr Duration kComplaintInterval = 10s;

Result<Record> to_record(const Result<Engine::Value>& value) {
  if (!value) return value.error();
  if (!*value) return Record{};
  return decode<Record>(**value);
}

Record outline(const Record& record) {
  Record outline{.stamp = record.stamp};
  if (record.content.value) outline.content.value.emplace();
  return outline;
}

// Equal replicas stop at the same key, so that their digests match.
Result<Listing> list_records(Engine& engine, const List& request) {
  Listing listing{.end = request.range.to};
  std::size_t bytes = 0;
  std::optional<Error> failure;
  const auto visit = [&](std::string_view key, std::string_view value) {
    if (!listing.entries.empty() && (listing.entries.size() >= request.max_keys || bytes >= request.max_bytes)) {
      listing.end = place_of_record(key);
      return false;
    }
    Result<Record> record = decode<Record>(value);
    if (!record) failure = record.error();
    if (record)
      listing.entries.push_back({place_of_record(key), request.whole ? std::move(*record) : outline(*record)});
    bytes += key.size() + value.size();
    return !failure;
  };
  const Status scanned =
      engine.scan(Space::kRecords, record_key(request.range.from), record_key(request.range.to), visit);
  if (!scanned) return scanned.error();
  if (failure) return *failure;
  listing.same = request.digest != 0 && listing.end == request.range.to && request.digest == digest_of(listing.entries);
  if (listing.same) listing.entries.clear();
  return listing;
}

Status stage_records(Batch& batch, const Store::Update& update) {
  for (const Entry& entry : update.records) {
    std::string key = record_key(entry.place);
    if (!update.known_newer && obeys(Rule::kR3)) {
      const Result<Record> held = to_record(batch.record(key));
      if (!held) return held.error();
      if (held->stamp >= entry.record.stamp) continue;
    }
    batch.add({Edit::Kind::kPut, Space::kRecords, std::move(key), encode(entry.record)});
  }
  for (const Entry& entry : update.tombstones) {
    std::string key = record_key(entry.place);
    const Result<Record> held = to_record(batch.record(key));
    if (!held) return held.error();
    if (held->stamp == entry.record.stamp) batch.add({Edit::Kind::kErase, Space::kRecords, std::move(key)});
  }
  return Status::ok();
}

}  // namespace

std::uint64_t digest_of(const std::vector<Entry>& entries) {
  std::uint64_t digest = 0;
  for (const auto& [place, record] : entries) {
    const Ballot& ballot = record.stamp.ballot;
    const std::array stamp{ballot.epoch, ballot.round, static_cast<std::uint64_t>(ballot.node), record.stamp.sequence};
    digest = XXH3_64bits_withSeed(place.key.data(), place.key.size(), digest);
    digest = XXH3_64bits_withSeed(stamp.data(), sizeof stamp, digest);
  }
  return digest | 1;  // Zero stands for none.
}

void Store::read(const Place& place, std::function<void(Result<Record>)> done) {
  const auto finish = [this](Result<Record> record) -> Result<Record> {
    if (!record) return complain(record.error());
    if (!record->stored()) return Record::absent(floor_);
    return record;
  };
  std::string key = record_key(place);
  if (std::optional<Engine::Value> cached = engine_.get_cached(Space::kRecords, key)) {
    return done(finish(to_record(std::move(*cached))));
  }
  lane_.reader.run([this, key = std::move(key), finish, done = std::move(done)]() mutable {
    Result<Record> record = to_record(engine_.get(Space::kRecords, key));
    lane_.env.loop.post_remote(
        [record = std::move(record), finish, done = std::move(done)]() mutable { done(finish(std::move(record))); });
  });
}

void Store::list(List request, std::function<void(Result<Listing>)> done) {
  lane_.reader.run([this, request = std::move(request), done = std::move(done)]() mutable {
    lane_.env.loop.post_remote([this, listing = list_records(engine_, request), done = std::move(done)]() mutable {
      if (!listing) return done(complain(listing.error()));
      listing->floor = floor_;
      done(std::move(listing));
    });
  });
}

void Store::update(Update update, std::function<void(const Status&)> done) {
  Disk::Commit commit{.done = std::move(done), .sync = update.sync || !update.promises.empty()};
  for (const Entry& entry : update.records) commit.bytes += bytes_of(entry);

  std::optional<Floor> floor;
  update.floor.raise(saved_floor_);
  if (update.floor != saved_floor_) {
    floor_.raise(update.floor);
    floor = floor_;
    commit.sync = true;
    commit.done = [this, floor, done = std::move(commit.done)](const Status& status) {
      if (status) saved_floor_.raise(*floor);
      done(status);
    };
  }
  commit.stage = [update = std::move(update), floor, shard = shard_](Batch& batch) {
    for (const Claim& promise : update.promises) batch.add(save_promise(promise));
    if (floor) batch.add(save_floor(shard, *floor));
    return stage_records(batch, update);
  };
  disk_.commit(std::move(commit));
}

Error Store::complain(const Error& error) {
  Error unfit{Cause::kUnfit, "it cannot read its data: " + error.message};
  if (lane_.env.loop.now() >= next_complaint_) {
    next_complaint_ = lane_.env.loop.now() + kComplaintInterval;
    log_(Severity::kError, "a read failed, and other replicas answer for it: " + error.message +
                               ". If the data is corrupt, stop this node, empty its data directory and start it again");
  }
  return unfit;
}

}  // namespace ringkv
