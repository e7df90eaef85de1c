#include "node/log/effects.hpp"

#include "common/wire/codec.hpp"
#include "node/store/records.hpp"

namespace ringkv {

Span Effect::span() const {
  std::string_view rest = key;
  return {take_number<5>(rest), take_number<5>(rest)};
}

bool Effect::touches(const Span& positions) const {
  return on_record() ? positions.contains(position_of_record(key)) : !(span() & positions).empty();
}

void add_effect(std::string& effects, const Effect& effect, std::string_view more_value) {
  effects += static_cast<char>(effect.kind);
  effects += static_cast<char>(effect.keys);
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

SharedBytes clip(const SharedBytes& effects, const Span& span) {
  bool any = false, all = true;
  for_each_effect(*effects, [&](const Effect& effect) {
    const bool touches = effect.touches(span);
    any |= touches;
    all &= touches && (effect.on_record() || (effect.span() & span) == effect.span());
  });
  if (!any) return nullptr;
  if (all) return effects;
  std::string clipped;
  for_each_effect(*effects, [&](const Effect& effect) {
    if (!effect.touches(span)) return;
    effect.on_record() ? add_effect(clipped, effect) : add_effect(clipped, effect.kind, effect.span() & span, effect.value);
  });
  return std::make_shared<const std::string>(std::move(clipped));
}

void advance(Marks& marks, std::int64_t& drift, const Entry& entry) {
  marks.changed = entry.stamp;
  for_each_effect(*entry.effects, [&](const Effect& effect) {
    (marks.keys == Marks::kUncounted ? drift : marks.keys) += effect.keys;
    if (effect.kind == Effect::Kind::kClear) marks.keys = 0;
    if (effect.kind == Effect::Kind::kJoint) marks.joint = entry.stamp.ballot.epoch;
    if (effect.kind == Effect::Kind::kFounded) marks.founded = true;
    if (effect.kind != Effect::Kind::kFloor) return;
    if (const Result<Floor> floor = decode<Floor>(effect.value)) marks.floor.raise(*floor);
  });
}

std::vector<Edit> net_edits(const std::vector<Entry>& entries) {
  std::vector<Edit> edits;
  std::vector<Effect> effects;
  for (const Entry& entry : entries) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      if (effect.on_record()) effects.push_back(effect);
      if (effect.kind != Effect::Kind::kClear) return;
      std::erase_if(effects, [span = effect.span()](const Effect& earlier) { return earlier.touches(span); });
      erase_records(effect.span(), edits);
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
