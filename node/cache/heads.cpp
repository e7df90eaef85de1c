#include "node/cache/heads.hpp"

#include "common/wire/transactions.hpp"
#include "node/data/hash.hpp"
#include "node/log/effects.hpp"
#include "node/store/records.hpp"

namespace ringkv {
namespace {

unsigned flags_of(const data::Head& head) {
  const unsigned flags = head.expiry ? kHasDeadline : 0;
  if (head.object == 0) return flags;
  if (head.measured) return flags | kHasPages | kHasPageBytes | kIsMeasured;
  return flags | kHasPages | (head.page_bytes != 0 ? kHasPageBytes : 0);
}

std::string fields_of(const data::Head& head) {
  std::string fields(1, static_cast<char>(head.type));
  const unsigned flags = flags_of(head);
  fields += static_cast<char>(flags);
  append_number<8>(fields, head.revision);
  if (head.expiry) append_number<8>(fields, head.expiry->time_since_epoch().count());
  if (head.object != 0) append_number<8>(fields, head.object);
  if (head.object != 0) append_number<8>(fields, head.pages);
  if ((flags & kHasPageBytes) != 0) append_number<8>(fields, static_cast<std::uint64_t>(head.page_bytes));
  return fields;
}

std::string_view bytes_of(const data::Head& head) { return head.bytes ? *head.bytes : std::string_view(); }

// As weight_of_record() finds it in what encode_head() makes.
Weight weight_of(const data::Head& head) {
  if (head.type == data::Type::kNone) return {};
  const unsigned flags = flags_of(head);
  const auto has = [flags](unsigned flag) { return (flags & flag) != 0 ? 1 : 0; };
  const int numbers = 1 + has(kHasDeadline) + 2 * has(kHasPages) + has(kHasPageBytes);
  return {2 + 8 * numbers + std::ssize(bytes_of(head)) + has(kIsMeasured) * head.page_bytes,
          static_cast<std::int8_t>(has(kHasPages) - has(kIsMeasured))};
}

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
  if ((fields & kHasPageBytes) != 0) head.page_bytes = static_cast<std::int64_t>(take_number<8>(bytes));
  head.measured = (fields & kIsMeasured) != 0;
  if (head.type != data::Type::kNone) head.bytes = std::make_shared<const std::string>(bytes);
  return head;
}

Stored Stored::of(const data::Head& head) {
  return {head.type != data::Type::kNone, head.expiry.has_value(), data::next_due(head), weight_of(head)};
}

void write_head(std::string& effects, Database database, const Place& place, const Stored& before,
                const data::Head& head, bool weighed) {
  using Kind = Effect::Kind;
  const Stored after = Stored::of(head);
  const auto keys = static_cast<std::int8_t>(database == kScriptDatabase ? 0 : int{after.exists} - int{before.exists});
  const auto expiring = static_cast<std::int8_t>(int{after.expiring} - int{before.expiring});
  std::optional<Weight> weight;
  if (weighed) {
    weight = {after.weight.bytes - before.weight.bytes + keys * std::ssize(place.key),
              static_cast<std::int8_t>(after.weight.unmeasured - before.weight.unmeasured)};
  }
  if (after.exists) {
    add_effect(effects,
               {before.exists ? Kind::kPut : Kind::kCreate, keys, value_key(place, database), fields_of(head), expiring,
                weight},
               bytes_of(head));
  } else if (before.exists) {
    add_effect(effects, {Kind::kErase, keys, value_key(place, database), {}, expiring, weight});
  }
  if (before.deadline == after.deadline) return;
  if (before.deadline) add_effect(effects, {Kind::kErase, 0, deadline_key(*before.deadline, place, database)});
  if (after.deadline) add_effect(effects, {Kind::kCreate, 0, deadline_key(*after.deadline, place, database), "."});
}

}  // namespace ringkv
