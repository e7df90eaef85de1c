#include "node/cache/keyspace.hpp"

#include <bit>

#include "common/base/check.hpp"
#include "node/base/probes.hpp"
#include "node/cache/scan.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr Duration kWatchLife = 10min;
constexpr std::size_t kMaxWatches = 4096;           // Of absent keys, for each of Quorum::weight().
constexpr std::size_t kMaxWatchedNameBytes = kKiB;  // A longer one goes by the floor.
constexpr std::size_t kSlotOverhead = sizeof(Slot) + 160;
constexpr std::size_t kPageOverhead = 160;
// Up to this many pages are erased one by one, since each erased range slows RocksDB's reads for a while.
constexpr data::PageId kFewPages = 64;

constexpr std::size_t kManyToFree = 4096;

std::size_t weight_of(const SharedBytes& page) { return kPageOverhead + (page ? page->capacity() : 0); }

std::string watch_key(const KeyName& key, Position position) {
  return record_key(Table::kWatches, position.value, static_cast<char>(key.database) + key.name);
}

}  // namespace

std::size_t most_entry_bytes(const data::Key& key) {
  constexpr std::size_t kKeyEntryOverhead = 256, kErasedPageBytes = 32;
  if (!key.changed() && !key.watched()) return 0;
  // It may be named in its record, an intent or a watch, and its old and new deadlines.
  return kKeyEntryOverhead + 4 * key.name().size() + key.bytes().size() + key.changed_page_bytes() +
         key.recording().bytes() + kErasedPageBytes * std::min(key.dropped_pages(), kFewPages);
}

Slot& Keyspace::slot(Database database, Position position, const std::string& name) {
  auto& [stored_name, found] = *slots_[database].try_emplace(name).first;
  if (found.name == nullptr) {
    found = {&stored_name, database, position};
    found.last_use = uncached_uses_.find(database, name, {uncached_access_});
    slot_order_.push_back(&found);
    ++growth_;
    account(found);
  }
  found.used = true;
  return found;
}

std::optional<Engine::Value> Keyspace::find_at_hand(const std::string& key) {
  if (inherited_ && replica_.has_applied(opening_)) inherited_.reset();
  if (std::optional<Engine::Value> found = inherited_ ? inherited_->find(key) : std::nullopt) {
    reached(Path::kInherited);
    return found;
  }
  return replica_.context.store.engine().get_cached(Space::kState, key);
}

bool Keyspace::try_load(Slot& slot) {
  if (slot.loaded) return true;
  const std::string key = record_key(values_of(slot.database), slot.position.value, *slot.name);
  const std::optional<Engine::Value> value = find_at_hand(key);
  if (value) fill(slot, *value);
  return slot.loaded;
}

Task<Status> Keyspace::load(const Holder& holder, Slot& slot) {
  if (try_load(slot)) co_return Status::ok();
  const Result<Engine::Value> value = co_await replica_.context.store.get(value_key(slot.place(), slot.database));
  if (holder.revoked) co_return lost_locks();
  if (!value) co_return value.error();
  if (!slot.loaded) fill(slot, *value);
  co_return Status::ok();
}

void Keyspace::fill(Slot& slot, const Engine::Value& value) {
  slot.loaded = true;
  if (value) slot.head = decode_head(*value);
  slot.stored = Stored::of(slot.head);
  account(slot);
}

void Keyspace::account(Slot& slot) {
  const std::size_t bytes = kSlotOverhead + slot.name->size() + (slot.head.bytes ? slot.head.bytes->capacity() : 0);
  charge(bytes, std::exchange(slot.bytes, bytes));
}

void Keyspace::charge(std::size_t added, std::size_t removed) {
  cache_bytes_ += added - removed;
  own_bytes_ += added - removed;
}

// True too if it is new.
std::pair<Keyspace::Pages::value_type*, bool> Keyspace::page_slot(const Slot& slot, PageName name, bool stored) {
  const auto [entry, added] = pages_.try_emplace(name, PageSlot{nullptr, slot.database, slot.position, 0, stored});
  if (added) {
    page_order_.push_back(&*entry);
    ++growth_;
    charge(weight_of(nullptr), 0);
  }
  return {&*entry, added};
}

data::Head Keyspace::head(const Slot& slot) const {
  if (slot.head.type != data::Type::kNone) return slot.head;
  const auto watch = watches_.empty() ? watches_.end() : watches_.find({slot.database, *slot.name});
  return {.revision = watch == watches_.end() ? entry_.floor().revision : watch->second.revision};
}

