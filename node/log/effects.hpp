#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "common/base/bytes.hpp"
#include "common/base/check.hpp"
#include "common/wire/log.hpp"
#include "node/store/records.hpp"

// What an entry holds. The coordinator runs a command once and writes down what came of it, so a replica applies an
// entry without knowing any command.

namespace ringkv {

struct Effect {
  // Stored by number, so add only at the end.
  enum class Kind : std::uint8_t {
    // On the record with that key.
    kPut,
    kCreate,  // A put where there was no record, which an erase soon after can cancel before the disk sees either.
    kErase,
    kErasePrefix,  // All whose keys begin with it, which have one position.
    // On a span, which the key holds.
    kClear,    // Erases its records.
    kFlush,    // Erases its keys and pages: of the database that is the value's one byte, or else of all.
    kJoint,    // L10, in the epoch of the entry's stamp. It holds wherever the entry goes, whatever its span.
    kFounded,  // Sets Marks::founded.
    kFloor,    // Raises Marks::floor to the value. Likewise.
  };
  Kind kind = Kind::kPut;
  std::int8_t keys = 0;  // What it adds to the count of keys.
  std::string_view key, value;
  std::int8_t expiring = 0;      // And to the count of those with a deadline.
  std::optional<Weight> weight;  // And to what they weigh. Before the gate it does not say.

  // Bits beside the kind, where it is stored: it has a weight, and that is not zero, so it follows the sizes.
  static constexpr unsigned kWeighed = 0x80, kReweighed = 0x40;
  static constexpr std::size_t kWeightBytes = 8 + 1;

  [[nodiscard]] bool on_record() const { return kind <= Kind::kErasePrefix; }
  [[nodiscard]] bool on_log() const { return kind == Kind::kJoint || kind == Kind::kFloor; }
  [[nodiscard]] Span span() const;
  [[nodiscard]] std::optional<Database> flushed_database() const;
  // Whether it erases that record among others.
  [[nodiscard]] bool sweeps_away(std::string_view record) const;
};

// The value is `effect.value` and then `more_value`, which spares a caller joining them first.
void add_effect(std::string& effects, const Effect& effect, std::string_view more_value = {});
void add_effect(std::string& effects, Effect::Kind kind, const Span& span, std::string_view value = {});

// Ask this of effects that a peer has sent, before they are stored or walked.
[[nodiscard]] bool is_well_formed(std::string_view effects);
[[nodiscard]] bool is_well_formed(const std::vector<Part>& parts);
[[nodiscard]] inline Error malformed_effects() { return {Cause::kUnfit, "it was sent an entry that is cut short"}; }

// The views last as long as `effects` does.
template <class Visit>
void for_each_effect(std::string_view effects, Visit visit) {
  while (!effects.empty()) {
    const std::uint64_t kind = take_number<1>(effects);
    Effect effect{static_cast<Effect::Kind>(kind % Effect::kReweighed),
                  static_cast<std::int8_t>(take_number<1>(effects))};
    effect.expiring = static_cast<std::int8_t>(take_number<1>(effects));
    const std::uint64_t key_bytes = take_number<4>(effects), value_bytes = take_number<4>(effects);
    if ((kind & Effect::kReweighed) != 0) {
      effect.weight = {static_cast<std::int64_t>(take_number<8>(effects)),
                       static_cast<std::int8_t>(take_number<1>(effects))};
    } else if ((kind & Effect::kWeighed) != 0) {
      effect.weight = Weight{};
    }
    RINGKV_CHECK(key_bytes + value_bytes <= effects.size(), key_bytes, value_bytes, effects.size());
    effect.key = effects.substr(0, key_bytes);
    effect.value = effects.substr(key_bytes, value_bytes);
    effects.remove_prefix(key_bytes + value_bytes);
    visit(effect);
  }
}

// Counts a record that is a key of that database.
void count_record(KeyCounts& keys, Database database, std::string_view key, std::string_view value);

// Those that lie in the region, or null if none does.
[[nodiscard]] Slice clip(const Slice& effects, const Region& region);
// What the entry leaves of that record. Nothing if it does not touch it.
[[nodiscard]] std::optional<Engine::Value> find_record(const Entry& entry, std::string_view key);
// The fewest edits with the same result as the entries, in the order of their keys.
[[nodiscard]] std::vector<Edit> net_edits(const std::vector<Entry>& entries);

}  // namespace ringkv
