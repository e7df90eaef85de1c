#include "tests/cluster/support/volatile_disk.hpp"

#include <algorithm>

#include "tests/cluster/support/preload.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kSector = 512;

std::string surviving_bytes(const std::string& synced, const std::string& present, Random& random) {
  if (random.chance(0.2)) return present;
  if (random.chance(0.2) || present.size() < synced.size()) return synced;
  std::string torn = synced;
  torn.resize(present.size());
  for (std::size_t at = 0; at < present.size(); at += kSector) {
    if (random.chance(0.5)) present.copy(&torn[at], kSector, at);
  }
  if (random.chance(0.3)) torn.resize(synced.size() + random.below(present.size() - synced.size() + 1));
  return torn;
}

// By its name, or under another.
bool has(const SyncedState::Entries& entries, const SyncedState::Entries::value_type& entry) {
  const auto is_it = [&entry](const auto& each) { return each.first == entry.first || each.second == entry.second; };
  return std::ranges::any_of(entries, is_it);
}

}  // namespace

VolatileDisk::VolatileDisk(NodeProcess& node) : node_(node) {
  node.data_dir = state_.data_dir();
  node.launcher = preload_with("RINGKV_SYNCED_STATE=" + root_.path().string());
}

void VolatileDisk::cut_power(Random& random) {
  node_.kill();
  Files files;
  if (state_.has_directory()) {
    for (const auto& [name, file] : surviving_entries(random)) {
      files[name] = surviving_bytes(state_.synced_bytes(file), state_.present_bytes(file), random);
    }
  }
  replace_directory(files);
}

// Each file that was made or deleted since the last sync may or may not have been, in no order. A rename is atomic.
SyncedState::Entries VolatileDisk::surviving_entries(Random& random) const {
  const SyncedState::Entries synced = state_.synced_entries();
  SyncedState::Entries present = state_.present_entries();
  if (random.chance(0.2)) return present;
  SyncedState::Entries left;
  for (const auto& entry : synced) {
    if (has(present, entry) || random.chance(0.5)) left.insert(entry);
  }
  for (const auto& entry : present) {
    if (!has(synced, entry) && random.chance(0.3)) left.insert(entry);
  }
  return left;
}

void VolatileDisk::replace_directory(const Files& files) const {
  std::filesystem::remove_all(state_.data_dir());
  state_.forget();
  if (files.empty()) return;
  std::filesystem::create_directory(state_.data_dir());
  for (const auto& [name, bytes] : files) state_.note_sync(root_.write("data/" + name, bytes));
  state_.note_sync(state_.data_dir());
  state_.note_sync(root_.path());
}

}  // namespace ringkv::test