std::optional<SharedBytes> Keyspace::try_page(const Slot& slot, data::PageId page) {
  if (const auto found = pages_.find({slot.head.object, page}); found != pages_.end()) {
    found->second.used = true;
    return found->second.bytes;
  }
  const std::string key = page_key(slot.database, slot.position, slot.head.object, page);
  std::optional<Engine::Value> value = find_at_hand(key);
  if (!value) return std::nullopt;
  return fill_page(slot, page, std::move(*value));
}

Task<Result<SharedBytes>> Keyspace::load_page(const Holder& holder, const Slot& slot, data::PageId page) {
  if (std::optional<SharedBytes> known = try_page(slot, page)) co_return std::move(*known);
  Result<Engine::Value> value =
      co_await replica_.context.store.get(page_key(slot.database, slot.position, slot.head.object, page));
  if (holder.revoked) co_return lost_locks();
  if (!value) co_return value.error();
  co_return fill_page(slot, page, std::move(*value));
}

Task<Result<std::vector<SharedBytes>>> Keyspace::load_pages(const Holder& holder, const Slot& slot, data::PageId first,
                                                            data::PageId last) {
  // Those at hand are taken now. They may be newer than the engine's, and be evicted while it is read.
  std::vector<SharedBytes> pages;
  std::vector<data::PageId> missing;
  for (data::PageId id = first; id <= last; ++id) {
    const std::optional<SharedBytes> known = try_page(slot, id);
    if (!known) missing.push_back(id);
    pages.push_back(known.value_or(nullptr));
  }
  if (missing.empty()) co_return pages;
  auto read = [database = slot.database, position = slot.position, object = slot.head.object, from = missing.front(),
               to = missing.back()](Engine& engine) {
    return read_stored_pages(engine, database, position, object, from, to);
  };
  Result<std::vector<SharedBytes>> stored = co_await replica_.context.store.read(std::move(read));
  if (holder.revoked) co_return lost_locks();
  if (!stored) co_return stored.error();
  for (const data::PageId id : missing) {
    pages[id - first] = keep_page(slot, id, std::move((*stored)[id - missing.front()]));
  }
  co_return pages;
}

SharedBytes Keyspace::fill_page(const Slot& slot, data::PageId page, Engine::Value value) {
  return keep_page(slot, page, value ? std::make_shared<const std::string>(std::move(*value)) : nullptr);
}

SharedBytes Keyspace::keep_page(const Slot& slot, data::PageId page, SharedBytes bytes) {
  if (!bytes) return nullptr;
  if (const auto [entry, added] = page_slot(slot, {slot.head.object, page}, true); added) {
    entry->second.bytes = bytes;
    charge(weight_of(bytes), weight_of(nullptr));
  }
  return bytes;
}

void Keyspace::write(Slot& slot, data::Head head, std::vector<PageWrite> pages, std::string_view commands) {
  RINGKV_CHECK(slot.loaded && (slot.holder != nullptr || !obeys(Rule::kT7)));
  recorder_.record(slot.database, slot.position, *slot.name, head, commands);
  const bool same_pages = head.object == slot.head.object;
  if (!same_pages) drop_pages(slot);
  for (PageWrite& page : pages) {
    const bool is_new = !same_pages || page.id > slot.head.pages;
    write_page(slot, head, std::move(page), is_new);
  }
  if (head.type == data::Type::kNone) entry_.raise_floor({.revision = head.revision});
  if (head.revision >= entry_.floor().ceiling) entry_.raise_floor({.ceiling = ceiling_above(head.revision)});
  if (const std::optional<WallTime> due = Stored::of(head).deadline) deadlines_.note(slot.position.value, *due);
  if (!watches_.empty()) {
    if (const auto watch = watches_.find({slot.database, *slot.name}); watch != watches_.end()) unwatch(watch);
  }
  slot.head = std::move(head);
  const std::size_t counted = slot.dirty ? slot.bytes : 0;
  account(slot);
  dirty_bytes_ += slot.bytes - counted;
  if (!std::exchange(slot.dirty, true)) dirty_.push_back(&slot);
  if (on_change_) on_change_(&slot);
}

void Keyspace::note_time(Slot& slot, WallTime time) {
  if (time == WallTime()) return;
  slot.time = time;
  entry_.raise_floor({.time = time});
}

