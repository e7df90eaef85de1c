#include "node/backup/pins.hpp"

#include "node/cache/heads.hpp"
#include "node/cache/scan.hpp"
#include "node/commit/statements.hpp"
#include "node/data/command.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kMaxLeases = 64;

Error not_pinned() { return {Cause::kUnavailable, "it no longer has the instant that was being read"}; }

// Commands that only read, over a pin. It blocks, and so needs no fiber.
class PinnedSource final : public data::Source {
 public:
  PinnedSource(const Pin& pin, const Placement& placement) : pin_(pin), placement_(placement) {}

  data::Head read_head(Database database, const std::string& name) override {
    const Position position = placement_.position(name);
    if (!pin_.span.contains(position)) throw data::Interrupted{{Cause::kInvalid, "a key lies outside the pin"}};
    const data::Bytes record = get(value_key({position.value, name}, database));
    return record ? decode_head(*record) : data::Head{};
  }
  data::Bytes read_page(const data::Key& key, data::PageId page) override {
    return get(page_key(key.database(), placement_.position(key.name()), key.head().object, page));
  }
  std::vector<data::Bytes> read_pages(const data::Key& key, data::PageId first, data::PageId last) override {
    Result<std::vector<data::Bytes>> pages = read_stored_pages(
        *pin_.reader, key.database(), placement_.position(key.name()), key.head().object, first, last);
    if (!pages) throw data::Interrupted{pages.error(), data::Abort::kCannotServe};
    return std::move(*pages);
  }
  void breathe() override {}
  [[nodiscard]] WallTime now() const override { return pin_.time; }
  [[nodiscard]] WallTime expired_by(Database /*database*/) const override { return pin_.expired_by(); }
  [[nodiscard]] Instant clock() const override { return {}; }
  Random& random() override { return random_; }

 private:
  data::Bytes get(const std::string& key) {
    data::Bytes found;
    const Status read =
        pin_.reader->scan(Space::kState, key, key + '\0', [&](std::string_view, std::string_view value) {
          found = std::make_shared<const std::string>(value);
          return false;
        });
    if (!read) throw data::Interrupted{read.error(), data::Abort::kCannotServe};
    return found;
  }

  const Pin& pin_;
  const Placement& placement_;
  Random random_{1};
};

Result<Message> run_pinned(const Pin& pin, const Placement& placement, Transact request) {
  for (const Statement& statement : request.statements) {
    // Nothing could stop one, and all the shard's reads would wait for it.
    const Result<const data::Command*> command = data::look_up(statement.args);
    if (command && ((*command)->flags & data::Command::kScript) != 0)
      return Error{Cause::kInvalid, "a script cannot read a pin"};
  }
  request.read_only = request.divisible = true;
  PinnedSource source(pin, placement);
  // If one passes a limit, those before it are run again without it.
  for (std::size_t most = SIZE_MAX;;) {
    data::Transaction transaction(source);
    std::size_t ran = 0;
    try {
      return Message(run_statements(request, transaction, most, ran));
    } catch (const data::Interrupted& interrupted) {
      if (interrupted.why != data::Abort::kRefused) return interrupted.error;
      if (ran == 0 || ran == most) return Message(Transacted{.refusal = interrupted.error});
      most = ran;
    }
  }
}

Status check_count(const Pin& pin, const Scan& request, ScannedPage& scanned) {
  if (!pin.counted || request.database >= kDatabases) return Status::ok();
  // So that the client scans a database even if all of its keys have gone missing.
  for (Database other = 1; request.database == 0 && other < kDatabases; ++other) {
    if ((*pin.counted)[other] > 0) scanned.page.databases |= 1U << other;
  }
  const Place& next = scanned.page.next;
  return pin.shown->add({.from = value_key(request.from, request.database),
                         .next = value_key(next, request.database),
                         .first = request.from == Place{pin.span.from},
                         .last = next == Place{pin.span.to},
                         .keys = scanned.keys_read},
                        (*pin.counted)[request.database]);
}

Result<Message> scan_pinned(const Pin& pin, const Limits& limits, const Scan& request) {
  Result<ScannedPage> scanned = read_page(*pin.reader, request, {pin.span.to}, limits, pin.expired_by());
  if (!scanned) return scanned.error();
  if (const Status whole = check_count(pin, request, *scanned); !whole) return whole.error();
  return Message(std::move(scanned->page));
}

}  // namespace

Status Pins::admit(std::uint64_t id) {
  const std::scoped_lock lock(mutex_);
  if (leases_.size() < kMaxLeases || leases_.contains(id)) return Status::ok();
  return Error{Cause::kOverloaded, "too many backups and exports are under way"};
}

void Pins::add(std::uint64_t id, Pin pin, Instant now) {
  const std::scoped_lock lock(mutex_);
  Lease& lease = leases_[id];
  lease.end = now + kPinLife;
  // The first stands, since its client may already be reading it.
  const std::uint64_t end = pin.span.to;
  lease.pins.try_emplace(end, std::move(pin));
}

std::optional<Pin> Pins::find(std::uint64_t id, Position position) {
  const std::scoped_lock lock(mutex_);
  const auto lease = leases_.find(id);
  if (lease == leases_.end()) return std::nullopt;
  const auto found = lease->second.pins.upper_bound(position.value);
  if (found == lease->second.pins.end() || !found->second.span.contains(position)) return std::nullopt;
  return found->second;
}

void Pins::keep_until(std::uint64_t id, Instant end) {
  const std::scoped_lock lock(mutex_);
  if (const auto lease = leases_.find(id); lease != leases_.end()) lease->second.end = end;
}

void Pins::expire(Instant now) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(leases_, [now](const auto& lease) { return lease.second.end <= now; });
}

Task<Message> serve_pinned(Pins& pins, Store& store, Loop& loop, Placement placement, Limits limits, Message request) {
  if (const auto* unpin = std::get_if<Unpin>(&request)) {
    pins.keep_until(unpin->backup, loop.now() + std::clamp(unpin->after, Duration::zero(), kPinLife));
    pins.expire(loop.now());
    co_return Done{};
  }
  std::optional<Pin> pin;
  if (const auto* scan = std::get_if<Scan>(&request)) pin = pins.find(scan->backup, scan->from.position());
  if (const auto* transact = std::get_if<Transact>(&request))
    pin = pins.find(transact->backup, placement.position(transact->home));
  if (!pin) co_return not_pinned();
  auto read = [pin = std::move(*pin), placement, limits, request = std::move(request)](Engine&) {
    const auto* scan = std::get_if<Scan>(&request);
    return scan != nullptr ? scan_pinned(pin, limits, *scan) : run_pinned(pin, placement, std::get<Transact>(request));
  };
  Result<Message> answer = co_await store.read(std::move(read));
  if (!answer) co_return answer.error();
  co_return std::move(*answer);
}

}  // namespace ringkv
