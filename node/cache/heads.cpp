#include "node/cache/heads.hpp"

#include "common/wire/transactions.hpp"
#include "node/data/hash.hpp"
#include "node/log/effects.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

constexpr unsigned kHasPages = 2;

std::string fields_of(const data::Head& head) {
  std::string fields(1, static_cast<char>(head.type));
  fields += static_cast<char>((head.expiry ? kHasDeadline : 0) | (head.object != 0 ? kHasPages : 0));
  append_number<8>(fields, head.revision);
  if (head.expiry) append_number<8>(fields, head.expiry->time_since_epoch().count());
  if (head.object != 0) append_number<8>(fields, head.object);
  if (head.object != 0) append_number<8>(fields, head.pages);
  return fields;
}

std::string_view bytes_of(const data::Head& head) { return head.bytes ? *head.bytes : std::string_view(); }

}  // namespace

std::string encode_head(const data::Head& head) { return fields_of(head).append(bytes_of(head)); }

data::Head decode_head(std::string_view bytes) {
  data::Head head{.type = static_cast<data::Type>(take_number<1>(bytes))};
  const std::uint64_t fields = take_number<1>(bytes);
  head.revision = take_number<8>(bytes);
  if ((fields & kHasDeadline) != 0)
    head.expiry = WallTime(WallTime::duration(static_cast<std::int64_t>(take_number<8>(bytes))));
  if ((fields & kHasPages) != 0) head.object = take_number<8>(bytes);
  if ((fields & kHasPages) != 0) head.pages = take_number<8>(bytes);
  if (head.type != data::Type::kNone) head.bytes = std::make_shared<const std::string>(bytes);
  return head;
}

Stored Stored::of(const data::Head& head) {
  return {head.type != data::Type::kNone, head.expiry.has_value(), data::next_due(head)};
}

void write_head(std::string& effects, Database database, const Place& place, const Stored& before,
                const data::Head& head) {
  using Kind = Effect::Kind;
  const Stored after = Stored::of(head);
  const auto keys = static_cast<std::int8_t>(database == kScriptDatabase ? 0 : int{after.exists} - int{before.exists});
  const auto expiring = static_cast<std::int8_t>(int{after.expiring} - int{before.expiring});
  if (after.exists) {
    add_effect(
        effects,
        {before.exists ? Kind::kPut : Kind::kCreate, keys, value_key(place, database), fields_of(head), expiring},
        bytes_of(head));
  } else if (before.exists) {
    add_effect(effects, {Kind::kErase, keys, value_key(place, database), {}, expiring});
  }
  if (before.deadline == after.deadline) return;
  if (before.deadline) add_effect(effects, {Kind::kErase, 0, deadline_key(*before.deadline, place, database)});
  if (after.deadline) add_effect(effects, {Kind::kCreate, 0, deadline_key(*after.deadline, place, database), "."});
}

}  // namespace ringkv
