#include "client/kvctl/formats/json_collections.hpp"

#include <cmath>
#include <set>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/names.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

using Members = std::vector<JsonMember>;

constexpr std::size_t kMaxRowElements = 2'000'000;
// The fields of a stream's value. Its ids stand beside them.
constexpr std::array<std::string_view, kSections.size()> kSectionNames{"entries", "", "groups", "consumers", "pending"};

// Escapes can make text six times as long, and a line of that many words would be past what an import reads.
bool needs_base64(const Row& row) {
  std::size_t bytes = 0;
  for (const std::vector<Element>& section : row.sections) {
    for (const Element& element : section) {
      if (!std::ranges::all_of(element, is_utf8)) return true;
      bytes += size_of(element);
    }
  }
  return bytes > kMaxValueBytes;
}

struct CollectionFormatter {
  bool base64 = false;

  [[nodiscard]] std::string spell(const std::string& word) const { return base64 ? to_base64(word) : word; }

  static Json score(const std::string& word) {
    const double number = parse_score(word).value_or(0);
    return std::isinf(number) ? Json(number > 0 ? "inf" : "-inf") : Json::number(fmt::format("{}", number));
  }

  // Most readers of JSON would keep only one of the fields of an object that have the same name.
  [[nodiscard]] Json entry(const Element& element) const {
    std::vector<Json::Field> fields;
    std::set<std::string_view> names;
    for (std::size_t i = 1; i + 1 < element.size() && names.insert(element[i]).second; i += 2) {
      fields.push_back({spell(element[i]), spell(element[i + 1])});
    }
    if (fields.size() == element.size() / 2)
      return Json::object({{"id", element[0]}, {"fields", Json::object(fields)}});
    std::vector<Json> words;
    for (const std::string& word : std::span(element).subspan(1)) words.emplace_back(spell(word));
    return Json::object({{"id", element[0]}, {"fields", Json::array(words)}});
  }

  [[nodiscard]] std::vector<Json::Field> columns(Section section, const Element& element) const {
    std::vector<Json::Field> fields;
    for (auto word = element.begin(); const StreamColumn& column : columns_of(section)) {
      const std::string& text = *word++;
      if (column.optional && text.empty()) continue;
      const Json plain = column.kind == StreamColumn::Kind::kNumber ? Json::number(text) : Json(text);
      fields.push_back(
          {std::string(column.name), column.kind == StreamColumn::Kind::kBytes ? Json(spell(text)) : plain});
    }
    return fields;
  }

  [[nodiscard]] Json stream(const Row& row) const {
    std::vector<Json::Field> fields;
    for (const Section section : kSections) {
      std::vector<Json> items;
      for (const Element& element : row.sections[section]) {
        if (section == kStreamIds) {
          std::ranges::move(columns(section, element), std::back_inserter(fields));
        } else {
          items.push_back(section == kElements ? entry(element) : Json::object(columns(section, element)));
        }
      }
      if (!items.empty()) fields.push_back({std::string(kSectionNames[section]), Json::array(items)});
    }
    return Json::object(fields);
  }

  [[nodiscard]] Json value(const Row& row) const {
    if (row.type == ValueType::kStream) return stream(row);
    if (row.type == ValueType::kList || row.type == ValueType::kSet) {
      std::vector<Json> words;
      for (const Element& element : row.sections[kElements]) words.emplace_back(spell(element[0]));
      return Json::array(words);
    }
    std::vector<Json::Field> fields;
    for (const Element& element : row.sections[kElements]) {
      fields.push_back({spell(element[0]), row.type == ValueType::kHash ? Json(spell(element[1])) : score(element[1])});
    }
    return Json::object(fields);
  }
};

bool opens_with(const JsonMember& member, char bracket) {
  return member.kind == JsonMember::Kind::kNested && member.text.starts_with(bracket);
}

Result<Members> inside(const JsonMember& member, char bracket, std::string_view what) {
  if (!opens_with(member, bracket)) return invalid("{} must be an {}", what, bracket == '[' ? "array" : "object");
  return parse_json_nested(member.text, kMaxRowElements);
}

// Takes it out, so that what is left over can be refused.
std::optional<JsonMember> take_member(Members& members, std::string_view name) {
  const auto found = std::ranges::find_if(members, [name](const JsonMember& m) { return same_name(m.name, name); });
  if (found == members.end()) return std::nullopt;
  std::optional<JsonMember> member = std::move(*found);
  members.erase(found);
  return member->kind == JsonMember::Kind::kNull ? std::nullopt : std::move(member);
}

Status check_none_left(const Members& members) {
  return members.empty() ? Status::ok() : invalid("a stream has no use for the field {}", quote(members[0].name));
}

