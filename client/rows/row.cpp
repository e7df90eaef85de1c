#include "client/rows/row.hpp"

#include <cmath>

#include "client/rows/errors.hpp"
#include "common/base/text.hpp"
#include "common/commands/limits.hpp"

namespace ringkv::rows {
namespace {

constexpr std::string_view kLibraryPrefix = "\377library:";

template <class Number>
std::optional<Number> whole_number(std::string_view text) {
  Number number{};
  return parse_number(text, number) ? std::optional(number) : std::nullopt;
}

Status check_word(const StreamColumn& column, const std::string& word) {
  if (column.optional && word.empty()) return Status::ok();
  if (column.kind == StreamColumn::Kind::kId && !parse_stream_id(word)) {
    return invalid("{} is {}, which is no stream id such as 1700000000000-0", column.name, quote(word));
  }
  if (column.kind == StreamColumn::Kind::kNumber && whole_number<std::int64_t>(word).value_or(-1) < 0) {
    return invalid("{} is {}, which is no whole number from 0 up", column.name, quote(word));
  }
  return Status::ok();
}

Status check_element(ValueType type, const Element& element) {
  if (type == ValueType::kStream) {
    if (element.size() < 3 || element.size() % 2 == 0) return invalid("an entry needs fields, each with a value");
    return check_word({"an entry's id", StreamColumn::Kind::kId}, element[0]);
  }
  if (type == ValueType::kHash && element.size() == kFieldDeadlineWord + 1) {
    return check_word({"a field's deadline", StreamColumn::Kind::kNumber}, element[kFieldDeadlineWord]);
  }
  const std::size_t words = type == ValueType::kHash || type == ValueType::kSortedSet ? 2 : 1;
  if (type == ValueType::kString || element.size() != words) return invalid("an element is malformed");
  if (type != ValueType::kSortedSet || parse_score(element[1])) return Status::ok();
  return invalid("the score of {} is {}, which is no number", quote(element[0]), quote(element[1]));
}

Status check_section(ValueType type, Section section, const Element& element) {
  for (const std::string& word : element) {
    if (word.size() <= kMaxValueBytes) continue;
    return invalid("an element has {} bytes, over the limit of {}", word.size(), format_bytes(kMaxValueBytes));
  }
  if (section == kElements) return check_element(type, element);
  const std::span<const StreamColumn> columns = columns_of(section);
  const bool is_whole =
      element.size() == columns.size() || (section == kConsumers && element.size() + 1 == columns.size());
  if (type != ValueType::kStream || !is_whole) return invalid("an element is malformed");
  for (std::size_t i = 0; i < element.size(); ++i) {
    if (Status valid = check_word(columns[i], element[i]); !valid) return valid;
  }
  return Status::ok();
}

}  // namespace

std::span<const StreamColumn> columns_of(Section section) {
  using enum StreamColumn::Kind;
  static const std::array<std::vector<StreamColumn>, kSections.size()> columns{{
      {},
      {{"last_id", kId}, {"entries_added", kNumber, true}, {"max_deleted_id", kId, true}},
      {{"name"}, {"last_id", kId}, {"entries_read", kNumber, true}},
      {{"group"}, {"name"}, {"seen_at_ms", kNumber}, {"active_at_ms", kNumber, true}},
      {{"group"}, {"id", kId}, {"consumer"}, {"delivered_at_ms", kNumber}, {"deliveries", kNumber}},
  }};
  return columns.at(section);
}

Row Row::library(std::string_view name, std::string code) {
  return {.key = std::string(kLibraryPrefix).append(name), .value = std::move(code), .database = kScriptRows};
}

std::optional<std::string_view> Row::library_name() const {
  if (database != kScriptRows || !key.starts_with(kLibraryPrefix)) return std::nullopt;
  return std::string_view(key).substr(kLibraryPrefix.size());
}

bool Row::completes_key() const {
  return !more && database != kScriptRows &&
         (type == ValueType::kString || type == ValueType::kStream || part > 1 || !sections[kElements].empty());
}

Status check_limits(std::size_t key_bytes, std::size_t value_bytes) {
  constexpr std::string_view kProblem = "the {} has {} bytes, over the limit of {}";
  if (key_bytes > kMaxKeyBytes) return invalid(kProblem, "key", key_bytes, format_bytes(kMaxKeyBytes));
  if (value_bytes > kMaxValueBytes) return invalid(kProblem, "value", value_bytes, format_bytes(kMaxValueBytes));
  return Status::ok();
}

Status check_row(const Row& row) {
  for (const Section section : kSections) {
    for (const Element& element : row.sections[section]) {
      if (Status valid = check_section(row.type, section, element); !valid) return valid;
    }
  }
  if (row.offset && (*row.offset > kMaxBitmapBytes || *row.offset + row.value.size() > kMaxBitmapBytes)) {
    return invalid("the part at offset {} ends past the limit of {}", *row.offset, format_bytes(kMaxBitmapBytes));
  }
  return check_limits(row.key.size(), row.value.size());
}

Status PartOrder::check(const Row& row) {
  if (Status valid = check_row(row); !valid) return valid;
  const bool same_key = open_ && open_->key == row.key && open_->database == row.database;
  if (open_ && !same_key) return finish();
  if (row.part != 1 && !(same_key && row.type == open_->type && row.part == open_->part + 1)) {
    return invalid("part {} of key {} does not follow its part {}; keep the rows in the order of the export", row.part,
                   quote(row.key), row.part - 1);
  }
  open_.reset();
  if (row.more) open_ = Row{.key = row.key, .database = row.database, .type = row.type, .part = row.part};
  return row.type == ValueType::kStream ? check_stream(row) : Status::ok();
}

Status PartOrder::check_stream(const Row& row) {
  if (row.part == 1) last_id_ = {};
  if (row.part == 1) groups_.clear();
  for (const Element& entry : row.sections[kElements]) {
    const auto before = std::exchange(last_id_, *parse_stream_id(entry[0]));
    if (last_id_ <= before) return invalid("the id {} is not above {}-{}", entry[0], before.first, before.second);
  }
  for (const Element& ids : row.sections[kStreamIds]) {
    const auto before = std::exchange(last_id_, *parse_stream_id(ids[0]));
    if (last_id_ < before) return invalid("last_id {} is below the id of the last entry", ids[0]);
    if (!ids[2].empty() && last_id_ < *parse_stream_id(ids[2])) return invalid("max_deleted_id is above last_id");
  }
  for (const Element& group : row.sections[kGroups]) {
    const auto place = std::ranges::lower_bound(groups_, group[0]);
    if (place != groups_.end() && *place == group[0]) return invalid("the group {} comes twice", quote(group[0]));
    groups_.insert(place, group[0]);
  }
  for (const Section section : {kConsumers, kPending}) {
    for (const Element& element : row.sections[section]) {
      if (!std::ranges::binary_search(groups_, element[0])) return invalid("there is no group {}", quote(element[0]));
    }
  }
  return Status::ok();
}

Status PartOrder::finish() const {
  if (!open_) return Status::ok();
  return invalid("part {} of key {} is missing; the export is cut short or out of order", open_->part + 1,
                 quote(open_->key));
}

std::optional<std::pair<std::uint64_t, std::uint64_t>> parse_stream_id(std::string_view text) {
  const std::size_t dash = text.find('-');
  const auto time = whole_number<std::uint64_t>(text.substr(0, dash));
  const auto sequence = whole_number<std::uint64_t>(dash == std::string_view::npos ? "0" : text.substr(dash + 1));
  if (!time || !sequence) return std::nullopt;
  return std::pair(*time, *sequence);
}

std::optional<double> parse_score(std::string_view text) {
  const bool signed_twice = text.starts_with("+-");
  const std::optional<double> score = whole_number<double>(text.substr(text.starts_with('+') ? 1 : 0));
  return score && !std::isnan(*score) && !signed_twice ? score : std::nullopt;
}

std::optional<ValueType> parse_type(std::string_view name) {
  using enum ValueType;
  for (const ValueType type : {kString, kHash, kList, kSet, kSortedSet, kStream}) {
    if (lower_case(name) == name_of(type)) return type;
  }
  return std::nullopt;
}

std::size_t size_of(const Element& element) {
  std::size_t bytes = 0;
  for (const std::string& word : element) bytes += sizeof(std::string) + word.size();
  return bytes;
}

}  // namespace ringkv::rows
