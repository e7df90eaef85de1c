#include "client/kvctl/formats/json_collections.hpp"

#include <cmath>
#include <map>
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
      if (word == element.end()) break;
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

  [[nodiscard]] std::vector<Json::Field> field_deadlines(const Row& row) const {
    std::vector<Json::Field> fields;
    for (const Element& element : row.sections[kElements]) {
      if (row.type != ValueType::kHash || element.size() <= kFieldDeadlineWord) continue;
      fields.push_back({spell(element[0]), Json::number(element[kFieldDeadlineWord])});
    }
    return fields;
  }
};

bool opens_with(const JsonMember& member, char bracket) {
  return member.kind == JsonMember::Kind::kNested && member.text.starts_with(bracket);
}

// Takes it out, so that what is left over can be refused.
std::optional<JsonMember> take_member(Members& members, std::string_view name) {
  const auto found = std::ranges::find_if(members, [name](const JsonMember& m) { return same_name(m.name, name); });
  if (found == members.end()) return std::nullopt;
  std::optional<JsonMember> member = std::move(*found);
  members.erase(found);
  return member->kind == JsonMember::Kind::kNull ? std::nullopt : std::move(member);
}

// Other programs write 3 as 3.0 or 3e0. Past 2^53 only the digits themselves are exact.
std::string plain_number(const std::string& text) {
  const double number = parse_score(text).value_or(-1);
  return number >= 0 && number < 0x1p53 && std::floor(number) == number ? std::to_string(std::llround(number)) : text;
}

// The first failure sticks, and nothing has members from then on.
class CollectionParser {
 public:
  explicit CollectionParser(bool base64) : base64_(base64) {}

  Status parse(const JsonMember& value, Row& row) {
    if (row.type == ValueType::kStream) {
      add_stream(value, row);
      return status_;
    }
    const bool named = row.type == ValueType::kHash || row.type == ValueType::kSortedSet;
    for (JsonMember& member : inside(value, named ? '{' : '[', fmt::format("the value of a {}", name_of(row.type)))) {
      Element& element = row.sections[kElements].emplace_back();
      if (named) element.push_back(word(std::move(member.name)));
      const bool is_score = row.type == ValueType::kSortedSet && member.kind != JsonMember::Kind::kNull;
      element.push_back(is_score ? std::move(member.text) : word(std::move(member)));
    }
    return status_;
  }

  Status add_field_deadlines(const JsonMember& deadlines, Row& row) {
    std::map<std::string, std::string> times;
    for (JsonMember& member : inside(deadlines, '{', quote(kFieldDeadlinesName))) {
      if (member.kind != JsonMember::Kind::kNull) times[word(std::move(member.name))] = plain_number(member.text);
    }
    // From the back, since of two fields with one name the later holds.
    std::vector<Element>& fields = row.sections[kElements];
    for (auto field = fields.rbegin(); field != fields.rend(); ++field) {
      if (auto time = times.extract(field->front())) field->push_back(std::move(time.mapped()));
    }
    if (!times.empty()) fail(invalid("the field {} has a deadline, but no value", quote(times.begin()->first)));
    return status_;
  }

 private:
  void fail(Error error) {
    if (status_) status_ = std::move(error);
  }

  Members inside(const JsonMember& member, char bracket, std::string_view what) {
    if (!opens_with(member, bracket)) fail(invalid("{} must be an {}", what, bracket == '[' ? "array" : "object"));
    Result<Members> members = status_ ? parse_json_nested(member.text, kMaxRowElements) : Members();
    if (!members) fail(members.error());
    return members ? std::move(*members) : Members();
  }

  std::string word(std::string text) {
    if (!base64_) return text;
    std::optional<std::string> bytes = from_base64(text);
    if (!bytes) fail(invalid("{} is not base64", quote(text)));
    return std::move(bytes).value_or("");
  }

  std::string word(JsonMember member) {
    if (member.kind == JsonMember::Kind::kNull) fail(invalid("an element must be a string or a number, not null"));
    return word(std::move(member.text));
  }

  JsonMember take(Members& members, std::string_view name, bool optional = false) {
    std::optional<JsonMember> member = take_member(members, name);
    if (!member && !optional) fail(invalid("a stream lacks the field {}", quote(name)));
    return std::move(member).value_or(JsonMember());
  }

  void refuse_rest(const Members& members) {
    if (!members.empty()) fail(invalid("a stream has no use for the field {}", quote(members[0].name)));
  }

  Element columns(Section section, Members& members) {
    Element element;
    for (const StreamColumn& column : columns_of(section)) {
      std::string text = take(members, column.name, column.optional).text;
      if (column.kind == StreamColumn::Kind::kNumber) text = plain_number(text);
      element.push_back(column.kind == StreamColumn::Kind::kBytes ? word(text) : text);
    }
    if (section == kConsumers && element.back().empty()) element.pop_back();
    return element;
  }

  Element entry(Members& members) {
    Element element{take(members, "id").text};
    const JsonMember fields = take(members, "fields");
    const bool flat = opens_with(fields, '[');
    for (JsonMember& field : inside(fields, flat ? '[' : '{', "an entry's 'fields'")) {
      if (!flat) element.push_back(word(std::move(field.name)));
      element.push_back(word(std::move(field)));
    }
    return element;
  }

  void add_section(Section section, const JsonMember& array, Row& row) {
    const std::string name = quote(kSectionNames[section]);
    for (const JsonMember& item : inside(array, '[', name)) {
      Members members = inside(item, '{', "each of " + name);
      row.sections[section].push_back(section == kElements ? entry(members) : columns(section, members));
      refuse_rest(members);
    }
  }

  void add_stream(const JsonMember& value, Row& row) {
    if (opens_with(value, '[')) return add_section(kElements, value, row);
    Members members = inside(value, '{', "the value of a stream");
    for (const Section section : {kElements, kGroups, kConsumers, kPending}) {
      if (const std::optional<JsonMember> array = take_member(members, kSectionNames[section]))
        add_section(section, *array, row);
    }
    const auto is_last_id = [](const JsonMember& member) { return same_name(member.name, "last_id"); };
    if (std::ranges::any_of(members, is_last_id)) row.sections[kStreamIds] = {columns(kStreamIds, members)};
    refuse_rest(members);
  }

  bool base64_;
  Status status_ = Status::ok();
};

}  // namespace

std::vector<Json::Field> format_collection(const Row& row) {
  const CollectionFormatter formatter{needs_base64(row)};
  std::vector<Json::Field> fields;
  fields.push_back({formatter.base64 ? "value_base64" : "value", formatter.value(row)});
  if (const std::vector<Json::Field> deadlines = formatter.field_deadlines(row); !deadlines.empty()) {
    fields.push_back({std::string(kFieldDeadlinesName), Json::object(deadlines)});
  }
  return fields;
}

Status parse_collection(const JsonMember& value, const JsonMember* deadlines, bool base64, Row& row) {
  CollectionParser parser(base64);
  const Status parsed = parser.parse(value, row);
  return parsed && deadlines != nullptr ? parser.add_field_deadlines(*deadlines, row) : parsed;
}

}  // namespace ringkv::kvctl
