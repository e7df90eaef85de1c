#include "node/commit/attempt.hpp"
#include "node/commit/headroom.hpp"

// What an attempt has to do with bounds and eviction.

namespace ringkv {

std::optional<data::Usage> Attempt::usage(const data::Key& key) {
  if (!is_here(position_of(key.name()))) return std::nullopt;
  if (!key.was_stored()) return data::Usage{};
  return state_.keyspace().last_use(key.database(), key.name()).as_of(clock());
}

bool Attempt::evicts_by_frequency(Database database) const {
  return database < kDatabases && goes_by_frequency(home_.resources.headroom.bounds().of[database].policy);
}

data::Room Attempt::room_in(Database database) const {
  const Headroom& headroom = home_.resources.headroom;
  if (!headroom.bounds().binds(database)) return {};
  // A replay must take all that its source took.
  const Context& context = state_.context();
  return context.is_replaying(context.wall(), database) ? data::Room{} : headroom.room_in(database);
}

void Attempt::note_use(Slot& slot, const data::Key& key, Instant now) {
  if (key.was_stored() && !key.given_usage()) return state_.keyspace().note_use(slot, now);
  const data::Usage usage = key.given_usage().value_or(data::Usage{});
  slot.last_use = {now - usage.idle, usage.frequency, true};
  slot.passing = key.imported();
}

void Attempt::note_growth() {
  Headroom& headroom = home_.resources.headroom;
  if (headroom.bounds().bounded == 0) return;
  for (const data::Key& key : transaction.keys()) headroom.note_growth(key.database(), key.growth());
}

}  // namespace ringkv
