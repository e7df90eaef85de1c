#include "node/data/stream.hpp"

// The commands that add, list and remove a stream's entries.

namespace ringkv::data {
namespace streams {
namespace {

// With ~ entries go this many at a time, so that most additions to a capped stream leave its oldest pages alone.
constexpr std::int64_t kTrimBatch = 100;
constexpr std::int64_t kDefaultTrimLimit = 100 * kTrimBatch;

// The options of XADD and XTRIM.
struct Trim {
  std::optional<std::int64_t> max_length, limit;
  std::optional<StreamId> min_id;
  bool roughly = false;

  [[nodiscard]] bool wanted() const { return max_length || min_id; }

  // Returns how many arguments from `index` on were an option of its own.
  Result<std::size_t> parse(const Call& call, std::size_t index) {
    const Args& args = call.args;
    const std::size_t more = args.size() - index - 1;
    const bool by_length = spells(args[index], "maxlen");
    if (more > 0 && spells(args[index], "limit")) {
      limit = TRY(call.integer(index + 1));
      if (*limit < 0) return refusal("ERR The LIMIT argument must be >= 0.");
      return std::size_t{2};
    }
    if (more == 0 || !(by_length || spells(args[index], "minid"))) return std::size_t{0};
    if (wanted()) return refusal("ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    roughly = more > 1 && args[index + 1] == "~";
    const std::size_t bound = roughly || (more > 1 && args[index + 1] == "=") ? 2 : 1;
    if (by_length) {
      max_length = TRY(call.integer(index + bound));
      if (*max_length < 0) return refusal("ERR The MAXLEN argument must be >= 0.");
    } else {
      min_id = TRY(StreamId::parse(args[index + bound]));
    }
    return bound + 1;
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
  const Args& args = call.args;
  Trim trim;
  bool may_create = true;
  std::size_t at = 2;
  for (std::size_t taken = 1; taken > 0 && at < args.size(); at += taken) {
    const bool only_existing = spells(args[at], "nomkstream");
    may_create &= !only_existing;
    taken = only_existing ? 1 : TRY(trim.parse(call, at));
  }
  const WantedId wanted = at < args.size() ? TRY(WantedId::parse(args[at])) : WantedId();
  TRY(trim.check(false));
  if (at + 3 > args.size() || (args.size() - at) % 2 == 0) return wrong_arity("xadd");
  if (wanted.ms == 0U && wanted.sequence == 0U) return refusal("ERR The ID specified in XADD must be greater than 0-0");
  Stream stream = TRY(Stream::open(call, 1));
  if (!stream.exists() && !may_create) return call.reply_null();
  const StreamId id = TRY(wanted.after(stream.notes().last, call.transaction.now()));
  stream.append(id, std::span(args).subspan(at + 1));
  trim.apply(stream);
  return call.reply_bulk(id.text());
}

Status xtrim(Call& call) {
  Trim trim;
  for (std::size_t at = 2; at < call.args.size();) {
    const std::size_t taken = TRY(trim.parse(call, at));
    if (taken == 0) return refusal(kSyntaxError);
    at += taken;
  }
  TRY(trim.check(true));
  return call.reply_integer(trim.apply(TRY(Stream::open(call, 1))));
}

Status xdel(Call& call) {
  Stream stream = TRY(Stream::open(call, 1));
  if (!stream.exists()) return call.reply_integer(0);
  std::int64_t erased = 0;
  for (const StreamId id : TRY(StreamId::parse_all(std::span(call.args).subspan(2))))
    erased += stream.erase(id) ? 1 : 0;
  return call.reply_integer(erased);
}

Status xlen(Call& call) { return call.reply_integer(TRY(Stream::open(call, 1)).size()); }

template <bool kBackwards>
Status xrange(Call& call) {
  const StreamId first = TRY(StreamId::parse_start(call.args[kBackwards ? 3 : 2]));
  const StreamId last = TRY(StreamId::parse_end(call.args[kBackwards ? 2 : 3]));
  std::int64_t count = INT64_MAX;
  for (std::size_t i = 4; i < call.args.size(); i += 2) {
    if (!spells(call.args[i], "count") || i + 1 == call.args.size()) return refusal(kSyntaxError);
    count = TRY(call.integer(i + 1));
  }
  const Stream stream = TRY(Stream::open(call, 1));
  if (stream.exists() && count <= 0) return reply_nothing(call, Type::kStream, std::nullopt);
  stream.write_entries(call.out, at_most(stream.between(first, last), count, kBackwards), kBackwards);
  return Status::ok();
}

Error id_too_small(const std::string& than) {
  return refusal("ERR The ID specified in XSETID is smaller than " + than);
}

Status xsetid(Call& call) {
  const StreamId last = TRY(StreamId::parse(call.args[2]));
  std::optional<std::int64_t> added;
  StreamId max_deleted;
  for (std::size_t i = 3; i < call.args.size(); i += 2) {
    const bool has_value = i + 1 < call.args.size();
    if (has_value && spells(call.args[i], "entriesadded")) {
      added = TRY(call.integer(i + 1));
      if (*added < 0) return refusal("ERR entries_added must be positive");
    } else if (has_value && spells(call.args[i], "maxdeletedid")) {
      max_deleted = TRY(StreamId::parse(call.args[i + 1]));
      if (last < max_deleted) return id_too_small("the provided max_deleted_entry_id");
    } else {
      return refusal(kSyntaxError);
    }
  }
  Stream stream = TRY(Stream::open_existing(call, 1));
  Stream::Notes notes = stream.notes();
  if (last < stream.id_at(stream.size() - 1)) return id_too_small("the target stream top item");
  if (added && *added < stream.size()) {
    return refusal("ERR The entries_added specified in XSETID is smaller than the target stream length");
  }
  notes.last = last;
  notes.added = added.value_or(notes.added);
  if (max_deleted != StreamId()) notes.max_deleted = max_deleted;
  stream.set_notes(notes);
  return call.reply_ok();
}

constexpr Command kRows[] = {
    {"xadd", -5, Command::kFirstKey, Command::kGrows, xadd},
    {"xdel", -3, Command::kFirstKey, Command::kWrites, xdel},
    {"xlen", 2, Command::kFirstKey, Command::kReads, xlen},
    {"xrange", -4, Command::kFirstKey, Command::kReads, xrange<false>},
    {"xrevrange", -4, Command::kFirstKey, Command::kReads, xrange<true>},
    {"xsetid", -3, Command::kFirstKey, Command::kWrites, xsetid},
    {"xtrim", -4, Command::kFirstKey, Command::kWrites, xtrim},
};

}  // namespace
}  // namespace streams

std::span<const Command> stream_commands() { return streams::kRows; }

}  // namespace ringkv::data
