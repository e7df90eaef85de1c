#include "tests/sim/disk.hpp"

#include <algorithm>

#include "node/store/records.hpp"
#include "node/store/space.hpp"

namespace ringkv::sim {
namespace {

Error io_error() { return {Cause::kUnfit, "input/output error"}; }

}  // namespace

class FakeDisk::Pinned final : public Reader {
 public:
  explicit Pinned(FakeDisk& disk) : disk_(disk), tables_(disk.tables_) {}

  Status scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) override {
    return disk_.scan_in(tables_, space, ranges, visit);
  }

 private:
  FakeDisk& disk_;
  Tables tables_;
};

class FakeDisk::Gathered final : public Bulk {
 public:
  explicit Gathered(FakeDisk& disk) : disk_(disk) {}

  Status add(std::string_view key, std::string_view value) override {
    puts_.push_back({Edit::Kind::kPut, Space::kState, std::string(key), std::string(value)});
    return Status::ok();
  }
  Status seal() override { return disk_.fails() ? io_error() : Status::ok(); }

 private:
  Status commit(const std::vector<Edit>& erased_ranges) override {
    std::vector<Edit> edits = erased_ranges;
    edits.insert(edits.end(), puts_.begin(), puts_.end());
    std::vector<const Edit*> all;
    all.reserve(edits.size());
    for (const Edit& edit : edits) all.push_back(&edit);
    return disk_.write_all(all, true);
  }

  FakeDisk& disk_;
  std::vector<Edit> puts_;
};

Engine::Value FakeDisk::find(Space space, std::string_view key) {
  const Table& table = tables_.at(static_cast<std::size_t>(space));
  const auto found = table.find(key);
  return found == table.end() ? Value() : found->second;
}

bool FakeDisk::is_damaged(Space space, std::string_view key) const {
  return health.damaged && space == Space::kState && is_flushed(key, std::nullopt) &&
         position_of_record(key).value % 4 == 0;
}

Result<Engine::Value> FakeDisk::get(Space space, std::string_view key) {
  if (fails() || is_damaged(space, key)) return io_error();
  return find(space, key);
}

std::optional<Engine::Value> FakeDisk::get_cached(Space space, std::string_view key) {
  if (!random_.chance(health.cache_hit_chance) || is_damaged(space, key)) return std::nullopt;
  return std::make_optional(find(space, key));
}

Status FakeDisk::scan_ranges(Space space, std::span<const KeyRange> ranges, const Visitor& visit) {
  return scan_in(tables_, space, ranges, visit);
}

Status FakeDisk::scan_in(const Tables& tables, Space space, std::span<const KeyRange> ranges, const Visitor& visit) {
  const Table& table = tables.at(static_cast<std::size_t>(space));
  for (const KeyRange& range : ranges) {
    for (auto row = table.lower_bound(range.from); row != table.end() && row->first < range.to; ++row) {
      if (fails() || is_damaged(space, row->first)) return io_error();
      ++rows_read;
      if (!visit(row->first, row->second)) return Status::ok();
    }
  }
  return Status::ok();
}

Status FakeDisk::write_all(std::span<const Edit* const> edits, bool sync) {
  Write write{.synced = sync};
  for (const Edit* edit : edits) write.edits.push_back(*edit);
  const bool failed = fails();
  if (sync) failed_ = failed ? write.edits : std::vector<Edit>();
  if (failed) return io_error();
  last_pin_.reset();
  for (const Edit& edit : write.edits) apply(tables_, edit);
  unflushed_.push_back(std::move(write));
  return Status::ok();
}

void FakeDisk::apply(Tables& tables, const Edit& edit) {
  Table& rows = tables.at(static_cast<std::size_t>(edit.space));
  switch (edit.kind) {
    case Edit::Kind::kPut: rows[edit.key] = edit.value; break;
    case Edit::Kind::kErase: rows.erase(edit.key); break;
    case Edit::Kind::kEraseRange: rows.erase(rows.lower_bound(edit.key), rows.lower_bound(edit.value)); break;
  }
}

Status FakeDisk::flush() {
  if (fails()) return io_error();
  for (const Write& write : std::exchange(unflushed_, {})) {
    for (const Edit& edit : write.edits) apply(flushed_, edit);
  }
  return Status::ok();
}

std::shared_ptr<Reader> FakeDisk::pin() {
  std::shared_ptr<Reader> reader = last_pin_.lock();
  if (!reader) last_pin_ = reader = std::make_shared<Pinned>(*this);
  return reader;
}

std::shared_ptr<Bulk> FakeDisk::begin_bulk(bool /*replaces*/) { return std::make_shared<Gathered>(*this); }

DiskSpace FakeDisk::space() {
  constexpr std::uint64_t kCapacity = 1024 * kMiB;
  const std::uint64_t reserve = space::reserve(kCapacity);
  const std::uint64_t available = !health.full ? kCapacity : health.spent ? reserve / 3 : reserve - 1;
  return {.capacity = kCapacity, .available = available, .earmarked = earmarks().released(), .full = health.full};
}

std::vector<Damage> FakeDisk::damage() {
  if (!health.damaged) return {};
  return {{.file = "table",
           .mendable = true,
           .first = record_key(values_of(0), 0),
           .last = record_key(pages_of(kDatabases - 1), kRingSize)}};
}

Status FakeDisk::replay(const std::function<Status(std::string_view)>& visit) {
  if (fails()) return io_error();
  for (const auto& [file, record] : records_) {
    if (Status taken = visit(record); !taken) return taken;
  }
  synced_ = records_.size();
  return Status::ok();
}

Status FakeDisk::append(std::string_view record, bool sync) {
  const bool failed = fails();
  journal_bytes_ += record.size();
  if (!failed || random_.chance(0.5)) records_.emplace_back(file_, record);
  if (failed) return io_error();
  if (sync) synced_ = records_.size();
  return Status::ok();
}

Result<std::uint64_t> FakeDisk::rotate() {
  if (fails()) return io_error();
  synced_ = records_.size();
  journal_bytes_ = 0;
  return ++file_;
}

Status FakeDisk::trim(std::uint64_t file) {
  if (fails()) return io_error();
  synced_ -= std::erase_if(records_, [file](const auto& record) { return record.first < file; });
  return Status::ok();
}

void FakeDisk::recover(bool power_was_cut) {
  std::array<std::size_t, kSpaces> kept{};
  for (std::size_t& count : kept) count = random_.chance(0.5) ? 0 : random_.below(unflushed_.size() + 1);
  if (random_.chance(0.5)) unflushed_.push_back({failed_, true});
  for (std::size_t i = 0; i < unflushed_.size(); ++i) {
    for (const Edit& edit : unflushed_[i].edits) {
      if (unflushed_[i].synced || i < kept.at(static_cast<std::size_t>(edit.space))) apply(flushed_, edit);
    }
  }
  tables_ = flushed_;
  last_pin_.reset();
  unflushed_.clear();
  failed_.clear();
  if (power_was_cut) records_.resize(synced_ + random_.below(records_.size() - synced_ + 1));
}

void FakeDisk::wipe() {
  recover(false);
  wipe_journal();
  tables_ = flushed_ = {};
}

}  // namespace ringkv::sim
