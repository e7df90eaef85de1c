#include "client/kvctl/formats/snapshot_rows.hpp"

#include "common/rdb/payload.hpp"
#include "common/rdb/reader.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kPartBytes = kMiB, kMaxModules = 16;

std::string text_of(rdb::EntryId id) { return fmt::format("{}-{}", id.time, id.sequence); }

// Its first line is "#!lua name=NAME".
std::string_view library_name(std::string_view code) {
  const std::string_view line = code.substr(0, code.find('\n'));
  const std::string_view named = line.substr(std::min(line.find('='), line.size() - 1) + 1);
  return named.substr(0, named.find_first_of(" \r"));
}

class RowMaker final : public rdb::SnapshotSink {
 public:
  RowMaker(const SnapshotOptions& options, const TakeRow& take, SnapshotRemarks& remarks)
      : options_(options), take_(take), remarks_(remarks) {}

  Status begin_key(std::uint64_t database, std::string key, std::optional<WallTime> deadline) override {
    row_ = {.key = std::move(key), .deadline = deadline};
    bytes_ = 0;
    const Result<std::optional<Database>> target = options_.databases.target(database);
    if (!target) return about_key(target.error());
    skipping_ = !target->has_value();
    row_.database = target->value_or(0);
    const Status fits = check_limits(row_.key.size(), 0);
    return fits ? fits : too_large(fits.error());
  }

  Status end_key() override { return skipping_ ? Status::ok() : hand_over(std::move(row_)); }

  Status begin(ValueType type) override {
    row_.type = type;
    return Status::ok();
  }

  Status element(std::string_view bytes) override {
    if (row_.type != ValueType::kString) return add(kElements, {std::string(bytes)});
    if (bytes.size() > kMaxValueBytes) return oversized(bytes.size());
    row_.value = bytes;
    return Status::ok();
  }

  Status field(std::string_view name, std::string_view value, std::optional<WallTime> deadline) override {
    Element words{std::string(name), std::string(value)};
    if (deadline) {
      words.push_back(std::to_string(deadline->time_since_epoch().count()));
      remarks_.first_field_deadline = std::min(remarks_.first_field_deadline, *deadline);
    }
    return add(kElements, std::move(words));
  }

  Status scored(std::string_view member, double score) override {
    return add(kElements, {std::string(member), fmt::format("{}", score)});
  }

  Status entry(rdb::EntryId id, std::span<const std::string> fields_and_values) override {
    Element words{text_of(id)};
    words.insert(words.end(), fields_and_values.begin(), fields_and_values.end());
    return add(kElements, std::move(words));
  }

  Status counters(const rdb::StreamCounters& counters) override {
    return add(kStreamIds, {text_of(counters.last), std::to_string(counters.added), text_of(counters.max_deleted)});
  }

  Status group(const rdb::Group& group) override {
    Status status = add(kGroups, {group.name, text_of(group.last), group.read ? std::to_string(*group.read) : ""});
    for (const rdb::Group::Consumer& consumer : group.consumers) {
      Element words{group.name, consumer.name, std::to_string(consumer.seen_at)};
      if (consumer.active_at != consumer.seen_at)
        words.push_back(std::to_string(std::max<std::int64_t>(consumer.active_at, 0)));
      if (status) status = add(kConsumers, std::move(words));
    }
    for (const rdb::Group::Pending& entry : group.pending) {
      if (!status) break;
      status = add(kPending, {group.name, text_of(entry.id), group.consumers[entry.owner].name,
                              std::to_string(entry.delivered_at), std::to_string(entry.deliveries)});
    }
    return status;
  }

  Status oversized(std::uint64_t bytes) override { return too_large(ValueSink::oversized(bytes).error()); }

  Status library(std::string code) override {
    if (code.empty() || code.size() > kMaxValueBytes) return invalid("a library has {} bytes", code.size());
    const std::string name(library_name(code).substr(0, kKiB));
    return take_(Row::library(name, std::move(code)));
  }

  void note(std::string_view name, std::string_view value) override {
    if (name == "repl-stream-db" && !parse_number(value, remarks_.selected)) remarks_.selected = 0;
  }

  void module_data(std::string_view module) override {
    if (remarks_.modules.size() < kMaxModules) remarks_.modules.emplace(module);
  }

 private:
  Status add(Section section, Element element) {
    if (skipping_) return Status::ok();
    for (const std::string& word : element) {
      if (word.size() > kMaxValueBytes) return oversized(word.size());
    }
    if (bytes_ >= kPartBytes) {
      Row part{.key = row_.key, .database = row_.database, .type = row_.type, .part = row_.part++, .more = true};
      part.sections.swap(row_.sections);
      bytes_ = 0;
      if (Status taken = hand_over(std::move(part)); !taken) return taken;
    }
    bytes_ += size_of(element);
    row_.sections[section].push_back(std::move(element));
    return Status::ok();
  }

  // Only a stream can be amiss in a way that the reader does not see.
  Status hand_over(Row row) {
    const Status valid = row.type == ValueType::kStream ? streams_.check(row) : Status::ok();
    return valid ? take_(std::move(row)) : valid.error().during("key " + quote(row.key));
  }

  Status too_large(const Error& why) {
    if (std::exchange(skipping_, true)) return Status::ok();
    if (!options_.skip_oversized) return about_key(invalid("{}; --skip-oversized leaves such keys out", why.message));
    ++remarks_.oversized;
    streams_ = {};
    return row_.part > 1 ? take_(Row::absence(row_.database, row_.key)) : Status::ok();
  }

  [[nodiscard]] Error about_key(const Error& error) const { return error.during("key " + quote(row_.key)); }

  const SnapshotOptions& options_;
  const TakeRow& take_;
  SnapshotRemarks& remarks_;
  Row row_;
  std::size_t bytes_ = 0;  // In its sections.
  bool skipping_ = false;
  PartOrder streams_;
};

}  // namespace

Status read_snapshot_rows(rdb::ByteReader& in, const SnapshotOptions& options, const TakeRow& take,
                          SnapshotRemarks& remarks) {
  RowMaker rows(options, take, remarks);
  return rdb::read_snapshot(in, rows);
}

Status read_payload_rows(std::string_view payload, Database database, const std::string& key, const TakeRow& take) {
  const std::optional<rdb::Payload> opened = rdb::open_payload(payload);
  if (!opened) return invalid("the payload of key {} is damaged", quote(key));
  const SnapshotOptions options;
  SnapshotRemarks remarks;
  RowMaker rows(options, take, remarks);
  Status status = rows.begin_key(database, key, std::nullopt);
  if (status) status = rdb::read_value(*opened, rows);
  return status ? rows.end_key() : status;
}

}  // namespace ringkv::kvctl
