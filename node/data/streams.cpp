#include "node/data/stream.hpp"

// The commands that add, list and remove a stream's entries.

namespace ringkv::data::streams {

// With ~ entries go this many at a time, so that most additions to a capped stream leave its oldest pages alone.
constexpr std::int64_t kTrimBatch = 100;
constexpr std::int64_t kDefaultTrimLimit = 100 * kTrimBatch;

// The options of XADD and XTRIM.
struct Trim {
  std::optional<std::int64_t> max_length, limit;
  std::optional<StreamId> min_id;
  bool roughly = false;

  [[nodiscard]] bool wanted() const { return max_length || min_id; }

  // Takes those of its options that come next.
  Status parse(OptionCursor& options) {
    if (options.take("limit", 1)) limit = TRY(options.at_least(0, "ERR The LIMIT argument must be >= 0."));
    const bool by_length = options.take("maxlen", 1);
    if (!by_length && !options.take("minid", 1)) return Status::ok();
    if (wanted()) return refusal("ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    roughly = options.take("~", 1);
    if (!roughly) options.take("=", 1);
    if (by_length) {
      max_length = TRY(options.at_least(0, "ERR The MAXLEN argument must be >= 0."));
    } else {
      min_id = TRY(StreamId::parse(options.next()));
    }
    return Status::ok();
  }

  [[nodiscard]] Status check(bool required) const {
    if (limit > 0 && !wanted()) {
      return refusal("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    }
    if (required && !wanted()) return refusal("ERR syntax error, XTRIM must be called with a trimming strategy");
    if (limit && !roughly) return refusal("ERR syntax error, LIMIT cannot be used without the special ~ option");
    return Status::ok();
  }

  // Returns how many entries went.
  std::int64_t apply(const Stream& stream) const {
    if (!wanted()) return 0;
    Tree entries = stream.entries();
    std::int64_t count =
        min_id ? entries.lower_bound(min_id->stored()).rank() : std::max<std::int64_t>(entries.size() - *max_length, 0);
    if (roughly) count = in_batches(stream, count);
    entries.erase_at(0, count);
    if (count == 0) return 0;
    Key& key = stream.key();
    if (key.records_steps()) key.record({"XTRIM", key.name(), "MAXLEN", std::to_string(entries.size())});
    key.notify(Event::kStream, "xtrim");
    return count;
  }

  [[nodiscard]] std::int64_t in_batches(const Stream& stream, std::int64_t surplus) const {
    const std::int64_t most = limit == 0 ? surplus : std::min(surplus, limit.value_or(kDefaultTrimLimit));
    if (most == stream.size()) return most;
    const std::int64_t begun = (stream.notes().added - stream.size()) % kTrimBatch;
    const std::int64_t whole = (begun + most) / kTrimBatch * kTrimBatch - begun;
    if (whole > 0) return whole;
    return surplus >= kTrimBatch ? most : 0;  // A limit below a batch must not let the stream grow for ever.
  }
};

// What XADD was given: "*", "5-*" or a whole id.
struct WantedId {
  std::optional<std::uint64_t> ms, sequence;

  static Result<WantedId> parse(std::string_view text) {
    if (text == "*") return WantedId();
    const bool open = text.ends_with("-*") && text.find('-') == text.size() - 2;
    const StreamId id = TRY(StreamId::parse(open ? text.substr(0, text.size() - 2) : text));
    return WantedId{id.ms, open ? std::nullopt : std::optional(id.sequence)};
  }

  [[nodiscard]] Result<StreamId> after(StreamId last, WallTime now) const {
    const std::optional<StreamId> next = last.next();
    if (!next) return refusal("ERR The stream has exhausted the last possible ID, unable to add more items");
    if (!ms) return std::max(*next, StreamId{static_cast<std::uint64_t>(now.time_since_epoch().count()), 0});
    const StreamId id{*ms, sequence.value_or(*ms == last.ms ? last.sequence + 1 : 0)};
    if (id <= last) return refusal("ERR The ID specified in XADD is equal or smaller than the target stream top item");
    return id;
  }
};

Status xadd(Call& call) {
  Trim trim;
  bool may_create = true;
  OptionCursor options = call.from(2);
  while (options.more()) {
    if (options.take("nomkstream")) may_create = false;
    TRY(trim.parse(options));
  }
  const WantedId wanted = options.left() > 0 ? TRY(WantedId::parse(options.next())) : WantedId();
  TRY(trim.check(false));
  if (options.left() == 0 || options.left() % 2 == 1) return wrong_arity("xadd");
  if (wanted.ms == 0U && wanted.sequence == 0U) return refusal("ERR The ID specified in XADD must be greater than 0-0");
  Stream stream = TRY(Stream::open(call, 1));
  if (!stream.exists() && !may_create) return call.reply_null();
  const StreamId id = TRY(wanted.after(stream.notes().last, call.transaction.now()));
  stream.append(id, options.rest());
  stream.key().notify(Event::kStream, "xadd");
  trim.apply(stream);
  return call.reply_bulk(id.text());
}

Status xtrim(Call& call) {
  Trim trim;
  OptionCursor options = call.from(2);
  while (options.more()) TRY(trim.parse(options));
  TRY(options.finish());
  TRY(trim.check(true));
  return call.reply_integer(trim.apply(TRY(Stream::open(call, 1))));
}

Status xdel(Call& call) {
  Stream stream = TRY(Stream::open(call, 1));
  if (!stream.exists()) return call.reply_integer(0);
  std::int64_t erased = 0;
  for (const StreamId id : TRY(StreamId::parse_all(std::span(call.args).subspan(2))))
    erased += stream.erase(id) ? 1 : 0;
  if (erased > 0) stream.key().notify(Event::kStream, "xdel");
  return call.reply_integer(erased);
}

Status xlen(Call& call) { return call.reply_integer(TRY(Stream::open(call, 1)).size()); }

Status list_entries(Call& call, bool backwards) {
  const StreamId first = TRY(StreamId::parse_start(call.args[backwards ? 3 : 2]));
  const StreamId last = TRY(StreamId::parse_end(call.args[backwards ? 2 : 3]));
  std::int64_t count = INT64_MAX;
  OptionCursor options = call.from(4);
  while (options.take("count", 1)) count = TRY(options.integer());
  TRY(options.finish());
  const Stream stream = TRY(Stream::open(call, 1));
  if (stream.exists() && count <= 0) return reply_nothing(call, Type::kStream, std::nullopt);
  stream.write_entries(call.out, at_most(stream.between(first, last), count, backwards), backwards);
  return Status::ok();
}

Status xrange(Call& call) { return list_entries(call, false); }
Status xrevrange(Call& call) { return list_entries(call, true); }

Error id_too_small(const std::string& than) {
  return refusal("ERR The ID specified in XSETID is smaller than " + than);
}

Status xsetid(Call& call) {
  const StreamId last = TRY(StreamId::parse(call.args[2]));
  std::optional<std::int64_t> added;
  StreamId max_deleted;
  OptionCursor options = call.from(3);
  while (options.more()) {
    if (options.take("entriesadded", 1)) added = TRY(options.at_least(0, "ERR entries_added must be positive"));
    if (options.take("maxdeletedid", 1)) max_deleted = TRY(StreamId::parse(options.next()));
    if (last < max_deleted) return id_too_small("the provided max_deleted_entry_id");
  }
  TRY(options.finish());
  Stream stream = TRY(Stream::open_existing(call, 1));
  Stream::Notes notes = stream.notes();
  if (last < notes.max_deleted) return id_too_small("current max_deleted_entry_id");
  if (last < stream.id_at(stream.size() - 1)) return id_too_small("the target stream top item");
  if (added && *added < stream.size()) {
    return refusal("ERR The entries_added specified in XSETID is smaller than the target stream length");
  }
  notes.last = last;
  notes.added = added.value_or(notes.added);
  if (max_deleted != StreamId()) notes.max_deleted = max_deleted;
  stream.set_notes(notes);
  stream.key().notify(Event::kStream, "xsetid");
  return call.reply_ok();
}

}  // namespace ringkv::data::streams
