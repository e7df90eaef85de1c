#include "client/kvctl/export/key_reader.hpp"

#include <deque>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kPartElements = 1000, kPartBytes = kMiB;  // A row is full at either.
constexpr std::size_t kFewElements = 128;                       // A collection with fewer is read along with others.
constexpr std::size_t kFewBytes = 256 * kKiB;
constexpr std::size_t kBatchKeys = 256, kBatchBytes = 4 * kMiB;
constexpr std::size_t kFirstChunk = 8;  // Of a key that is read alone, and whose elements may be huge.
constexpr int kMaxReadings = 3;

// In an array of names and values. Null if it is not there.
const CommandReply* field_of(const CommandReply& reply, std::string_view name) {
  for (std::size_t i = 0; i + 1 < reply.elements.size(); i += 2) {
    if (reply.elements[i].text == name) return &reply.elements[i + 1];
  }
  return nullptr;
}

// Empty for a null.
std::string text_of(const CommandReply* reply) {
  if (reply == nullptr) return "";
  return reply->kind == CommandReply::Kind::kInteger ? std::to_string(reply->integer) : reply->text;
}

std::size_t reply_bytes(const CommandReply& reply) {
  std::size_t bytes = reply.text.size();
  for (const CommandReply& element : reply.elements) bytes += reply_bytes(element);
  return bytes;
}

// Nothing after the last that there can be.
std::optional<std::string> id_after(const std::string& text) {
  const auto id = parse_stream_id(text);
  if (!id || *id == std::pair(UINT64_MAX, UINT64_MAX)) return std::nullopt;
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
      elements.back().push_back(text_of(words[i].elements.data()));
      for (CommandReply& word : words[i].elements[1].elements) elements.back().push_back(std::move(word.text));
    } else {
      elements.back().emplace_back();
    }
  }
  return elements;
}

// All that a Reading asks of a small key, in its order.
std::vector<CommandWords> opening_of(const Origin& origin, const Row& row) {
  std::vector<CommandWords> commands;
  if (!origin.expiry_command().empty()) commands = {{"TYPE", row.key}, {std::string(origin.expiry_command()), row.key}};
  if (row.type == ValueType::kStream) commands.push_back({"XINFO", "STREAM", row.key});
  commands.push_back(chunk_command(row, start_of(row.type), kFewElements));
  if (row.type == ValueType::kStream) commands.push_back({"XINFO", "GROUPS", row.key});
  return commands;
}

bool is_all_of_key(const Origin& origin, const Row& row, const std::deque<CommandReply>& opening) {
  if (!std::ranges::all_of(opening, &CommandReply::ok)) return false;
  if (!origin.expiry_command().empty() && opening.front().text != name_of(row.type)) return false;
  if (row.type != ValueType::kStream) return is_last_chunk(row.type, opening.back(), kFewElements);
  return opening.back().elements.empty() && is_last_chunk(row.type, opening[opening.size() - 2], kFewElements);
}

// One pass over one key. It hands over each part but the last as soon as the next has begun.
class Reading {
 public:
  Reading(Origin& origin, Row row, std::deque<CommandReply> opening, const TakeRow& take)
      : origin_(origin),
        take_(take),
        row_(std::move(row)),
        count_(opening.empty() ? kFirstChunk : kFewElements),
        opening_(std::move(opening)) {}

  // The last part, or nothing if the key has gone.
  Result<std::optional<Row>> run() {
    const Result<bool> present = origin_.expiry_command().empty() ? true : read_header();
    if (!present) return present.error();
    if (!*present) return std::optional<Row>();
    const Status read = row_.type == ValueType::kString   ? read_string()
                        : row_.type == ValueType::kStream ? read_stream()
                                                          : read_elements(start_of(row_.type));
    if (!read) return read.error();
    return std::optional(std::move(row_));
  }

  [[nodiscard]] bool handed_over() const { return row_.part > 1; }
  // The failure was an error reply, as a change of the key can cause.
  [[nodiscard]] bool refused() const { return refused_; }

 private:
  // Nothing if the reply would be too large.
  Result<std::optional<CommandReply>> try_to_ask(CommandWords command) {
    if (opening_.empty()) {
      if (const Status going = check_interrupt(); !going) return going.error();
      Result<Origin::Answers> answers = origin_.ask({std::move(command)});
      if (!answers) return answers.error();
      if (answers->replies.empty()) return std::optional<CommandReply>();
      now_ = answers->time;
      opening_.push_back(std::move(answers->replies.front()));
    }
    std::optional<CommandReply> reply = std::move(opening_.front());
    opening_.pop_front();
    refused_ = !reply->ok();
    if (refused_) return invalid("cannot read key {}: {}", quote(row_.key), quote(reply->text));
    return reply;
  }