// Other programs write 3 as 3.0 or 3e0. Past 2^53 only the digits themselves are exact.
std::string plain_number(const std::string& text) {
  const double number = parse_score(text).value_or(-1);
  return number >= 0 && number < 0x1p53 && std::floor(number) == number ? std::to_string(std::llround(number)) : text;
}

struct CollectionParser {
  bool base64 = false;

  Status add_word(std::string text, Element& element) const {
    std::optional<std::string> bytes = base64 ? from_base64(text) : std::exchange(text, {});
    if (!bytes) return invalid("{} is not base64", quote(text));
    element.push_back(std::move(*bytes));
    return Status::ok();
  }

  Status add_value(JsonMember member, Element& element) const {
    if (member.kind == JsonMember::Kind::kNull) return invalid("an element must be a string, not null");
    return add_word(std::move(member.text), element);
  }

  Status add_columns(Section section, Members& members, Element& element) const {
    for (const StreamColumn& column : columns_of(section)) {
      const std::optional<JsonMember> member = take_member(members, column.name);
      if (!member && !column.optional) return invalid("the field {} is missing", quote(column.name));
      if (column.kind != StreamColumn::Kind::kBytes) {
        element.push_back(!member                                  ? ""
                          : column.kind == StreamColumn::Kind::kId ? member->text
                                                                   : plain_number(member->text));
      } else if (Status added = add_word(member->text, element); !added) {
        return added;
      }
    }
    return Status::ok();
  }

  Status add_entry(Members& members, Element& element) const {
    const std::optional<JsonMember> id = take_member(members, "id"), fields = take_member(members, "fields");
    if (!id || !fields) return invalid("an entry needs the fields 'id' and 'fields'");
    element.push_back(id->text);
    const bool flat = opens_with(*fields, '[');
    Result<Members> words = inside(*fields, flat ? '[' : '{', "an entry's 'fields'");
    if (!words) return words.error();
    for (JsonMember& word : *words) {
      Status added = flat ? Status::ok() : add_word(word.name, element);
      if (added) added = add_value(std::move(word), element);
      if (!added) return added;
    }
    return Status::ok();
  }

  Status add_section(Section section, const JsonMember& array, Row& row) const {
    const std::string name = quote(kSectionNames[section]);
    const Result<Members> items = inside(array, '[', name);
    if (!items) return items.error();
    for (const JsonMember& item : *items) {
      Result<Members> members = inside(item, '{', "each of " + name);
      if (!members) return members.error();
      Element& element = row.sections[section].emplace_back();
      Status added = section == kElements ? add_entry(*members, element) : add_columns(section, *members, element);
      if (added) added = check_none_left(*members);
      if (!added) return added.error().during(name);
    }
    return Status::ok();
  }

  Status stream(const JsonMember& value, Row& row) const {
    if (opens_with(value, '[')) return add_section(kElements, value, row);
    Result<Members> members = inside(value, '{', "the value of a stream");
    if (!members) return members.error();
    for (const Section section : {kElements, kGroups, kConsumers, kPending}) {
      const std::optional<JsonMember> array = take_member(*members, kSectionNames[section]);
      if (Status added = array ? add_section(section, *array, row) : Status::ok(); !added) return added;
    }
    const auto is_last_id = [](const JsonMember& member) { return same_name(member.name, "last_id"); };
    if (std::ranges::any_of(*members, is_last_id)) {
      if (Status added = add_columns(kStreamIds, *members, row.sections[kStreamIds].emplace_back()); !added)
        return added;
    }
    return check_none_left(*members);
  }

  Status value(const JsonMember& value, Row& row) const {
    if (row.type == ValueType::kStream) return stream(value, row);
    const bool named = row.type == ValueType::kHash || row.type == ValueType::kSortedSet;
    Result<Members> members = inside(value, named ? '{' : '[', fmt::format("the value of a {}", name_of(row.type)));
    if (!members) return members.error();
    for (JsonMember& member : *members) {
      Element& element = row.sections[kElements].emplace_back();
      if (Status added = named ? add_word(member.name, element) : Status::ok(); !added) return added;
      if (row.type == ValueType::kSortedSet) {
        element.push_back(member.kind == JsonMember::Kind::kNull ? "null" : std::move(member.text));
      } else if (Status added = add_value(std::move(member), element); !added) {
        return added;
      }
    }
    return Status::ok();
  }
};

}  // namespace

Json::Field format_collection(const Row& row) {
  const CollectionFormatter formatter{needs_base64(row)};
  return {formatter.base64 ? "value_base64" : "value", formatter.value(row)};
}

Status parse_collection(const JsonMember& value, bool base64, Row& row) {
  return CollectionParser{base64}.value(value, row);
}

}  // namespace ringkv::kvctl
