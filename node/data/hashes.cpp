#include <algorithm>
#include <cmath>

#include "node/data/collections.hpp"
#include "node/data/numbers.hpp"

// A hash is a tree of members. An entry's value is a varint and then the field's value. The varint numbers the fields
// as they come while the hash is small, since programs rely on Redis listing those in that order. The notes hold the
// last.

namespace ringkv::data::hashes {

Result<Tree> open(Call& call) { return open_tree(call, 1, Type::kHash); }

std::uint64_t leading_number(std::string_view bytes) { return take_varint(bytes); }

std::string_view value_of_field(const Cursor& field) {
  std::string_view value = field.value();
  take_varint(value);
  return value;
}

void write_name(Writer& out, const Cursor& field) { out.bulk(member_name(field)); }
void write_value(Writer& out, const Cursor& field) { return field ? out.bulk(value_of_field(field)) : out.null(); }

// Returns whether the field is new.
bool put(Tree& hash, std::string_view name, std::string_view value) {
  const std::string key = member_key(name);
  const Cursor old = hash.find(key);
  const bool numbered = !old && hash.size() < small_size(Type::kHash);
  std::string stored;
  append_varint(stored, numbered ? leading_number(hash.notes()) + 1 : leading_number(old.value_prefix()));
  if (numbered) hash.set_notes(stored);
  return hash.put(key, stored.append(value));
}

void write_fields(Writer& out, const Tree& hash, WriteDetail write) {
  const Ranks all{0, hash.size()};
  if (all.end > small_size(Type::kHash)) {
    return write_each(out, hash, all, false, [&](const Cursor& field) { write(out, field); });
  }
  std::vector<Cursor> fields;
  std::vector<std::pair<std::uint64_t, std::size_t>> order;
  fields.reserve(all.end);
  for_each(hash, all, false, [&](const Cursor& field) {
    order.emplace_back(leading_number(field.value_prefix()), fields.size());
    fields.push_back(field);
  });
  std::ranges::sort(order);
  for (const auto& [number, index] : order) {
    write(out, fields[index]);
    out.check_size();
  }
}

Result<std::int64_t> put_pairs(Call& call) {
  if (call.args.size() % 2 == 1) return wrong_arity(lower_case(call.args[0]));
  Tree hash = TRY(open(call));
  std::int64_t added = 0;
  for (std::size_t i = 2; i < call.args.size(); i += 2) added += put(hash, call.args[i], call.args[i + 1]) ? 1 : 0;
  return added;
}

Result<Cursor> find_field(Call& call) { return TRY(open(call)).find(member_key(call.args[2])); }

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
  const Tree hash = TRY(open(call));
  call.out.array(call.args.size() - 2);
  for (const std::string& name : std::span(call.args).subspan(2)) {
    write_value(call.out, hash.find(member_key(name)));
    call.out.check_size();
  }
  return Status::ok();
}

Status hdel(Call& call) { return erase_members(call, Type::kHash); }

Status hlen(Call& call) { return call.reply_integer(TRY(open(call)).size()); }

Status hexists(Call& call) { return call.reply_integer(TRY(find_field(call)) ? 1 : 0); }

Status hstrlen(Call& call) {
  const Cursor field = TRY(find_field(call));
  std::string_view prefix = field.value_prefix();
  take_varint(prefix);
  return call.reply_integer(
      static_cast<std::int64_t>(field.value_size() - field.value_prefix().size() + prefix.size()));
}

Status hgetall(Call& call) {
  const Tree hash = TRY(open(call));
  call.out.map(hash.size());
  write_fields(call.out, hash,
               [](Writer& out, const Cursor& field) { out.field(member_name(field), value_of_field(field)); });
  return Status::ok();
}

Status list_fields(Call& call, WriteDetail write) {
  const Tree hash = TRY(open(call));
  call.out.array(hash.size());
  write_fields(call.out, hash, write);
  return Status::ok();
}

Status hkeys(Call& call) { return list_fields(call, write_name); }
Status hvals(Call& call) { return list_fields(call, write_value); }

Status hincrby(Call& call) {
  const std::int64_t by = TRY(call.integer(3));
  Tree hash = TRY(open(call));
  const Cursor field = hash.find(member_key(call.args[2]));
  const Outcome sum = add_integer(field ? value_of_field(field) : "0", by);
  if (sum.verdict == Outcome::Verdict::kNotAnInteger) return refusal("ERR hash value is not an integer");
  if (!sum.ok()) return refusal("ERR increment or decrement would overflow");
  put(hash, call.args[2], std::to_string(sum.number));
  return call.reply_integer(sum.number);
}

Status hincrbyfloat(Call& call) {
  const std::optional<long double> by = parse_float(call.args[3]);
  if (!by) return refusal(kNotAFloat);
  if (std::isinf(*by)) return refusal("ERR value is NaN or Infinity");
  Tree hash = TRY(open(call));
  const Cursor field = hash.find(member_key(call.args[2]));
  const Outcome sum = add_float(field ? value_of_field(field) : "0", call.args[3]);
  if (sum.verdict == Outcome::Verdict::kNotAFloat) return refusal("ERR hash value is not a float");
  if (!sum.value) return refusal("ERR increment would produce NaN or Infinity");
  put(hash, call.args[2], *sum.value);
  return call.reply_bulk(*sum.value);
}

Status hrandfield(Call& call) { return random_members(call, Type::kHash, "withvalues", write_value); }

Status hscan(Call& call) { return scan_members(call, Type::kHash, write_value); }

}  // namespace ringkv::data::hashes
