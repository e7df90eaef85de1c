#include "client/rows/key_reader.hpp"

#include "client/rows/errors.hpp"
#include "client/rows/field_deadlines.hpp"

namespace ringkv::rows {
namespace {

constexpr std::size_t kPartElements = 1000, kPartBytes = kMiB;  // A row is full at either.
constexpr std::size_t kFewElements = 128;                       // A collection with fewer is read along with others.
constexpr std::size_t kFewBytes = 256 * kKiB;
constexpr std::size_t kBatchKeys = 256, kBatchBytes = 4 * kMiB;
constexpr std::size_t kFirstChunk = 8;  // Of a key that is read alone, and whose elements may be huge.
constexpr int kMaxReadings = 3;

// Empty for a null.
std::string text_of(const CommandReply& reply) {
  return reply.kind == CommandReply::Kind::kInteger ? std::to_string(reply.integer) : reply.text;
}

std::size_t reply_bytes(const CommandReply& reply) {
  std::size_t bytes = reply.text.size();
  for (const CommandReply& element : reply.elements) bytes += reply_bytes(element);
  return bytes;
}

// Empty after the last that there can be.
std::string id_after(const std::string& text) {
  const auto id = parse_stream_id(text);
  if (!id || *id == std::pair(UINT64_MAX, UINT64_MAX)) return "";
  return fmt::format("{}-{}", id->first + (id->second == UINT64_MAX ? 1 : 0), id->second + 1);
}

// Where a walk through a collection stands.
struct Bookmark {
  std::string from, to = "+";  // A cursor or an id.
  std::size_t rank = 0;
};

Bookmark start_of(ValueType type) { return {type == ValueType::kStream ? "-" : "0"}; }

CommandWords chunk_command(const Row& row, const Bookmark& at, std::size_t count) {
  const std::string first = std::to_string(at.rank), last = std::to_string(at.rank + count - 1);
  switch (row.type) {
    case ValueType::kString: break;
    case ValueType::kHash: return {"HSCAN", row.key, at.from, "COUNT", std::to_string(count)};
    case ValueType::kSet: return {"SSCAN", row.key, at.from, "COUNT", std::to_string(count)};
    case ValueType::kList: return {"LRANGE", row.key, first, last};
    case ValueType::kSortedSet: return {"ZRANGE", row.key, first, last, "WITHSCORES"};
    case ValueType::kStream: return {"XRANGE", row.key, at.from, at.to, "COUNT", std::to_string(count)};
  }
  return {"GET", row.key};
}

bool is_scanned(ValueType type) { return type == ValueType::kHash || type == ValueType::kSet; }
std::size_t words_of(ValueType type) { return type == ValueType::kHash || type == ValueType::kSortedSet ? 2 : 1; }

bool is_last_chunk(ValueType type, const CommandReply& chunk, std::size_t count) {
  if (is_scanned(type)) return chunk.elements.empty() || chunk.elements[0].text == "0";
  return chunk.elements.size() < count * words_of(type);
}

std::vector<Element> elements_in(ValueType type, CommandReply chunk) {
  std::vector<CommandReply>& words =
      is_scanned(type) && !chunk.elements.empty() ? chunk.elements.back().elements : chunk.elements;
  std::vector<Element> elements;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (i % words_of(type) == 0) elements.emplace_back();
    if (type != ValueType::kStream) {
      elements.back().push_back(std::move(words[i].text));
    } else if (words[i].elements.size() == 2) {
      elements.back().push_back(text_of(words[i].elements[0]));
      for (CommandReply& word : words[i].elements[1].elements) elements.back().push_back(std::move(word.text));
    } else {
      elements.back().emplace_back();
    }
  }
  return elements;
}

// A cluster lists a string with its value, unless it is empty or a long bitmap.
bool is_measured(const Origin& origin, const Row& row) {
  return origin.expiry_command.empty() && row.type == ValueType::kString;
}

// The replies to all that a Reading asks of a small key, fetched ahead along with those of other keys.
using Opening = std::vector<CommandReply>;

void add_opening(const Origin& origin, const Row& row, std::vector<CommandWords>& commands) {
  if (origin.watches) commands.push_back({"WATCH", row.key});
  if (!origin.expiry_command.empty())
    commands.insert(commands.end(), {{"TYPE", row.key}, {origin.expiry_command, row.key}});
  if (row.type == ValueType::kStream) commands.push_back({"XINFO", "STREAM", row.key});
  commands.push_back(is_measured(origin, row) ? CommandWords{"STRLEN", row.key}
                                              : chunk_command(row, start_of(row.type), kFewElements));
  if (row.type == ValueType::kStream) commands.push_back({"XINFO", "GROUPS", row.key});
  if (origin.watches) commands.insert(commands.end(), {{"MULTI"}, {"EXEC"}});
}

bool is_all_of_key(const Origin& origin, const Row& row, const Opening& opening) {
  if (opening.empty() || !std::ranges::all_of(opening, &CommandReply::ok)) return false;
  if (origin.watches && opening.back().is_null()) return false;
  if (!origin.expiry_command.empty() && opening[origin.watches ? 1 : 0].text != name_of(row.type)) return false;
  const auto last = opening.rbegin() + (origin.watches ? 2 : 0);
  if (row.type != ValueType::kStream) return is_last_chunk(row.type, last[0], kFewElements);
  return last[0].elements.empty() && is_last_chunk(row.type, last[1], kFewElements);
}

// One pass over one key. It hands over each part but the last as soon as the next has begun. The first failure sticks,
// and every reply is null from then on, which ends each walk.
class Reading {
 public:
  Reading(const Origin& origin, Row row, Opening opening, const TakeRow& take)
      : origin_(origin),
        take_(take),
        row_(std::move(row)),
        count_(opening.empty() ? kFirstChunk : kFewElements),
        replies_(std::move(opening)) {}

