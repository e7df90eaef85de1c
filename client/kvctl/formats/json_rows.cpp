#include "client/kvctl/formats/json_rows.hpp"

#include <cmath>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/json_collections.hpp"
#include "client/kvctl/formats/names.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kBase64 = "_base64", kLibraryType = "library";
constexpr std::string_view kOffsetName = "bitmap_offset";

// A file may give each row fields of its own.
constexpr std::size_t kMaxNamesKept = 100;

// The one member called `name` or NAME_base64.
Result<const JsonMember*> find_member(const std::vector<JsonMember>& members, std::string_view name,
                                      std::string_view option) {
  const JsonMember* found = nullptr;
  for (const JsonMember& member : members) {
    std::string_view stem = member.name;
    if (!same_name(stem, name) && stem.ends_with(kBase64)) stem.remove_suffix(kBase64.size());
    if (!same_name(stem, name)) continue;
    if (found != nullptr) return invalid("both {} and {} are given", quote(found->name), quote(member.name));
    found = &member;
  }
  if (found == nullptr) return invalid("the field {} is missing; {} names another", quote(name), option);
  if (found->kind == JsonMember::Kind::kNull) return invalid("{} must be a string, not null", quote(found->name));
  return found;
}

Result<std::string> bytes_of(const JsonMember& member, std::string_view name) {
  if (same_name(member.name, name)) return member.text;
  std::optional<std::string> bytes = from_base64(member.text);
  if (!bytes) return invalid("{} is not base64", quote(member.name));
  return std::move(*bytes);
}

// Takes the member of that name from the spare ones, if it has that form. Another program's rows may use the name too.
const JsonMember* take_spare(std::vector<const JsonMember*>& spare, std::string_view name,
                             bool (*fits)(const JsonMember&)) {
  const auto found =
      std::ranges::find_if(spare, [&](const JsonMember* m) { return same_name(m->name, name) && fits(*m); });
  const JsonMember* member = found == spare.end() ? nullptr : *found;
  if (member != nullptr) spare.erase(found);
  return member;
}

bool is_any(const JsonMember& member) { return member.kind != JsonMember::Kind::kNull; }

// Nothing unless the row is a library of functions. Another program's rows may have that type too, but not that code.
std::optional<std::string> library_code(const std::vector<const JsonMember*>& spare, const JsonMember& value,
                                        std::string_view value_field) {
  if (spare.size() != 1 || !same_name(spare[0]->name, "type") || spare[0]->text != kLibraryType) return std::nullopt;
  Result<std::string> code = bytes_of(value, value_field);
  return code && code->starts_with("#!") ? std::optional(std::move(*code)) : std::nullopt;
}

// Whole, though perhaps spelt as 3.0 or "3".
std::optional<double> whole_in(const JsonMember& member) {
  const std::optional<double> number = parse_score(trim(member.text));
  return number && std::floor(*number) == *number ? number : std::nullopt;
}

// The fields that export adds beside the key, the value and the expiry.
Status read_placing(std::vector<const JsonMember*>& spare, Row& row) {
  const auto is_number = [](const JsonMember& member) { return parse_score(trim(member.text)).has_value(); };
  const auto is_type = [](const JsonMember& member) { return parse_type(trim(member.text)).has_value(); };
  if (const JsonMember* database = take_spare(spare, "db", is_number)) {
    const double number = whole_in(*database).value_or(-1);
    if (number < 0 || number >= kDatabases)
      return invalid("'db' is {}, and must be from 0 to {}", quote(database->text), kDatabases - 1);
    row.database = static_cast<Database>(number);
  }
  if (const JsonMember* type = take_spare(spare, "type", is_type)) row.type = *parse_type(trim(type->text));
  if (row.type == ValueType::kString) {
    const JsonMember* offset = take_spare(spare, kOffsetName, is_any);
    if (offset == nullptr) return Status::ok();
    const double number = whole_in(*offset).value_or(-1);
    if (number < 0 || number > 1e15)
      return invalid("{} is {}, which is no offset", quote(offset->name), quote(offset->text));
    row.offset = static_cast<std::uint64_t>(number);
  }
  if (const JsonMember* part = take_spare(spare, "part", is_any)) {
    const double number = whole_in(*part).value_or(0);
    if (number < 1 || number > 1e15) return invalid("'part' is {}, and must count from 1", quote(part->text));
    row.part = static_cast<std::uint64_t>(number);
  }
  if (const JsonMember* more = take_spare(spare, "more", is_any)) {
    row.more = same_name(more->text, "true");
    if (!row.more && !same_name(more->text, "false"))
      return invalid("'more' is {}, and must be true or false", quote(more->text));
  }
  return Status::ok();
}

}  // namespace