  Result<CommandReply> ask(CommandWords command) {
    Result<std::optional<CommandReply>> reply = try_to_ask(std::move(command));
    if (!reply) return reply.error();
    if (!*reply) return invalid("cannot read key {}: a reply would be too large", quote(row_.key));
    return std::move(**reply);
  }

  // For as many elements as count_ says afterwards.
  Result<CommandReply> ask_for_chunk(const std::function<CommandWords()>& command) {
    for (; count_ > 1; count_ = std::max<std::size_t>(count_ / 4, 1)) {
      Result<std::optional<CommandReply>> reply = try_to_ask(command());
      if (!reply) return reply.error();
      if (*reply) return std::move(**reply);
    }
    return ask(command());
  }

  // So that the next chunk is about a part's worth.
  void pace(std::size_t chunk_bytes) {
    count_ = std::clamp<std::size_t>(count_ * kPartBytes / (chunk_bytes + 1), 1, std::min(4 * count_, kPartElements));
  }

  Status add(Section section, Element element) {
    if (part_elements_ >= kPartElements || part_bytes_ >= kPartBytes) {
      Row part{.key = row_.key, .database = row_.database, .type = row_.type, .part = row_.part++, .more = true};
      part.sections.swap(row_.sections);
      part_elements_ = part_bytes_ = 0;
      if (Status taken = take_(std::move(part)); !taken) return taken;
    }
    ++part_elements_;
    part_bytes_ += size_of(element);
    row_.sections[section].push_back(std::move(element));
    return Status::ok();
  }

  Result<bool> read_header() {
    const Result<CommandReply> name = ask({"TYPE", row_.key});
    if (!name) return name.error();
    const Result<CommandReply> expiry = ask({std::string(origin_.expiry_command()), row_.key});
    if (!expiry) return expiry.error();
    const std::optional<ValueType> type = parse_type(text_of(&*name));
    row_.type = type.value_or(row_.type);
    const std::chrono::milliseconds time(expiry->integer);
    if (expiry->integer > 0 && origin_.expiry_command() == "PTTL") row_.ttl = time;
    if (expiry->integer > 0 && !row_.ttl) row_.deadline = WallTime(time);
    return type && (expiry->integer > 0 || expiry->integer == -1);
  }

  Status read_string() {
    Result<CommandReply> value = ask({"GET", row_.key});
    if (!value) return value.error();
    if (value->is_null()) row_ = Row::absence(row_.database, row_.key);
    row_.value = std::move(value->text);
    return Status::ok();
  }

  Status read_elements(Bookmark at) {
    for (bool last = false; !last;) {
      Result<CommandReply> chunk = ask_for_chunk([&] { return chunk_command(row_, at, count_); });
      if (!chunk) return chunk.error();
      last = is_last_chunk(row_.type, *chunk, count_);
      pace(reply_bytes(*chunk));
      if (!last && is_scanned(row_.type)) at.from = text_of(chunk->elements.data());
      std::vector<Element> elements = elements_in(row_.type, std::move(*chunk));
      at.rank += elements.size();
      if (!last && row_.type == ValueType::kStream) {
        const std::optional<std::string> next = id_after(elements.back()[0]);
        last = !next;
        at.from = next.value_or("");
      }
      for (Element& element : elements) {
        if (Status added = add(kElements, std::move(element)); !added) return added;
      }
    }
    return Status::ok();
  }

  Status read_stream() {
    const Result<CommandReply> info = ask({"XINFO", "STREAM", row_.key});
    if (!info) return info.error();
    const std::string last_id = text_of(field_of(*info, "last-generated-id"));
    Status status = read_elements({"-", last_id});
    if (status)
      status = add(kStreamIds, {last_id, text_of(field_of(*info, "entries-added")),
                                text_of(field_of(*info, "max-deleted-entry-id"))});
    if (!status) return status;
    const Result<CommandReply> groups = ask({"XINFO", "GROUPS", row_.key});
    if (!groups) return groups.error();
    for (const CommandReply& group : groups->elements) {
      const std::string name = text_of(field_of(group, "name"));
      status =
          add(kGroups, {name, text_of(field_of(group, "last-delivered-id")), text_of(field_of(group, "entries-read"))});
      if (status && text_of(field_of(group, "consumers")) != "0") status = read_consumers(name);
      if (status && text_of(field_of(group, "pending")) != "0") status = read_pending(name);
      if (!status) break;
    }
    return status;
  }

  [[nodiscard]] std::string time_before(const CommandReply* idle) const {
    const std::int64_t now = now_.time_since_epoch().count();
    return std::to_string(now - std::clamp<std::int64_t>(idle != nullptr ? idle->integer : 0, -now, now));
  }