  // The last part, or nothing if the key has gone.
  Result<std::optional<Row>> run() {
    if (origin_.watches) ask({"WATCH", row_.key});
    const bool present = origin_.expiry_command.empty() || read_header();
    if (present) read_value();
    if (!status_) return status_.error();
    return present ? std::optional(std::move(row_)) : std::nullopt;
  }

  [[nodiscard]] bool handed_over() const { return row_.part > 1; }
  // The failure was an error reply, as a change of the key can cause.
  [[nodiscard]] bool refused() const { return refused_; }

 private:
  CommandReply fail(Error error) {
    if (status_) status_ = std::move(error);
    return {};
  }

  CommandReply ask(const CommandWords& command) {
    return ask_for_chunk([&] { return command; });
  }

  // For as many elements as count_ says afterwards: it asks for fewer while the reply would be too large.
  CommandReply ask_for_chunk(const std::function<CommandWords()>& command) {
    if (!status_) return {};
    while (replies_.empty()) {
      Result<Answers> answers = origin_.ask({command()});
      if (!answers) return fail(answers.error());
      now_ = answers->time;
      replies_ = std::move(answers->replies);
      if (!replies_.empty()) break;
      if (count_ == 1) return fail(invalid("cannot read key {}: a reply would be too large", quote(row_.key)));
      count_ = std::max<std::size_t>(count_ / 4, 1);
    }
    CommandReply reply = std::move(replies_.front());
    replies_.erase(replies_.begin());
    refused_ = !reply.ok();
    if (refused_) return fail(invalid("cannot read key {}: {}", quote(row_.key), quote(reply.text)));
    return reply;
  }

  // So that the next chunk is about a part's worth.
  void pace(std::size_t chunk_bytes) {
    count_ = std::clamp<std::size_t>(count_ * kPartBytes / (chunk_bytes + 1), 1, std::min(4 * count_, kPartElements));
  }

  void add(Section section, Element element) {
    if (status_ && (part_elements_ >= kPartElements || part_bytes_ >= kPartBytes)) {
      Row part{.key = row_.key, .database = row_.database, .type = row_.type, .part = row_.part++, .more = true};
      part.sections.swap(row_.sections);
      part_elements_ = 0;
      part_bytes_ = 0;
      status_ = take_(std::move(part));
    }
    ++part_elements_;
    part_bytes_ += size_of(element);
    row_.sections[section].push_back(std::move(element));
  }

  // Whether the key is there.
  bool read_header() {
    const std::optional<ValueType> type = parse_type(ask({"TYPE", row_.key}).text);
    row_.type = type.value_or(row_.type);
    const std::chrono::milliseconds time(ask({origin_.expiry_command, row_.key}).integer);
    if (time > 0ms && origin_.expiry_command == "PTTL") row_.ttl = time;
    if (time > 0ms && !row_.ttl) row_.deadline = WallTime(time);
    return type && (time > 0ms || time == -1ms);
  }

  void read_value() {
    if (row_.type == ValueType::kStream) return read_stream();
    if (row_.type != ValueType::kString) return read_elements(start_of(row_.type));
    if (is_measured(origin_, row_)) return read_bitmap(ask({"STRLEN", row_.key}).integer);
    CommandReply value = ask({"GET", row_.key});
    if (value.is_null()) row_ = Row::absence(row_.database, row_.key);
    row_.value = std::move(value.text);
  }