void Keyspace::write_page(const Slot& slot, const data::Head& of, PageWrite page, bool is_new) {
  Pages::value_type* const entry = page_slot(slot, {of.object, page.id}, !is_new).first;
  PageSlot& held = entry->second;
  charge(weight_of(page.bytes), weight_of(held.bytes));
  dirty_bytes_ += weight_of(page.bytes) - (held.dirty ? weight_of(held.bytes) : 0);
  held.bytes = std::move(page.bytes);
  held.used = true;
  if (!std::exchange(held.dirty, true)) dirty_pages_.push_back(entry);
}

// What the cache has of them can stay, since no key will name that object again.
void Keyspace::drop_pages(const Slot& slot) {
  if (slot.head.pages > kFewPages)
    return dropped_objects_.push_back(page_prefix(slot.database, slot.position, slot.head.object));
  for (data::PageId id = 1; id <= slot.head.pages; ++id) write_page(slot, slot.head, {id}, false);
}

void Keyspace::watch(const Slot& slot, Revision revision) {
  if (slot.name->size() > kMaxWatchedNameBytes) return;
  const KeyName key{slot.database, *slot.name};
  const auto [watch, added] = watches_.insert_or_assign(key, Watch{slot.position, revision, replica_.context.now()});
  std::string value;
  append_number<8>(value, revision);
  entry_.add({added ? Effect::Kind::kCreate : Effect::Kind::kPut, 0, watch_key(key, slot.position), value});
}

void Keyspace::recall_watch(std::string_view record_key, std::string_view value) {
  const Place place = place_of_record(record_key);
  const KeyName key{static_cast<Database>(place.key.front()), place.key.substr(1)};
  watches_[key] = {place.position(), take_number<8>(value), replica_.context.now()};
}

Keyspace::Watches::iterator Keyspace::unwatch(Watches::iterator watch) {
  entry_.add({Effect::Kind::kErase, 0, watch_key(watch->first, watch->second.position)});
  return watches_.erase(watch);
}

LastUse Keyspace::last_use(Database database, const std::string& name) const {
  const auto found = slots_[database].find(name);
  return found != slots_[database].end() ? found->second.last_use
                                         : uncached_uses_.find(database, name, {uncached_access_});
}

void Keyspace::remember_uses(std::size_t keys) {
  const std::size_t cells = keys == 0 ? 0 : std::max(std::bit_ceil(keys), uncached_uses_.size());
  if (cells == uncached_uses_.size()) return;
  const std::size_t before = uncached_uses_.bytes();
  uncached_uses_.resize(cells);
  charge(uncached_uses_.bytes(), before);
}

// A key or a page goes in once, however often it has changed.
void Keyspace::seal(Sequence sequence) {
  for (Slot* slot : dirty_) {
    entry_.add(slot->database, slot->place(), slot->stored, slot->head, replica_.context.ring->is_past_gate());
    slot->stored = Stored::of(slot->head);
    slot->sequence = sequence;
    slot->dirty = false;
    passing_ += slot->passing ? 1 : 0;
  }
  dirty_.clear();
  seal_pages(sequence);
  dirty_bytes_ = 0;

  if (watches_.empty()) return;
  const Instant now = replica_.context.now();
  const std::size_t most = kMaxWatches * replica_.quorum.weight();
  if (watches_.size() <= 2 * most && now < next_watch_sweep_) return;
  next_watch_sweep_ = now + kWatchLife / 10;
  std::vector<Instant> times;
  for (const auto& [key, watch] : watches_) times.push_back(watch.since);
  std::ranges::sort(times, std::greater());
  const Instant too_old = std::max(now - kWatchLife, times.size() > most ? times[most] : Instant::min());
  const std::size_t enough = entry_.bytes() + replica_.context.limits().chunk_bytes;
  for (auto watch = watches_.begin(); watch != watches_.end() && entry_.bytes() < enough;)
    watch = watch->second.since <= too_old ? unwatch(watch) : std::next(watch);
  if (entry_.bytes() >= enough) next_watch_sweep_ = now;
}

void Keyspace::seal_pages(Sequence sequence) {
  using Kind = Effect::Kind;
  for (auto* entry : dirty_pages_) {
    auto& [name, page] = *entry;
    const std::string key = page_key(page.database, page.position, name.object, name.id);
    if (page.bytes) entry_.add({page.stored ? Kind::kPut : Kind::kCreate, 0, key, *page.bytes});
    if (!page.bytes && page.stored) entry_.add({Kind::kErase, 0, key});
    page.stored = page.bytes != nullptr;
    page.sequence = sequence;
    page.dirty = false;
  }
  dirty_pages_.clear();
  for (const std::string& prefix : dropped_objects_) entry_.add({Kind::kErasePrefix, 0, prefix});
  dropped_objects_.clear();
}

