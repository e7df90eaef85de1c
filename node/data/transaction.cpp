#include "node/data/transaction.hpp"

#include <algorithm>

#include "node/data/hash.hpp"
#include "node/data/rights.hpp"

namespace ringkv::data {
namespace {

constexpr std::size_t kLetterOverhead = 16;
constexpr std::size_t kFewKeys = 8;
constexpr std::size_t kMaxCleanPages = 256;  // Of one key, so that a walk through a collection holds little of it.
constexpr std::size_t kRecordOverhead = 32;  // What an entry takes to name a page.
constexpr std::size_t kPageMemory = 128;     // About what it takes to keep track of a changed page.

[[noreturn]] void no_whole_databases() {
  throw Interrupted{{Cause::kInvalid, "a command on a whole database cannot read a pin"}};
}

}  // namespace

std::int64_t Source::count_keys(Database /*database*/) { no_whole_databases(); }
KeyListing Source::list_keys(Database /*database*/, std::uint64_t /*from*/, std::string_view /*prefix*/,
                             std::size_t /*limit*/) {
  no_whole_databases();
}
void Source::lock_for_flush(Databases /*databases*/) { no_whole_databases(); }

std::vector<Bytes> Source::read_pages(const Key& key, PageId first, PageId last) {
  std::vector<Bytes> pages;
  for (PageId id = first; id <= last; ++id) pages.push_back(read_page(key, id));
  return pages;
}

std::int64_t Key::weight() const {
  return exists() ? static_cast<std::int64_t>(kRecordOverhead + name_.size() + bytes().size()) + head_.page_bytes : 0;
}

void Key::touch() {
  if (std::exchange(changed_in_, transaction_->command_) != transaction_->command_) ++head_.revision;
  if (recording_.is_on() && !std::exchange(is_unrecorded_, true)) transaction_->unrecorded_.push_back(this);
  // An entry may name it four times: in its record, an intent, and its old and new deadlines.
  Cost cost = cost_;
  cost.head_bytes = kRecordOverhead + 4 * name_.size() + bytes().size();
  set_cost(cost);
}

void Key::set_cost(const Cost& cost) {
  const Cost old = std::exchange(cost_, cost);
  const std::size_t before = old.head_bytes + old.page_bytes, after = cost.head_bytes + cost.page_bytes;
  transaction_->written_bytes_ += after - before;
  transaction_->changed_pages_ += cost.pages - old.pages;
  transaction_->free_names_ += cost.free_names - old.free_names;
  if (after > before || cost.pages > old.pages) transaction_->check_limits();
  if (after > before) transaction_->source_.admit(*this, (recording_.is_on() ? 2 : 1) * transaction_->written_bytes_);
}

std::size_t Key::changed_page_bytes() const { return cost_.page_bytes + kRecordOverhead * cost_.free_names; }

void Key::write(Type type, std::string bytes) {
  // One of the same size takes room too, until the old one is compacted away.
  grew_ |= transaction_->may_grow_ && (!exists() || bytes.size() >= this->bytes().size());
  const bool is_new = !exists() && erased_in_ != transaction_->command_;
  head_.type = type;
  head_.bytes = std::make_shared<const std::string>(std::move(bytes));
  touch();
  if (is_new) notify(Event::kNew, "new");
}

void Key::set_expiry(std::optional<WallTime> deadline) {
  if (!exists()) return;
  if (deadline && *deadline <= transaction_->expired_by(database())) return erase();
  head_.expiry = deadline;
  touch();
}

void Key::erase() {
  if (!exists() && head_.object == 0) return;
  if (exists()) erased_in_ = transaction_->command_;
  head_ = {.revision = head_.revision};
  erase_pages();
}

void Key::erase_for_good() {
  erase();
  erased_in_ = 0;
}

void Key::erase_pages() {
  head_.object = head_.pages = 0;
  head_.page_bytes = 0;
  head_.measured = false;
  expected_page_ = {};
  pages_.clear();
  clean_pages_ = 0;
  has_stored_pages_ = false;
  set_cost({.head_bytes = cost_.head_bytes});
  touch();
}

void Key::copy_from(Key& other) {
  erase_for_good();
  write(other.type(), std::string(other.bytes()));
  add_pages_up_to(other.head_.pages);
  if (other.type() == Type::kString && head_.pages > 0) {
    other.load_pages(1, other.head_.pages);
    weigh_pages_as(static_cast<std::size_t>(other.head_.page_bytes));
  }
  for (PageId id = 1; id <= other.head_.pages; ++id) {
    transaction_->tick();
    if (const Bytes bytes = other.page(id)) write_page(id, *bytes);
  }
  set_expiry(other.expiry());
}

void Key::revert_to(const Key& earlier) {
  set_cost(earlier.cost_);
  transaction_->recorded_bytes_ += earlier.recording_.bytes() - recording_.bytes();
  *this = earlier;
}

void Key::raise_revision(Revision at_least) {
  touch();
  head_.revision = std::max(head_.revision, at_least);
}

void Key::record(std::span<const std::string_view> command) {
  if (!recording_.is_on()) return;
  const std::size_t before = recording_.bytes();
  recording_.add(command);
  count_recorded(before);
}

void Key::record_elements(std::string_view verb, std::initializer_list<std::string_view> words) {
  if (!recording_.is_on()) return;
  const std::size_t before = recording_.bytes();
  recording_.add_elements(verb, name_, words);
  count_recorded(before);
}

void Key::give_up_recording() {
  transaction_->recorded_bytes_ -= recording_.bytes();
  recording_.overflow();
}

void Key::count_recorded(std::size_t before) {
  transaction_->recorded_bytes_ += recording_.bytes() - before;
  if (transaction_->recorded_bytes_ > kMaxRecordedBytes) give_up_recording();
  transaction_->check_limits();
}

void Key::erase_unasked() {
  const bool existed = exists();
  erase();
  is_unrecorded_ = false;
  if (existed) record({"DEL", name_});
}

void Key::notify(Event kind, std::string_view event) {
  if (transaction_->held_events_ == nullptr) return transaction_->source_.note_event(*this, kind, event);
  transaction_->held_events_->events_.emplace_back(kind, event);
}

void Key::notify_removed(Event kind, std::string_view event) {
  notify(kind, event);
  if (!exists()) notify(Event::kGeneric, "del");
}

void Key::notify_stored(Event kind, std::string_view event) {
  if (exists()) return notify(kind, event);
  if (erased_in_ == transaction_->command_) notify(Event::kGeneric, "del");
}

void HeldEvents::release() {
  key_.transaction().held_events_ = outer_;
  for (const auto& [kind, event] : std::exchange(events_, {})) key_.notify(kind, event);
}

Bytes Key::page(PageId id) {
  if (const auto known = pages_.find(id); known != pages_.end()) return known->second.bytes;
  if (!has_stored_pages_ || id == 0 || id > stored_pages_) return nullptr;
  Bytes bytes = transaction_->source_.read_page(*this, id);
  if (++clean_pages_ > kMaxCleanPages + pages_.size() / 2) {
    std::erase_if(pages_, [](const auto& page) { return !page.second.changed; });
    clean_pages_ = 1;
  }
  pages_[id].bytes = bytes;
  return bytes;
}

void Key::load_pages(PageId first, PageId last) {
  last = has_stored_pages_ ? std::min(last, stored_pages_) : 0;
  while (first <= last && pages_.contains(first)) ++first;
  while (first <= last && pages_.contains(last)) --last;
  if (first > last) return;
  for (Bytes& bytes : transaction_->source_.read_pages(*this, first, last)) {
    pages_.try_emplace(first++, Page{std::move(bytes)});
  }
}

PageId Key::add_page() {
  add_pages_up_to(head_.pages + 1);
  return head_.pages;
}

void Key::add_pages_up_to(PageId last) {
  if (last <= head_.pages) return;
  if (head_.object == 0) {
    head_.object = transaction_->random().id();
    head_.measured = transaction_->is_past_gate();
    has_stored_pages_ = false;
  }
  head_.pages = last;
  touch();
}

void Key::write_page(PageId id, std::string bytes) {
  grew_ |= transaction_->may_grow_;
  change_page(id, std::make_shared<const std::string>(std::move(bytes)));
}

void Key::erase_page(PageId id) { change_page(id, nullptr); }

void Key::weigh_pages_as(std::size_t bytes) {
  head_.page_bytes = static_cast<std::int64_t>(bytes);
  head_.measured = true;
}

// A tree has as a rule just read the nodes that it changes.
void Key::reweigh_page(PageId id, const Bytes& bytes) {
  const auto [expected, expected_bytes] = std::exchange(expected_page_, {});
  if (head_.type == Type::kString || !transaction_->is_past_gate()) return;
  const auto size_of = [](const Bytes& of) { return of ? of->size() : 0; };
  const std::size_t before = expected == id ? expected_bytes : size_of(page(id));
  head_.page_bytes += static_cast<std::int64_t>(size_of(bytes) - before);
}

void Key::change_page(PageId id, Bytes bytes) {
  reweigh_page(id, bytes);
  Page& page = pages_[id];
  Cost cost = cost_;
  const auto name_is_free = [this](const Bytes& of) { return !of || head_.type == Type::kString; };
  const auto counted = [&](const Bytes& of) {
    return (of ? of->size() : 0) + (name_is_free(of) ? 0 : kRecordOverhead);
  };
  if (page.changed) {
    cost.page_bytes -= counted(page.bytes);
    cost.free_names -= name_is_free(page.bytes) ? 1 : 0;
  } else {
    ++cost.pages;
  }
  cost.page_bytes += counted(bytes);
  cost.free_names += name_is_free(bytes) ? 1 : 0;
  page = {std::move(bytes), true};
  set_cost(cost);
  touch();
}

Key* Transaction::find(Database database, std::string_view name) {
  if (index_.empty()) {
    for (Key& key : keys_) {
      if (key.database() == database && key.name() == name) return &key;
    }
  }
  for (auto [known, past] = index_.equal_range(name); known != past; ++known) {
    if (known->second->database() == database) return known->second;
  }
  return nullptr;
}

Key& Transaction::open(Database database, std::string_view name) {
  // Rights are checked by a command's row. This holds even if the command reads its arguments otherwise.
  if (rights != nullptr && database < kDatabases && !rights->may_use(name, Selector::kAny))
    throw Interrupted{{Cause::kInvalid, "the user has no permissions to access a key"}};
  if (Key* known = find(database, name)) {
    known->accessed_ |= !peeking_;
    return *known;
  }
  if (name.size() > kMaxKeyBytes) throw Interrupted{{Cause::kInvalid, "key exceeds maximum allowed size (64 KiB)"}};
  std::string owned(name);
  Head head = source_.read_head(database, owned);
  Key& key = keys_.emplace_back(*this, database, std::move(owned), std::move(head), records);
  key.accessed_ = !peeking_;
  for (auto next = keys_.rbegin(); keys_.size() > kFewKeys && index_.size() < keys_.size(); ++next) {
    index_.emplace(next->name(), &*next);
  }
  // One that has been flushed is read all the same, so that its revision keeps rising.
  if (has_flushed(database) || (key.expiry() && *key.expiry() <= expired_by(database))) {
    key.erase_unasked();
    if (!has_flushed(database)) key.notify(Event::kExpired, "expired");
    next_command();  // What the command does to it is another change.
  }
  if (key.type() == Type::kHash && Hash(key).expire()) {
    key.is_unrecorded_ = false;
    next_command();
  }
  return key;
}

std::optional<Usage> Transaction::usage(const Key& key) {
  if (key.given_usage()) return key.given_usage();
  std::optional<Usage> found = source_.usage(key);
  if (found && key.accessed()) found->idle = {};
  return found;
}

std::int64_t Transaction::count_keys(Database database) {
  const bool is_flushed = has_flushed(database);
  std::int64_t count = is_flushed ? 0 : source_.count_keys(database);
  for (const Key& key : keys_) {
    if (key.database() == database) count += int{key.exists()} - int{key.was_stored() && !is_flushed};
  }
  return count;
}

KeyListing Transaction::list_keys(Database database, std::uint64_t from, std::string_view prefix, std::size_t limit) {
  KeyListing listing = has_flushed(database) ? KeyListing() : source_.list_keys(database, from, prefix, limit);
  for (const ListedKey& listed : listing.keys) {
    tick();
    if (listed.expiry && *listed.expiry <= expired_by(database)) open(database, listed.name);
  }
  std::erase_if(listing.keys, [&](const ListedKey& listed) {
    const Key* key = find(database, listed.name);
    return key != nullptr && key->changed();
  });
  const std::size_t stored = listing.keys.size();
  for (const Key& key : keys_) {
    if (key.database() != database || !key.changed() || !key.exists() || !key.name().starts_with(prefix)) continue;
    const std::uint64_t offset = source_.offset_of(key.name());
    if (from <= offset && offset < listing.next)
      listing.keys.push_back({offset, key.name(), value_type_of(key.type()), key.expiry()});
  }
  if (listing.keys.size() > stored) std::ranges::sort(listing.keys);
  return listing;
}

void Transaction::flush(Databases databases) {
  source_.lock_for_flush(databases);
  flushed_ |= databases;
  for (Key& key : keys_) {
    if ((databases & only(key.database())) == 0) continue;
    // Readers have the flush before all that the transaction writes.
    recorded_bytes_ -= key.recording_.bytes();
    key.recording_.restart();
    key.erase_unasked();
  }
}

std::uint64_t Transaction::publish(std::string_view channel, std::string_view message, bool sharded) {
  const std::optional<std::uint64_t> count = source_.count_subscribers(channel, sharded);
  if (count) post({sharded ? Letter::Kind::kShardMessage : Letter::Kind::kMessage, channel, message});
  return count.value_or(0);
}

void Transaction::post(const Letter& letter) {
  written_bytes_ += kLetterOverhead + letter.name.size() + letter.text.size();
  check_limits();
  append_letter(letters_, letter);
}

std::vector<Key*> Transaction::take_unrecorded() {
  std::erase_if(unrecorded_, [](Key* key) { return !std::exchange(key->is_unrecorded_, false); });
  return std::exchange(unrecorded_, {});
}

std::size_t Transaction::written_bytes() const {
  return written_bytes_ + recorded_bytes_ + kRecordOverhead * free_names_;
}

void Transaction::check_limits() {
  if (written_bytes_ > kMaxWrittenBytes)
    throw Interrupted{{Cause::kInvalid, "the request would write more than 64 MiB"}};
  if (changed_pages_ > kMaxChangedPages) {
    throw Interrupted{
        {Cause::kInvalid, "the request would change more than 2,500,000 pages; remove fewer elements at a time"}};
  }
  source_.hold(written_bytes_ + recorded_bytes_ + kPageMemory * changed_pages_ + scratch_bytes_);
}

void Transaction::clear() {
  letters_.clear();
  if (!index_.empty()) index_ = {};
  keys_.clear();
  unrecorded_.clear();
  written_bytes_ = recorded_bytes_ = changed_pages_ = free_names_ = 0;
  ticks_ = 0;
  peeking_ = false;
  flushed_ = 0;
}

void Scratch::grow_to(std::size_t bytes) {
  if (bytes <= bytes_) return;
  transaction_.scratch_bytes_ += bytes - bytes_;
  bytes_ = bytes;
  transaction_.check_limits();
}

}  // namespace ringkv::data
