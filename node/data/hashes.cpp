#include <cmath>

#include "node/data/hash.hpp"
#include "node/data/numbers.hpp"

// The commands on hashes, but for those that name their fields after FIELDS, which are in hash_fields.cpp.

namespace ringkv::data::hashes {

void write_name(Writer& out, const Cursor& field) { out.bulk(member_name(field)); }
void write_value(Writer& out, const Cursor& field) { return field ? out.bulk(Hash::value_of(field)) : out.null(); }

void write_fields(Writer& out, const Hash& hash, WriteDetail write) {
  out.expect(hash.size());
  hash.for_each([&](const Cursor& field) {
    write(out, field);
    out.check_size();
  });
}

Result<std::int64_t> put_pairs(Call& call) {
  if (call.args.size() % 2 == 1) return wrong_arity(lower_case(call.args[0]));
  Hash hash = TRY(Hash::open(call));
  std::int64_t added = 0;
  for (std::size_t i = 2; i < call.args.size(); i += 2) added += hash.put(call.args[i], call.args[i + 1]) ? 1 : 0;
  hash.key().notify(Event::kHash, "hset");
  return added;
}

Result<Cursor> find_field(Call& call) { return TRY(Hash::open(call)).find(call.args[2]); }

Status hset(Call& call) { return call.reply_integer(TRY(put_pairs(call))); }

Status hmset(Call& call) {
  TRY(put_pairs(call));
  return call.reply_ok();
}

Status hsetnx(Call& call) { return TRY(find_field(call)) ? call.reply_integer(0) : hset(call); }

Status hget(Call& call) {
  write_value(call.out, TRY(find_field(call)));
  return Status::ok();
}

Status hmget(Call& call) {
  const Hash hash = TRY(Hash::open(call));
  call.out.array(call.args.size() - 2);
  for (const std::string& name : std::span(call.args).subspan(2)) {
    write_value(call.out, hash.find(name));
    call.out.check_size();
  }
  return Status::ok();
}

Status hdel(Call& call) {
  Hash hash = TRY(Hash::open(call));
  std::int64_t erased = 0;
  for (const std::string& name : std::span(call.args).subspan(2)) erased += hash.erase(name) ? 1 : 0;
  if (erased > 0) hash.key().notify_removed(Event::kHash, "hdel");
  return call.reply_integer(erased);
}

Status hlen(Call& call) { return call.reply_integer(TRY(Hash::open(call)).size()); }

Status hexists(Call& call) { return call.reply_integer(TRY(find_field(call)) ? 1 : 0); }

Status hstrlen(Call& call) {
  const Cursor field = TRY(find_field(call));
  std::string_view prefix = field.value_prefix();
  take_varint(prefix);
  return call.reply_integer(
      static_cast<std::int64_t>(field.value_size() - field.value_prefix().size() + prefix.size()));
}

Status hgetall(Call& call) {
  const Hash hash = TRY(Hash::open(call));
  call.out.map(hash.size());
  write_fields(call.out, hash,
               [](Writer& out, const Cursor& field) { out.field(member_name(field), Hash::value_of(field)); });
  return Status::ok();
}

Status list_fields(Call& call, WriteDetail write) {
  const Hash hash = TRY(Hash::open(call));
  call.out.array(hash.size());
  write_fields(call.out, hash, write);
  return Status::ok();
}

Status hkeys(Call& call) { return list_fields(call, write_name); }
Status hvals(Call& call) { return list_fields(call, write_value); }

Status hincrby(Call& call) {
  const std::int64_t by = TRY(call.integer(3));
  Hash hash = TRY(Hash::open(call));
  const Cursor field = hash.find(call.args[2]);
  const Outcome sum = add_integer(field ? Hash::value_of(field) : "0", by);
  if (sum.verdict == Outcome::Verdict::kNotAnInteger) return refusal("ERR hash value is not an integer");
  if (!sum.ok()) return refusal("ERR increment or decrement would overflow");
  hash.update(call.args[2], std::to_string(sum.number));
  hash.key().notify(Event::kHash, "hincrby");
  return call.reply_integer(sum.number);
}

Status hincrbyfloat(Call& call) {
  const std::optional<long double> by = parse_float(call.args[3]);
  if (!by) return refusal(kNotAFloat);
  if (std::isinf(*by)) return refusal("ERR value is NaN or Infinity");
  Hash hash = TRY(Hash::open(call));
  const Cursor field = hash.find(call.args[2]);
  const Outcome sum = add_float(field ? Hash::value_of(field) : "0", call.args[3]);
  if (sum.verdict == Outcome::Verdict::kNotAFloat) return refusal("ERR hash value is not a float");
  if (!sum.value) return refusal("ERR increment would produce NaN or Infinity");
  hash.update(call.args[2], *sum.value);
  hash.key().notify(Event::kHash, "hincrbyfloat");
  return call.reply_bulk(*sum.value);
}

Status hrandfield(Call& call) { return random_members(call, Type::kHash, "withvalues", write_value); }

Status hscan(Call& call) { return scan_members(call, Type::kHash, write_value); }

}  // namespace ringkv::data::hashes
