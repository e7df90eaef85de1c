#include "node/log/effects.hpp"

#include <sstream>

#include "common/wire/codec.hpp"
#include "node/log/segment.hpp"
#include "node/store/records.hpp"
#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

using EffectKind = Effect::Kind;

// From words such as "put 5 x", "create 5 x", "erase 5", "clear 0 10" and "flush 0 10", in which numbers are positions.
Slice effects_from(const std::string& text) {
  std::string effects;
  std::istringstream words(text);
  for (std::string verb, value; words >> verb; value.clear()) {
    std::uint64_t position = 0;
    words >> position;
    if (verb != "erase") words >> value;
    if (verb == "clear") {
      add_effect(effects, EffectKind::kClear, {position, std::stoull(value)});
    } else if (verb == "flush") {
      add_effect(effects, EffectKind::kFlush, {position, std::stoull(value)}, std::string(1, '\0'));
    } else if (verb == "put") {
      add_effect(effects, {EffectKind::kPut, 0, value_key({position}), value});
    } else if (verb == "create") {
      add_effect(effects, {EffectKind::kCreate, 1, value_key({position}), value});
    } else {
      add_effect(effects, {EffectKind::kErase, -1, value_key({position})});
    }
  }
  return Slice(effects);
}

// In the same words, for the table of values alone.
std::string words_for(const std::vector<Edit>& edits) {
  std::string text;
  const auto position = [](const std::string& key) { return std::to_string(position_of_record(key).value); };
  for (const Edit& edit : edits) {
    if (!edit.key.starts_with(static_cast<char>(Table::kValues))) continue;
    if (!text.empty()) text += ' ';
    if (edit.kind == Edit::Kind::kPut) text += "put " + position(edit.key) + " " + edit.value;
    if (edit.kind == Edit::Kind::kErase) text += "erase " + position(edit.key);
    if (edit.kind == Edit::Kind::kEraseRange) text += "clear " + position(edit.key) + " " + position(edit.value);
  }
  return text;
}

}  // namespace

TEST_CASE("L6: an entry is clipped to a region, range erases too") {
  const auto [whole, clipped] = GENERATE(table<std::string, std::string>({
      {"put 10 a erase 19", "put 10 a erase 19"},
      {"put 9 a create 15 b put 20 c", "create 15 b"},
      {"put 10 a put 25 b put 30 c", "put 10 a put 30 c"},
      {"clear 0 100 put 12 a", "clear 10 20 clear 30 40 put 12 a"},
      {"clear 15 35", "clear 15 20 clear 30 35"},
      {"flush 0 15", "flush 10 15"},
      {"put 20 a clear 0 10", ""},
  }));
  CAPTURE(whole);
  const Region region(std::vector<Span>{{10, 20}, {30, 40}});
  const Slice effects = effects_from(whole), result = clip(effects, region);
  CHECK(!result == clipped.empty());
  CHECK(((*result).data() == (*effects).data()) == (whole == clipped));
  if (result) CHECK(*result == *effects_from(clipped));
}

TEST_CASE("The engine is given only the net result of entries, in the order of its keys") {
  const auto [first, second, net] = GENERATE(table<std::string, std::string, std::string>({
      {"put 2 a", "put 1 b", "put 1 b put 2 a"},
      {"put 1 a", "put 1 b", "put 1 b"},
      {"put 1 a", "erase 1", "erase 1"},
      {"create 1 a put 1 b", "erase 1", ""},
      {"erase 1 create 1 a", "erase 1", "erase 1"},
      {"erase 1", "create 1 a", "put 1 a"},
      {"put 1 a put 7 b", "clear 0 5 create 2 c", "clear 0 5 put 2 c put 7 b"},
      {"put 1 a put 7 b", "flush 0 5 create 2 c", "clear 0 5 put 2 c put 7 b"},
  }));
  CAPTURE(first, second);
  CHECK(words_for(net_edits({{{}, effects_from(first)}, {{}, effects_from(second)}})) == net);
}

TEST_CASE("The count of keys follows the effects, and is lost only to an erase of part of the span") {
  const auto [was_counted, text, keys, counted] = GENERATE(table<bool, std::string, std::int64_t, bool>({
      {true, "create 1 a create 2 a put 3 a erase 4", 8, true},
      {true, "clear 0 10 create 1 a", 1, true},
      {true, "flush 0 10 create 1 a", 3, true},
      {true, "flush 0 5", 2, false},
      {false, "erase 1 erase 2", 5, false},
      {false, "clear 0 10 create 1 a", 1, true},
      {false, "flush 0 10", 2, false},
  }));
  CAPTURE(was_counted, text);
  Summary summary{.stretches = {{.span = {0, 10}, .counted = was_counted, .keys = {{5, 2}}}, {.span = {10, 20}}}};
  const Stamp stamp{.sequence = 1};
  summary.advance({stamp, effects_from(text)});
  const Stretch &own = summary.stretches[0], &other = summary.stretches[1];
  CHECK(std::tuple(own.keys.total(), own.counted, own.changed) == std::tuple(keys, counted, stamp));
  CHECK(std::tuple(other.keys.total(), other.counted, other.changed) == std::tuple(0, true, Stamp{}));
}

TEST_CASE("T7: a flush erases the keys and pages of its database, and no receipt, intent or decision") {
  const auto [record, erased] = GENERATE(table<std::string, bool>({
      {value_key({5, "key"}, 3), true},
      {page_key(3, {5}, 1, 1), true},
      {record_key(Table::kReceipts, 5, "id"), false},
      {record_key(Table::kIntents, 5, "\3key"), false},
      {record_key(Table::kDecisions, 5, "attempt"), false},
  }));
  CHECK(is_flushed(record, 3) == erased);
  CHECK(is_flushed(record, std::nullopt) == erased);
  CHECK_FALSE(is_flushed(record, 2));
}

TEST_CASE("Entries set the joint and founded marks, and only ever raise the floor") {
  std::string effects;
  add_effect(effects, EffectKind::kJoint, Span::all());
  add_effect(effects, EffectKind::kFounded, Span::all());
  add_effect(effects, EffectKind::kFloor, Span::all(), encode(Floor{3, {.counter = 8}}));
  Summary summary{.stretches = {Stretch{.span = {0, 10}}}, .floor = {7, {.counter = 2}}};
  summary.advance({{{.epoch = 6}, 1}, Slice(effects)});
  CHECK(summary.joint == 6);
  CHECK(summary.stretches[0].founded);
  CHECK(summary.floor == Floor{7, {.counter = 8}});
}

}  // namespace ringkv
