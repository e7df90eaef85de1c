#include "client/kvctl/formats/json_rows.hpp"

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/json.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kBase64 = "_base64";

// The one member called `name` or NAME_base64, or null.
Result<JsonMember*> find(std::vector<JsonMember>& members, std::string_view name) {
  JsonMember* found = nullptr;
  for (JsonMember& member : members) {
    std::string_view stem = member.name;
    if (!same_name(stem, name) && stem.ends_with(kBase64)) stem.remove_suffix(kBase64.size());
    if (!same_name(stem, name)) continue;
    if (found != nullptr) return invalid("both {} and {} are given", quote(found->name), quote(member.name));
    if (member.kind == JsonMember::Kind::kNested)
      return invalid("{} must be a string, not an array or an object", quote(name));
    found = &member;
  }
  return found;
}

Result<std::string> bytes_of(std::vector<JsonMember>& members, std::string_view name) {
  const Result<JsonMember*> found = find(members, name);
  if (!found) return found.error();
  if (*found == nullptr) return invalid("the field {} is missing", quote(name));
  const JsonMember& member = **found;
  if (member.kind == JsonMember::Kind::kNull) return invalid("{} must be a string, not null", quote(member.name));
  if (same_name(member.name, name)) return member.text;
  std::optional<std::string> bytes = from_base64(member.text);
  if (!bytes) return invalid("{} is not base64", quote(member.name));
  return std::move(*bytes);
}

}  // namespace

std::string format_json_row(const Row& row) {
  std::vector<Json::Field> fields;
  fields.push_back(Json::bytes("key", row.key));
  fields.push_back(Json::bytes("value", row.value));
  if (row.ttl) fields.push_back({"ttl_ms", row.ttl->count()});
  return Json::object(fields).text();
}

Result<Row> parse_json_row(std::string_view line, std::string_view key_field, std::string_view value_field) {
  Result<std::vector<JsonMember>> members = parse_json_object(line);
  if (!members) return members.error();
  Result<std::string> key = bytes_of(*members, key_field);
  if (!key) return key.error();
  Result<std::string> value = bytes_of(*members, value_field);
  if (!value) return value.error();
  const Result<JsonMember*> ttl_field = find(*members, "ttl_ms");
  if (!ttl_field) return ttl_field.error();
  const auto ttl = parse_ttl(*ttl_field == nullptr ? "" : (*ttl_field)->text);
  if (!ttl) return ttl.error();
  return Row{std::move(*key), std::move(*value), *ttl};
}

}  // namespace ringkv::kvctl