  Status read_consumers(const std::string& group) {
    const Result<CommandReply> consumers = ask({"XINFO", "CONSUMERS", row_.key, group});
    if (!consumers) return consumers.error();
    for (const CommandReply& consumer : consumers->elements) {
      Status added =
          add(kConsumers, {group, text_of(field_of(consumer, "name")), time_before(field_of(consumer, "idle"))});
      if (!added) return added;
    }
    return Status::ok();
  }

  Status read_pending(const std::string& group) {
    for (std::optional<std::string> from = "-"; from;) {
      const Result<CommandReply> chunk =
          ask_for_chunk([&] { return CommandWords{"XPENDING", row_.key, group, *from, "+", std::to_string(count_)}; });
      if (!chunk) return chunk.error();
      for (const CommandReply& entry : chunk->elements) {
        if (entry.elements.size() != 4)
          return invalid("cannot read key {}: a pending entry is malformed", quote(row_.key));
        const CommandReply* words = entry.elements.data();
        from = id_after(text_of(words));
        Status added =
            add(kPending, {group, text_of(words), text_of(&words[1]), time_before(&words[2]), text_of(&words[3])});
        if (!added) return added;
      }
      if (chunk->elements.size() < count_) break;
      pace(reply_bytes(*chunk));
    }
    return Status::ok();
  }

  Origin& origin_;
  const TakeRow& take_;
  Row row_;
  std::size_t count_;
  std::deque<CommandReply> opening_;  // Replies that came before they were asked for.
  std::size_t part_elements_ = 0, part_bytes_ = 0;
  WallTime now_;
  bool refused_ = false;
};

Status read_alone(Origin& origin, const Row& listed, const TakeRow& take) {
  bool handed_over = false;
  for (int readings = 1;; ++readings) {
    if (Status watching = origin.watch(listed.key); !watching) return watching;
    Reading reading(origin, listed, {}, take);
    Result<std::optional<Row>> last = reading.run();
    if (!last && !reading.refused()) return last.error();
    handed_over |= reading.handed_over();
    const Result<bool> changed = origin.unwatch();
    if (!changed) return changed.error();
    if (*changed && readings < kMaxReadings) continue;
    if (!last) return last.error();
    if (*changed) origin.note_restless(listed.key);
    if (*last) return take(std::move(**last));
    return handed_over ? take(Row::absence(listed.database, listed.key)) : Status::ok();
  }
}

bool is_batched(const ListedKey& key) {
  return !key.whole && (key.row.type == ValueType::kString || key.bytes <= kFewBytes);
}

// The replies to the openings of the first few of the keys that are batched, and at least an empty one for the first.
Result<std::deque<std::deque<CommandReply>>> open_batch(Origin& origin, std::span<const ListedKey> keys) {
  std::vector<CommandWords> commands;
  std::vector<std::size_t> ends;
  for (std::size_t bytes = 0; const ListedKey& key : keys) {
    if (ends.size() == kBatchKeys || bytes >= kBatchBytes) break;
    if (!is_batched(key)) continue;
    std::ranges::move(opening_of(origin, key.row), std::back_inserter(commands));
    ends.push_back(commands.size());
    bytes += key.bytes;
  }
  Result<Origin::Answers> answers = origin.ask(std::move(commands));
  if (!answers) return answers.error();
  std::deque<std::deque<CommandReply>> openings;
  const auto replies = std::make_move_iterator(answers->replies.begin());
  for (std::size_t from = 0; const std::size_t end : ends) {
    if (end > answers->replies.size()) break;
    openings.emplace_back(replies + std::exchange(from, end), replies + end);
  }
  if (openings.empty()) openings.emplace_back();
  return openings;
}

Status read_opened(Origin& origin, Row listed, std::deque<CommandReply> opening, const TakeRow& take) {
  if (opening.empty() || !is_all_of_key(origin, listed, opening)) return read_alone(origin, listed, take);
  Result<std::optional<Row>> last = Reading(origin, std::move(listed), std::move(opening), take).run();
  if (!last) return last.error();
  return *last ? take(std::move(**last)) : Status::ok();
}

}  // namespace

Status read_keys(Origin& origin, std::vector<ListedKey> keys, const TakeRow& take) {
  std::deque<std::deque<CommandReply>> openings;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    std::deque<CommandReply> opening;
    if (is_batched(keys[i])) {
      if (openings.empty()) {
        auto batch = open_batch(origin, std::span(keys).subspan(i));
        if (!batch) return batch.error();
        openings = std::move(*batch);
      }
      opening = std::move(openings.front());
      openings.pop_front();
    }
    Row& row = keys[i].row;
    Status read = keys[i].whole ? take(std::move(row)) : read_opened(origin, std::move(row), std::move(opening), take);
    if (!read) return read;
  }
  return Status::ok();
}

}  // namespace ringkv::kvctl
