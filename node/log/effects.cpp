#include "node/log/effects.hpp"

#include <algorithm>
#include <array>

#include "node/store/records.hpp"

namespace ringkv {
namespace {

// An effect on one record, in a form that is quick to sort.
struct RecordWrite {
  std::uint64_t start = 0;  // Of its key. As a rule that decides, and the entries need not be read again.
  std::string_view key, value;
  std::uint32_t order = 0;
  Effect::Kind kind = Effect::Kind::kPut;
};

// In the order of the keys.
std::uint64_t first_bytes(std::string_view key) {
  std::array<char, 8> padded{};
  key.copy(padded.data(), padded.size());
  std::string_view bytes(padded.data(), padded.size());
  return take_number<8>(bytes);
}

}  // namespace

Span Effect::span() const {
  std::string_view rest = key;
  return {take_number<5>(rest), take_number<5>(rest)};
}

std::optional<Database> Effect::flushed_database() const {
  return value.empty() ? std::nullopt : std::optional(static_cast<Database>(value.front() % kDatabases));
}

bool Effect::sweeps_away(std::string_view record) const {
  if (kind == Kind::kErasePrefix) return record.starts_with(key);
  if (kind != Kind::kClear && kind != Kind::kFlush) return false;
  return span().contains(position_of_record(record)) &&
         (kind == Kind::kClear || is_flushed(record, flushed_database()));
}

void add_effect(std::string& effects, const Effect& effect, std::string_view more_value) {
  const Weight weight = effect.weight.value_or(Weight{});
  const unsigned flags = (effect.weight ? Effect::kWeighed : 0) | (weight != Weight{} ? Effect::kReweighed : 0);
  effects += static_cast<char>(static_cast<unsigned>(effect.kind) | flags);
  effects += static_cast<char>(effect.keys);
  effects += static_cast<char>(effect.expiring);
  append_number<4>(effects, effect.key.size());
  append_number<4>(effects, effect.value.size() + more_value.size());
  if (weight != Weight{}) {
    append_number<8>(effects, static_cast<std::uint64_t>(weight.bytes));
    effects += static_cast<char>(weight.unmeasured);
  }
  effects += effect.key;
  effects += effect.value;
  effects += more_value;
}

void add_effect(std::string& effects, Effect::Kind kind, const Span& span, std::string_view value) {
  std::string key;
  append_number<5>(key, span.from);
  append_number<5>(key, span.to);
  add_effect(effects, {.kind = kind, .key = key, .value = value});
}

bool is_well_formed(std::string_view effects) {
  constexpr std::size_t kKindAndCounts = 3, kSizes = 8;
  while (effects.size() >= kKindAndCounts + kSizes) {
    const std::size_t weight_bytes = (effects.front() & Effect::kReweighed) != 0 ? Effect::kWeightBytes : 0;
    effects.remove_prefix(kKindAndCounts);
    const std::uint64_t key_bytes = take_number<4>(effects), value_bytes = take_number<4>(effects);
    if (weight_bytes + key_bytes + value_bytes > effects.size()) return false;
    effects.remove_prefix(weight_bytes + key_bytes + value_bytes);
  }
  return effects.empty();
}

bool is_well_formed(const std::vector<Part>& parts) {
  return std::ranges::all_of(parts, [](const Part& part) {
    return std::ranges::all_of(part.entries, [](const Entry& entry) { return is_well_formed(*entry.effects); });
  });
}

void count_record(KeyCounts& keys, Database database, std::string_view key, std::string_view value) {
  const Weight weight = weight_of_record(key, value);
  keys.add(database, 1, has_deadline(value) ? 1 : 0);
  keys.add_bytes(database, weight.bytes);
  keys.unmeasured += weight.unmeasured;
}

Slice clip(const Slice& effects, const Region& region) {
  const auto stays_whole = [&region](const Effect& effect) {
    if (effect.on_record()) return region.contains(position_of_record(effect.key));
    return effect.on_log() || region.covers(effect.span());
  };
  bool all = effects.size() > 0;
  for_each_effect(*effects, [&](const Effect& effect) { all = all && stays_whole(effect); });
  if (all) return effects;

  std::string clipped;
  for_each_effect(*effects, [&](const Effect& effect) {
    if (stays_whole(effect)) return add_effect(clipped, effect);
    if (effect.on_record()) return;
    for (const Span& span : region.spans_in(effect.span()))
      add_effect(clipped, effect.kind, effect.span() & span, effect.value);
  });
  return clipped.empty() ? Slice() : Slice(clipped);
}

std::optional<Engine::Value> find_record(const Entry& entry, std::string_view key) {
  std::optional<Engine::Value> found;
  for_each_effect(*entry.effects, [&](const Effect& effect) {
    if (!effect.sweeps_away(key) && !(effect.on_record() && effect.key == key)) return;
    found.emplace(effect.kind < Effect::Kind::kErase ? Engine::Value(effect.value) : std::nullopt);
  });
  return found;
}

std::vector<Edit> net_edits(const std::vector<Entry>& entries) {
  std::vector<Edit> edits;
  std::vector<RecordWrite> writes;
  std::uint32_t order = 0;
  for (const Entry& entry : entries) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      using Kind = Effect::Kind;
      if (effect.kind <= Kind::kErase)
        return writes.push_back({first_bytes(effect.key), effect.key, effect.value, order++, effect.kind});
      if (effect.kind > Kind::kFlush) return;
      std::erase_if(writes, [&effect](const RecordWrite& earlier) { return effect.sweeps_away(earlier.key); });
      if (effect.kind == Kind::kClear) return erase_records(effect.span(), edits);
      if (effect.kind == Kind::kFlush) return erase_keys(effect.span(), effect.flushed_database(), edits);
      edits.push_back(
          {Edit::Kind::kEraseRange, Space::kState, std::string(effect.key), std::string(effect.key) + '\xff'});
    });
  }
  std::ranges::sort(writes, {}, [](const RecordWrite& each) { return std::tie(each.start, each.key, each.order); });
  edits.reserve(edits.size() + writes.size());
  for (auto first = writes.begin(), last = first; first != writes.end(); first = ++last) {
    while (last + 1 != writes.end() && last[1].start == first->start && last[1].key == first->key) ++last;
    if (last->kind != Effect::Kind::kErase) {
      edits.push_back({Edit::Kind::kPut, Space::kState, std::string(last->key), std::string(last->value)});
    } else if (first->kind != Effect::Kind::kCreate) {
      edits.push_back({Edit::Kind::kErase, Space::kState, std::string(last->key)});
    }
  }
  return edits;
}

}  // namespace ringkv
