#include "tests/sim/disk.hpp"

#include <algorithm>

namespace ringkv::sim {
namespace {

Error io_error() { return {Cause::kUnfit, "input/output error"}; }

}  // namespace

Engine::Value FakeDisk::find(Space space, std::string_view key) {
  const auto found = table(space).find(key);
  return found == table(space).end() ? Value() : found->second;
}

Result<Engine::Value> FakeDisk::get(Space space, std::string_view key) {
  if (fails()) return io_error();
  return find(space, key);
}

std::optional<Engine::Value> FakeDisk::get_cached(Space space, std::string_view key) {
  if (!random_.chance(health.cache_hit_chance)) return std::nullopt;
  return std::make_optional(find(space, key));
}

Status FakeDisk::scan(Space space, std::string_view from, std::string_view to, const Visitor& visit) {
  for (auto row = table(space).lower_bound(from); row != table(space).end() && row->first < to; ++row) {
    if (fails()) return io_error();
    if (!visit(row->first, row->second)) break;
  }
  return Status::ok();
}

Status FakeDisk::write(const std::vector<Edit>& edits, bool sync) {
  if (fails()) {
    failed_ = edits;
    return io_error();
  }
  failed_.clear();
  undo_.push_back(apply(edits));
  if (sync) undo_.clear();
  return Status::ok();
}

FakeDisk::Batch FakeDisk::apply(const Batch& batch) {
  Batch undo;
  for (const Edit& edit : batch) {
    Table& rows = table(edit.space);
    const std::string past = edit.kind == Edit::Kind::kEraseRange ? edit.value : edit.key + '\0';
    auto row = rows.lower_bound(edit.key);
    for (; row != rows.end() && row->first < past; row = rows.erase(row)) {
      undo.push_back({Edit::Kind::kPut, edit.space, row->first, std::move(row->second)});
    }
    if (edit.kind != Edit::Kind::kPut) continue;
    rows.emplace_hint(row, edit.key, edit.value);
    undo.push_back({Edit::Kind::kErase, edit.space, edit.key});
  }
  std::ranges::reverse(undo);
  return undo;
}

void FakeDisk::recover(bool power_was_cut) {
  const std::size_t kept = power_was_cut ? random_.below(undo_.size() + 1) : undo_.size();
  if (kept == undo_.size() && random_.chance(0.5)) apply(failed_);
  for (; undo_.size() > kept; undo_.pop_back()) apply(undo_.back());
  undo_.clear();
  failed_.clear();
}

void FakeDisk::wipe() {
  recover(false);
  tables_ = {};
}

}  // namespace ringkv::sim