template <class Cached>
bool Keyspace::is_in_engine(const Cached& cached, const Ballot& ballot) const {
  return !cached.dirty && (cached.sequence == 0 || replica_.has_applied({ballot, cached.sequence}));
}

bool Keyspace::try_drop(Slot& slot, const Ballot& ballot) {
  if (slot.holder != nullptr || !is_in_engine(slot, ballot)) return false;
  charge(0, slot.bytes);
  uncached_time_ = std::max(uncached_time_, slot.time);
  uncached_access_ = std::max(uncached_access_, slot.last_use.at);
  if (slot.stored.exists) uncached_uses_.keep(slot.database, *slot.name, slot.last_use);
  slots_[slot.database].erase(slots_[slot.database].find(*slot.name));
  return true;
}

void Keyspace::evict(const Ballot& ballot, std::size_t most) {
  const std::size_t enough = replica_.context.limits().cache_bytes / 8 * 7;
  const auto go_through = [&](auto& order, auto drops) {
    for (std::size_t left = std::min(most, order.size()); left > 0 && cache_bytes_ > enough; --left) {
      auto* const oldest = order.front();
      order.pop_front();
      if (!drops(*oldest)) order.push_back(oldest);
    }
  };
  go_through(slot_order_, [&](Slot& slot) { return !std::exchange(slot.used, false) && try_drop(slot, ballot); });
  go_through(page_order_, [&](Pages::value_type& page) {
    if (std::exchange(page.second.used, false) || !is_in_engine(page.second, ballot)) return false;
    charge(0, weight_of(page.second.bytes));
    pages_.erase(pages_.find(page.first));
    return true;
  });
}

// It waits until those that had to stay last time can go, so each is looked at about twice. Any that it misses among
// newer slots are left to evict().
void Keyspace::drop_passing(const Stamp& head) {
  if (uncached_uses_.size() > 0) passing_ = 0;
  if (passing_ == 0 || !replica_.has_applied(sifted_at_)) return;
  sifted_at_ = head;
  const auto newest = static_cast<std::ptrdiff_t>(std::min(2 * std::exchange(passing_, 0), slot_order_.size()));
  const auto goes = [&](Slot* slot) {
    if (!slot->passing) return false;
    if (try_drop(*slot, head.ballot)) return true;
    ++passing_;
    return false;
  };
  slot_order_.erase(std::remove_if(slot_order_.end() - newest, slot_order_.end(), goes), slot_order_.end());
}

void Keyspace::forget_flushed(DatabaseSet databases, const Region& region) {
  const auto is_flushed_here = [&](const auto& each) {
    return (databases & data::only(each.database)) != 0 && !each.dirty && region.contains(each.position);
  };
  struct Dropped {
    std::vector<decltype(slots_)::value_type::node_type> slots;
    std::vector<Pages::node_type> pages;
  };
  auto dropped = std::make_shared<Dropped>();
  std::erase_if(slot_order_, [&](Slot* slot) {
    if (!is_flushed_here(*slot)) return false;
    if (slot->holder != nullptr) {
      slot->head = {};
      fill(*slot, std::nullopt);
      return false;
    }
    charge(0, slot->bytes);
    uncached_time_ = std::max(uncached_time_, slot->time);
    dropped->slots.push_back(slots_[slot->database].extract(*slot->name));
    return true;
  });
  std::erase_if(page_order_, [&](const Pages::value_type* page) {
    if (!is_flushed_here(page->second)) return false;
    charge(0, weight_of(page->second.bytes));
    dropped->pages.push_back(pages_.extract(page->first));
    return true;
  });
  if (dropped->slots.size() + dropped->pages.size() > kManyToFree) replica_.context.store.discard(std::move(dropped));
  if (on_change_) on_change_(nullptr);
}

void Keyspace::forget_all() {
  remember_uses(0);
  charge(0, own_bytes_);
  uncached_time_ = std::max(uncached_time_, entry_.floor().time);
  uncached_access_ = replica_.context.now();
  using Contents = std::pair<decltype(slots_), Pages>;
  auto contents = std::make_shared<Contents>(std::exchange(slots_, {}), std::exchange(pages_, {}));
  if (size() > kManyToFree) replica_.context.store.discard(std::move(contents));
  slot_order_.clear();
  page_order_.clear();
  inherited_.reset();
  if (on_change_) on_change_(nullptr);
}

}  // namespace ringkv