  // A part begins at a bit that is set, or else at the last byte.
  void read_bitmap(std::int64_t length) {
    constexpr auto kPart = static_cast<std::int64_t>(kPartBytes);
    for (std::int64_t at = 0; at < length && status_; at += kPart) {
      const std::int64_t bit = ask({"BITPOS", row_.key, "1", std::to_string(at)}).integer;
      at = bit < 0 ? length - 1 : bit / 8;
      row_.offset = at;
      row_.value = ask({"GETRANGE", row_.key, std::to_string(at), std::to_string(at + kPart - 1)}).text;
      if (at + kPart >= length || !status_) return;
      row_.value.erase(row_.value.find_last_not_of('\0') + 1);
      status_ = take_({.key = row_.key,
                       .value = std::move(row_.value),
                       .database = row_.database,
                       .part = row_.part++,
                       .more = true,
                       .offset = row_.offset});
    }
  }

  void read_elements(Bookmark at) {
    for (bool last = false; !last;) {
      CommandReply chunk = ask_for_chunk([&] { return chunk_command(row_, at, count_); });
      last = is_last_chunk(row_.type, chunk, count_);
      pace(reply_bytes(chunk));
      if (!last && is_scanned(row_.type)) at.from = text_of(chunk.elements[0]);
      const CommandWords question = ask_field_deadlines(origin_, row_, chunk);
      std::vector<Element> elements = elements_in(row_.type, std::move(chunk));
      if (!question.empty()) {
        const Status added = add_field_deadlines(origin_, ask(question), elements);
        if (!added) fail(added.error().during("cannot read key " + quote(row_.key)));
      }
      at.rank += elements.size();
      if (!last && row_.type == ValueType::kStream) at.from = id_after(elements.back()[0]);
      last |= at.from.empty();
      for (Element& element : elements) add(kElements, std::move(element));
    }
  }

  void read_stream() {
    const CommandReply info = ask({"XINFO", "STREAM", row_.key});
    const std::string last_id = field_of(info, "last-generated-id");
    read_elements({"-", last_id});
    add(kStreamIds, {last_id, field_of(info, "entries-added"), field_of(info, "max-deleted-entry-id")});
    const CommandReply groups = ask({"XINFO", "GROUPS", row_.key});
    for (const CommandReply& group : groups.elements) {
      const std::string name = field_of(group, "name");
      add(kGroups, {name, field_of(group, "last-delivered-id"), field_of(group, "entries-read")});
      if (field_of(group, "consumers") != "0") read_consumers(name);
      if (field_of(group, "pending") != "0") read_pending(name);
    }
  }

  [[nodiscard]] std::string time_before(const std::string& idle) const {
    const std::int64_t now = now_.time_since_epoch().count();
    std::int64_t ms = 0;
    return std::to_string(now - std::clamp<std::int64_t>(parse_number(idle, ms) ? ms : 0, -now, now));
  }

  void read_consumers(const std::string& group) {
    const CommandReply consumers = ask({"XINFO", "CONSUMERS", row_.key, group});
    for (const CommandReply& consumer : consumers.elements) {
      const std::string idle = field_of(consumer, "idle"), inactive = field_of(consumer, "inactive");
      const std::string active_at = inactive.empty() || inactive == idle ? ""
                                    : inactive == "-1"                   ? "0"
                                                                         : time_before(inactive);
      add(kConsumers, {group, field_of(consumer, "name"), time_before(idle), active_at});
    }
  }

  void read_pending(const std::string& group) {
    for (std::string from = "-"; !from.empty();) {
      const CommandReply chunk =
          ask_for_chunk([&] { return CommandWords{"XPENDING", row_.key, group, from, "+", std::to_string(count_)}; });
      for (const CommandReply& entry : chunk.elements) {
        Element words{group};  // Then the id, the consumer, the idle time and the deliveries.
        std::ranges::transform(entry.elements, std::back_inserter(words), text_of);
        words.resize(columns_of(kPending).size());  // check_row() refuses what is missing.
        from = id_after(words[1]);
        words[3] = time_before(words[3]);
        add(kPending, std::move(words));
      }
      if (chunk.elements.size() < count_) break;
      pace(reply_bytes(chunk));
    }
  }