std::string format_json_row(const Row& row) {
  if (const std::optional<std::string_view> name = row.library_name()) {
    return Json::object(
               {Json::bytes("key", std::string(*name)), {"type", kLibraryType}, Json::bytes("value", row.value)})
        .text();
  }
  std::vector<Json::Field> fields;
  fields.push_back(Json::bytes("key", row.key));
  if (row.database != 0) fields.push_back({"db", row.database});
  if (row.type != ValueType::kString) fields.push_back({"type", name_of(row.type)});
  if (row.more || row.part > 1) fields.push_back({"part", row.part});
  if (row.more) fields.push_back({"more", true});
  if (row.offset) fields.push_back({std::string(kOffsetName), *row.offset});
  if (row.type == ValueType::kString) {
    fields.push_back(Json::bytes("value", row.value));
  } else {
    std::ranges::move(format_collection(row), std::back_inserter(fields));
  }
  if (row.ttl) fields.push_back({std::string(kExpiryName), row.ttl->count()});
  return Json::object(fields).text();
}

JsonRows::JsonRows(const std::string& key_field, const std::string& value_field, ExpiryOptions expiry,
                   Database database)
    : key_field_(key_field.empty() ? "key" : key_field),
      value_field_(value_field.empty() ? "value" : value_field),
      options_(std::move(expiry)),
      expiry_(options_.column.empty() ? kExpiryName : options_.column, options_),
      database_(database) {}

Result<Row> JsonRows::read(const std::vector<JsonMember>& members) {
  const Result<const JsonMember*> key = find_member(members, key_field_, "--key-column");
  if (!key && !find_member(members, value_field_, "")) {
    return invalid("{}. Each object must be one row, so unwrap one that holds the rows, or maps keys to values",
                   key.error().message);
  }
  if (!key) return key.error();
  if ((*key)->kind == JsonMember::Kind::kNested) {
    return invalid("{} must be a string, not an array or an object", quote(key_field_));
  }
  const Result<const JsonMember*> value = find_member(members, value_field_, "--value-column");
  if (!value) return value.error();
  Result<std::string> key_bytes = bytes_of(**key, key_field_);
  if (!key_bytes) return key_bytes.error();

  Row row{.key = std::move(*key_bytes), .database = database_};
  std::vector<const JsonMember*> spare;
  for (const JsonMember& member : members) {
    if (&member != *key && &member != *value) spare.push_back(&member);
  }
  if (std::optional<std::string> code = library_code(spare, **value, value_field_))
    return Row::library(row.key, std::move(*code));
  Status status = spare.empty() ? Status::ok() : read_placing(spare, row);
  const bool takes_deadlines = row.type == ValueType::kHash && !options_.ignored;
  const JsonMember* deadlines = takes_deadlines ? take_spare(spare, kFieldDeadlinesName, is_any) : nullptr;
  if (status) status = read_spare(spare, row);
  if (status && row.type != ValueType::kString)
    status = parse_collection(**value, deadlines, !same_name((*value)->name, value_field_), row);
  if (!status) return status.error();
  overruled_ |= database_ != 0 && row.database != database_;
  if (row.type != ValueType::kString) return row;
  Result<std::string> value_bytes = bytes_of(**value, value_field_);
  if (!value_bytes) return value_bytes.error();
  row.value = std::move(*value_bytes);
  return row;
}

Status JsonRows::read_spare(const std::vector<const JsonMember*>& members, Row& row) {
  const JsonMember* expiry = nullptr;
  for (const JsonMember* member : members) {
    if (!options_.ignored && same_name(member->name, expiry_.name())) {
      if (expiry != nullptr) return invalid("both {} and {} are given", quote(expiry->name), quote(member->name));
      expiry = member;
      continue;
    }
    const std::string name = quote(member->name);
    if (std::ranges::count(ignored_, name) > 0) continue;
    if (Status plain = refuse_doubtful_expiry(member->name, options_); !plain) return plain;
    if (ignored_.size() <= kMaxNamesKept) ignored_.push_back(ignored_.size() < kMaxNamesKept ? name : "and more");
  }
  if (expiry == nullptr) return Status::ok();
  has_expiry_ = true;
  return expiry_.read(expiry->text, expiry->kind == JsonMember::Kind::kNumber, row);
}

// Any one row may lack an expiry, so only the end shows that the user meant another field.
Status JsonRows::finish() const {
  if (has_expiry_ || ignored_.empty() || (options_.column.empty() && !options_.unit)) return Status::ok();
  return invalid("no row has {}, and the import {}",
                 options_.column.empty() ? "an expiry for --ttl-unit" : "the field " + quote(options_.column),
                 note_of_ignored(ignored_, "field"));
}

std::vector<std::string> JsonRows::notes() const {
  std::vector<std::string> notes;
  if (!ignored_.empty()) notes.push_back(note_of_ignored(ignored_, "field"));
  if (std::ranges::count(ignored_, quote("type")) > 0)
    notes.emplace_back("a row whose 'type' is not hash, list, set, zset or stream was stored as a string");
  if (std::ranges::count(ignored_, quote("db")) > 0)
    notes.push_back(fmt::format("a row whose 'db' is not a number went to database {}", database_));
  if (overruled_) notes.emplace_back("rows with a field 'db' went to that database; --db is for those without");
  return notes;
}

}  // namespace ringkv::kvctl
