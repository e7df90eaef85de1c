#include "node/log/effects.hpp"

#include "common/wire/codec.hpp"
#include "node/store/records.hpp"

namespace ringkv {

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

bool Effect::touches(const Span& positions) const {
  return on_record() ? positions.contains(position_of_record(key)) : !(span() & positions).empty();
}

void add_effect(std::string& effects, const Effect& effect, std::string_view more_value) {
  effects += static_cast<char>(effect.kind);
  effects += static_cast<char>(effect.keys);
  effects += static_cast<char>(effect.expiring);
  append_number<4>(effects, effect.key.size());
  append_number<4>(effects, effect.value.size() + more_value.size());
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
    effects.remove_prefix(kKindAndCounts);
    const std::uint64_t key_bytes = take_number<4>(effects), value_bytes = take_number<4>(effects);
    if (key_bytes + value_bytes > effects.size()) return false;
    effects.remove_prefix(key_bytes + value_bytes);
  }
  return effects.empty();
}

bool is_well_formed(const std::vector<Part>& parts) {
  return std::ranges::all_of(parts, [](const Part& part) {
    return std::ranges::all_of(part.entries, [](const Entry& entry) { return is_well_formed(*entry.effects); });
  });
}

Slice clip(const Slice& effects, const Span& span) {
  bool any = false, all = true;
  for_each_effect(*effects, [&](const Effect& effect) {
    const bool touches = effect.touches(span);
    any |= touches;
    all &= touches && (effect.on_record() || (effect.span() & span) == effect.span());
  });
  if (!any) return {};
  if (all) return effects;
  std::string clipped;
  for_each_effect(*effects, [&](const Effect& effect) {
    if (!effect.touches(span)) return;
    if (effect.on_record()) return add_effect(clipped, effect);
    add_effect(clipped, effect.kind, effect.span() & span, effect.value);
  });
  return Slice(clipped);
}

bool advance(Marks& marks, const Entry& entry) {
  bool swept = false;
  marks.changed = entry.stamp;
  for_each_effect(*entry.effects, [&](const Effect& effect) {
    if (effect.keys != 0 || effect.expiring != 0)
      marks.keys.add(database_of_value(effect.key).value_or(0), effect.keys, effect.expiring);
    if (effect.kind == Effect::Kind::kClear || effect.kind == Effect::Kind::kFlush) {
      swept = true;
      const std::optional<Database> database = effect.flushed_database();
      marks.counted = effect.span() == marks.span && (marks.counted || !database);
      if (database) marks.keys.add(*database, -marks.keys[*database], -marks.keys.expiring_in(*database));
      if (!database) marks.keys = {};
    }
    if (effect.kind == Effect::Kind::kJoint) marks.joint = entry.stamp.ballot.epoch;
    if (effect.kind == Effect::Kind::kFounded) marks.founded = true;
    if (effect.kind != Effect::Kind::kFloor) return;
    if (const Result<Floor> floor = decode<Floor>(effect.value)) marks.floor.raise(*floor);
  });
  return swept;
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
  std::vector<Effect> effects;
  for (const Entry& entry : entries) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      using Kind = Effect::Kind;
      if (effect.kind <= Kind::kErase) return effects.push_back(effect);
      if (effect.kind > Kind::kFlush) return;
      std::erase_if(effects, [&effect](const Effect& earlier) { return effect.sweeps_away(earlier.key); });
      if (effect.kind == Kind::kClear) return erase_records(effect.span(), edits);
      if (effect.kind == Kind::kFlush) return erase_keys(effect.span(), effect.flushed_database(), edits);
      edits.push_back(
          {Edit::Kind::kEraseRange, Space::kState, std::string(effect.key), std::string(effect.key) + '\xff'});
    });
  }
  std::ranges::stable_sort(effects, {}, &Effect::key);
  for (auto first = effects.begin(), last = first; first != effects.end(); first = ++last) {
    while (last + 1 != effects.end() && last[1].key == first->key) ++last;
    if (last->kind != Effect::Kind::kErase) {
      edits.push_back({Edit::Kind::kPut, Space::kState, std::string(last->key), std::string(last->value)});
    } else if (first->kind != Effect::Kind::kCreate) {
      edits.push_back({Edit::Kind::kErase, Space::kState, std::string(last->key)});
    }
  }
  return edits;
}

}  // namespace ringkv