  const Origin& origin_;
  const TakeRow& take_;
  Row row_;
  std::size_t count_;
  Opening replies_;  // That have come and are not yet used.
  std::size_t part_elements_ = 0, part_bytes_ = 0;
  WallTime now_;
  Status status_ = Status::ok();
  bool refused_ = false;
};

// Whether the key changed since its WATCH.
Result<bool> end_watch(const Origin& origin) {
  const Result<Answers> answers = origin.ask({{"MULTI"}, {"EXEC"}});
  if (!answers) return answers.error();
  return answers->replies.back().is_null();
}

Status read_key(const Origin& origin, const Row& listed, Opening opening, const TakeRow& take) {
  const bool opened = !opening.empty();
  bool handed_over = false;
  for (int readings = 1;; ++readings) {
    Reading reading(origin, listed, std::exchange(opening, {}), take);
    Result<std::optional<Row>> last = reading.run();
    if (!last && !reading.refused()) return last.error();
    handed_over |= reading.handed_over();
    const Result<bool> changed = origin.watches && !opened ? end_watch(origin) : false;
    if (!changed) return changed.error();
    if (*changed && readings < kMaxReadings) continue;
    if (!last) return last.error();
    if (*changed) origin.note_restless(listed.key);
    if (*last) return take(std::move(**last));
    return handed_over ? take(Row::absence(listed.database, listed.key)) : Status::ok();
  }
}

// An opening for each of the first few keys, and for one at least. It is empty for a key that must be read alone.
Result<std::vector<Opening>> open_batch(const Origin& origin, std::span<const ListedKey> keys) {
  std::vector<CommandWords> commands;
  std::vector<std::size_t> ends;
  for (std::size_t bytes = 0, batched = 0; const ListedKey& key : keys) {
    if (batched == kBatchKeys || bytes >= kBatchBytes) break;
    if (!key.whole && (key.row.type == ValueType::kString || key.bytes <= kFewBytes)) {
      add_opening(origin, key.row, commands);
      bytes += key.bytes;
      ++batched;
    }
    ends.push_back(commands.size());
  }
  Result<Answers> answers = commands.empty() ? Answers() : origin.ask(std::move(commands));
  if (!answers) return answers.error();
  std::vector<Opening> openings;
  const auto replies = std::make_move_iterator(answers->replies.begin());
  for (std::size_t from = 0; const std::size_t end : ends) {
    if (end > answers->replies.size()) break;
    openings.emplace_back(replies + std::exchange(from, end), replies + end);
  }
  if (openings.empty()) openings.emplace_back();
  return openings;
}

// Keeps only the openings that have all of their keys, and adds to a hash's the deadlines of its fields.
Status complete_batch(const Origin& origin, std::span<const ListedKey> keys, std::vector<Opening>& openings) {
  std::vector<CommandWords> questions;
  std::vector<Opening*> asked;
  for (std::size_t i = 0; i < openings.size(); ++i) {
    Opening& opening = openings[i];
    if (!is_all_of_key(origin, keys[i].row, opening)) opening.clear();
    if (opening.empty()) continue;
    if (origin.watches) opening.resize(opening.size() - 2);  // MULTI and EXEC have told what they can.
    CommandWords question = ask_field_deadlines(origin, keys[i].row, opening.back());
    if (question.empty()) continue;
    questions.push_back(std::move(question));
    asked.push_back(&opening);
  }
  Result<Answers> answers = questions.empty() ? Answers() : origin.ask(std::move(questions));
  if (!answers) return answers.error();
  // A Reading asks again for what was left unanswered.
  for (std::size_t i = 0; i < answers->replies.size(); ++i) {
    asked[i]->push_back(std::move(answers->replies[i]));
    if (!asked[i]->back().ok()) asked[i]->clear();
  }
  return Status::ok();
}

}  // namespace

std::string field_of(const CommandReply& reply, std::string_view name) {
  for (std::size_t i = 0; i + 1 < reply.elements.size(); i += 2) {
    if (reply.elements[i].text == name) return text_of(reply.elements[i + 1]);
  }
  return "";
}

Status read_keys(const Origin& origin, std::vector<ListedKey> keys, const TakeRow& take) {
  for (auto key = keys.begin(); key != keys.end();) {
    Result<std::vector<Opening>> openings = open_batch(origin, {key, keys.end()});
    if (!openings) return openings.error();
    if (Status completed = complete_batch(origin, {key, keys.end()}, *openings); !completed) return completed;
    for (Opening& opening : *openings) {
      Status read = key->whole ? take(std::move(key->row)) : read_key(origin, key->row, std::move(opening), take);
      if (!read) return read;
      ++key;
    }
  }
  return Status::ok();
}

}  // namespace ringkv::rows
