// What an attempt has to do with clients other than its own: subscribers, trackers and blocked commands.

#include "node/base/probes.hpp"
#include "node/commit/attempt.hpp"

namespace ringkv {

std::optional<std::uint64_t> Attempt::count_subscribers(std::string_view channel, bool sharded) {
  const std::optional<std::uint64_t> count = state_.outbox().interests().count(channel, sharded, clock());
  return ring_.is_past_gate() ? count : count.value_or(0);
}

void Attempt::note_event(const data::Key& key, data::Event kind, std::string_view event) {
  // Even a client that has found it expired itself may have it cached.
  if (kind == data::Event::kExpired && must_invalidate()) transaction.post({Letter::Kind::kChanged, key.name()});
  Interests& interests = state_.outbox().interests();
  if (!interests.raises(kind) || !ring_.is_past_gate() || key.database() == kScriptDatabase) return;
  interests.announce_event(key.database(), key.name(), kind, event, clock(),
                           [this](const Letter& letter) { transaction.post(letter); });
}

bool Attempt::must_invalidate() const {
  return state_.outbox().interests().may_have_trackers() && ring_.is_past_gate();
}

// M4. A client that begins to track after this look reads the keys after the writes.
Outbox::Mark Attempt::post_letters(std::uint64_t client) {
  std::string& letters = transaction.letters();
  if (must_invalidate()) {
    if (transaction.flushed() != 0) append_letter(letters, {Letter::Kind::kFlushed});
    for (const data::Key& key : transaction.keys()) {
      if (key.changed() && key.database() != kScriptDatabase)
        append_letter(letters, {Letter::Kind::kChanged, key.name(), "", client});
    }
  }
  return state_.outbox().add(home_.position, letters);
}

Takers Attempt::takers_of(const KeyName& key) const {
  const Position position = position_of(key.name);
  if (!is_here(position)) return others_.takers_of({position, key});
  return state_.takers_of ? state_.takers_of(key) : Takers::kNone;
}

void Attempt::give_way_on(KeyName key) {
  reached(Path::kGaveWay);
  home_.gave_way = std::move(key);
  conflict();
}

}  // namespace ringkv
