#include <algorithm>
#include <bit>
#include <cstring>
#include <map>

#include "node/data/command.hpp"
#include "node/data/string_value.hpp"

// Strings as arrays of bits, of which the first is the highest of the first byte.

namespace ringkv::data::bitmaps {

__extension__ using Wide = __int128;  // Holds any sum of a field and an increment.

constexpr std::int64_t kMaxBits = 8 * static_cast<std::int64_t>(kMaxBitmapBytes);
constexpr const char* kBadOffset = "ERR bit offset is not an integer or out of range";

// Zero past the end.
bool bit_at(std::string_view bytes, std::size_t offset) {
  return offset / 8 < bytes.size() && (bytes[offset / 8] & (0x80 >> (offset % 8))) != 0;
}

void set_bit(std::string& bytes, std::size_t offset, bool on) {
  const int mask = 0x80 >> (offset % 8);
  char& byte = bytes[offset / 8];
  byte = static_cast<char>(on ? byte | mask : byte & ~mask);
}

std::uint64_t word_at(std::string_view bytes, std::size_t offset) {
  std::uint64_t word = 0;
  std::memcpy(&word, bytes.data() + offset / 8, sizeof word);
  return word;
}

// With a `width`, #N stands for the Nth field of that many bits.
Result<std::size_t> parse_offset(std::string_view text, int width = 0) {
  const bool scaled = width > 0 && text.starts_with('#');
  const Wide offset = Wide{parse_integer(text.substr(scaled ? 1 : 0)).value_or(-1)} * (scaled ? width : 1);
  if (offset < 0 || offset >= kMaxBits) return refusal(kBadOffset);
  return static_cast<std::size_t>(offset);
}

Status getbit(Call& call) {
  const std::size_t offset = TRY(parse_offset(call.args[2]));
  Key& key = *TRY(call.key(1, Type::kString));
  return call.reply_integer(bit_at(strings::range(key, offset / 8, 1), offset % 8) ? 1 : 0);
}

Status setbit(Call& call) {
  const std::size_t offset = TRY(parse_offset(call.args[2]));
  if (call.args[3] != "0" && call.args[3] != "1") return refusal("ERR bit is not an integer or out of range");
  Key& key = *TRY(call.key(1, Type::kString));
  TRY(strings::allow_length(key, offset / 8 + 1));
  std::string byte = strings::range(key, offset / 8, 1);
  const bool was = bit_at(byte, offset % 8), on = call.args[3] == "1";
  if (was != on || byte.empty()) {
    byte.resize(1);
    set_bit(byte, offset % 8, on);
    strings::write_at(key, offset / 8, byte);
    key.notify(Event::kString, "setbit");
  }
  return call.reply_integer(was ? 1 : 0);
}

// How many bits a range counts in, by the next word if there is one.
Result<int> parse_unit(OptionCursor options) {
  return options.left() == 0 ? 8 : options.one_of<int>({{"byte", 8}, {"bit", 1}});
}

// The first bit and the one past the last. Both ends are included, and a negative one counts from the end.
std::pair<std::size_t, std::size_t> bit_range(const Key& key, std::int64_t first, std::int64_t last, int unit) {
  const std::int64_t size = 8 * static_cast<std::int64_t>(strings::length(key)) / unit;
  const auto from_start = [&](std::int64_t index) {
    return index < 0 ? std::max<std::int64_t>(index + size, 0) : index;
  };
  return {std::min(from_start(first), size) * unit, (std::min(from_start(last), size - 1) + 1) * unit};
}

std::int64_t count_ones(std::string_view bytes, std::size_t at, std::size_t end) {
  std::int64_t count = 0;
  while (at < end) {
    const bool whole_word = at % 8 == 0 && end - at >= 64;
    count += whole_word ? std::popcount(word_at(bytes, at)) : static_cast<int>(bit_at(bytes, at));
    at += whole_word ? 64 : 1;
  }
  return count;
}

// `end` if there is none.
std::size_t find_bit(std::string_view bytes, std::size_t at, std::size_t end, bool wanted) {
  const std::uint64_t without = wanted ? 0 : ~std::uint64_t{0};
  while (at < end && bit_at(bytes, at) != wanted) {
    at += at % 8 == 0 && end - at >= 64 && word_at(bytes, at) == without ? 64 : 1;
  }
  return at;
}

// As find_bit(), in a whole string.
std::size_t search(Key& key, std::size_t at, std::size_t end, bool wanted) {
  bool found = false;
  strings::for_each_run(key, at / 8, (end + 7) / 8, [&](std::size_t offset, std::string_view run) {
    const std::size_t base = 8 * offset, stop = std::min(end - base, 8 * run.size());
    if (!wanted && at < base) return false;
    at = base + find_bit(run, std::max(at, base) - base, stop, wanted);
    found = at < base + stop;
    return !found;
  });
  return wanted && !found ? end : at;
}

Status bitcount(Call& call) {
  const bool has_range = call.args.size() > 2;
  if (has_range && call.args.size() != 4 && call.args.size() != 5) return refusal(kSyntaxError);
  const std::int64_t first = has_range ? TRY(call.integer(2)) : 0;
  const std::int64_t last = has_range ? TRY(call.integer(3)) : -1;
  const int unit = TRY(parse_unit(call.from(4)));
  Key& key = *TRY(call.key(1, Type::kString));
  const std::pair<std::size_t, std::size_t> bits = bit_range(key, first, last, unit);
  if ((first < 0 && first > last) || bits.first >= bits.second) return call.reply_integer(0);
  std::int64_t count = 0;
  strings::for_each_run(key, bits.first / 8, (bits.second + 7) / 8, [&](std::size_t offset, std::string_view run) {
    const std::size_t base = 8 * offset;
    count += count_ones(run, std::max(bits.first, base) - base, std::min(bits.second - base, 8 * run.size()));
    return true;
  });
  return call.reply_integer(count);
}

Status bitpos(Call& call) {
  const std::int64_t bit = TRY(call.integer(2));
  if (bit != 0 && bit != 1) return refusal("ERR The bit argument must be 1 or 0.");
  if (call.args.size() > 6) return refusal(kSyntaxError);
  const bool has_last = call.args.size() > 4;
  const std::int64_t first = call.args.size() > 3 ? TRY(call.integer(3)) : 0;
  const int unit = TRY(parse_unit(call.from(5)));
  const std::int64_t last = has_last ? TRY(call.integer(4)) : -1;
  Key& key = *TRY(call.key(1, Type::kString));
  if (!key.exists()) return call.reply_integer(-bit);
  const auto [begin, end] = bit_range(key, first, last, unit);
  if (begin >= end) return call.reply_integer(-1);
  const std::size_t found = search(key, begin, end, bit == 1);
  const bool padding_counts = bit == 0 && !has_last;
  return call.reply_integer(found < end || padding_counts ? static_cast<std::int64_t>(found) : -1);
}

// The other is no longer than the result, and counts as padded with zeros.
template <class Operator>
void combine(std::string& result, std::string_view other, Operator apply) {
  const auto rest = std::transform(other.begin(), other.end(), result.begin(), result.begin(), apply);
  std::transform(rest, result.end(), rest, [&](char byte) { return apply('\0', byte); });
}

std::string combine_part(Call& call, std::string_view name, std::size_t offset, std::size_t count) {
  std::string result = strings::range(call.key(3), offset, count);
  result.resize(count);
  if (name == "not") std::ranges::transform(result, result.begin(), std::bit_not<char>());
  for (std::size_t i = 4; i < call.args.size(); ++i) {
    const std::string other = strings::range(call.key(i), offset, count);
    if (name == "and") combine(result, other, std::bit_and<char>());
    if (name == "or") combine(result, other, std::bit_or<char>());
    if (name == "xor") combine(result, other, std::bit_xor<char>());
    if (count > 64 * kKiB) call.transaction.breathe();
  }
  return result;
}

Status bitop(Call& call) {
  const std::string name = lower_case(call.args[1]);
  if (name != "and" && name != "or" && name != "xor" && name != "not") return refusal(kSyntaxError);
  if (name == "not" && call.args.size() != 4) return refusal("ERR BITOP NOT must be called with a single source key.");
  call.first_source = 3;
  std::size_t size = 0;
  for (std::size_t i = 3; i < call.args.size(); ++i)
    size = std::max(size, strings::length(*TRY(call.key(i, Type::kString))));
  // A target that is also a source is written over in place, each part after it was read.
  Key& target = call.key(2);
  if (size == 0 || std::find(call.args.begin() + 3, call.args.end(), call.args[2]) == call.args.end()) target.erase();
  target.set_expiry(std::nullopt);
  for (std::size_t offset = 0; offset < size; offset += kMiB) {
    if (offset > 0) call.transaction.breathe();
    strings::write_at(target, offset, combine_part(call, name, offset, std::min(kMiB, size - offset)));
  }
  target.notify_stored(Event::kString, "set");
  return call.reply_integer(static_cast<std::int64_t>(size));
}

// One step of a BITFIELD.
struct FieldStep {
  enum class Action : std::uint8_t { kGet, kSet, kIncrement };
  enum class Overflow : std::uint8_t { kWrap, kSaturate, kFail };

  Action action = Action::kGet;
  Overflow overflow = Overflow::kWrap;
  bool is_signed = false;
  int width = 0;
  std::size_t offset = 0;
  std::int64_t operand = 0;

  [[nodiscard]] Wide lowest() const { return is_signed ? -(Wide{1} << (width - 1)) : 0; }
  [[nodiscard]] Wide highest() const { return lowest() + (Wide{1} << width) - 1; }
  [[nodiscard]] Wide wrapped(Wide number) const { return ((number - lowest()) & ((Wide{1} << width) - 1)) + lowest(); }

  [[nodiscard]] std::size_t first_byte() const { return offset / 8; }
  [[nodiscard]] std::size_t byte_count() const { return (offset % 8 + width + 7) / 8; }

  // These two take the bytes from first_byte() on.
  [[nodiscard]] std::int64_t read(std::string_view bytes) const {
    Wide number = 0;
    for (int i = 0; i < width; ++i) number = 2 * number + (bit_at(bytes, offset % 8 + i) ? 1 : 0);
    return static_cast<std::int64_t>(wrapped(number));
  }

  // Returns the reply.
  std::optional<std::int64_t> apply(std::string& bytes) const {
    const std::int64_t old = read(bytes);
    if (action == Action::kGet) return old;
    Wide number = is_signed ? Wide{operand} : Wide{static_cast<std::uint64_t>(operand)};
    if (action == Action::kIncrement) number = Wide{old} + operand;
    if (overflow == Overflow::kFail && number != wrapped(number)) return std::nullopt;
    number = overflow == Overflow::kSaturate ? std::clamp(number, lowest(), highest()) : wrapped(number);
    for (int i = 0; i < width; ++i) set_bit(bytes, offset % 8 + i, ((number >> (width - 1 - i)) & 1) != 0);
    return action == Action::kSet ? old : static_cast<std::int64_t>(number);
  }
};

Result<FieldStep> parse_step(OptionCursor& options, FieldStep::Action action, FieldStep::Overflow overflow) {
  const std::string_view type = options.next();
  FieldStep step{action, overflow, type.starts_with('i')};
  const std::int64_t width = step.is_signed || type.starts_with('u') ? parse_integer(type.substr(1)).value_or(0) : 0;
  if (width < 1 || width > (step.is_signed ? 64 : 63)) {
    return refusal("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.");
  }
  step.width = static_cast<int>(width);
  step.offset = TRY(parse_offset(options.next(), step.width));
  if (action != FieldStep::Action::kGet) step.operand = TRY(options.integer());
  return step;
}

Result<std::vector<FieldStep>> parse_steps(OptionCursor options) {
  using enum FieldStep::Action;
  using enum FieldStep::Overflow;
  std::vector<FieldStep> steps;
  FieldStep::Overflow overflow = kWrap;
  while (options.more()) {
    if (options.take("get", 2)) steps.push_back(TRY(parse_step(options, kGet, overflow)));
    if (options.take("set", 3)) steps.push_back(TRY(parse_step(options, kSet, overflow)));
    if (options.take("incrby", 3)) steps.push_back(TRY(parse_step(options, kIncrement, overflow)));
    if (options.take("overflow", 1)) {
      overflow = TRY(options.one_of<FieldStep::Overflow>({{"wrap", kWrap}, {"sat", kSaturate}, {"fail", kFail}},
                                                         "ERR Invalid OVERFLOW type specified"));
    }
  }
  TRY(options.finish());
  return steps;
}

// A string as the steps of one BITFIELD leave it, in pieces that are each read and written once.
class FieldEditor {
 public:
  FieldEditor(Key& key, std::size_t needed)
      : key_(key),
        size_(std::max(strings::length(key), needed)),
        piece_bytes_(strings::stays_inline(key, size_) ? size_ : strings::kBlockBytes) {}

  std::optional<std::int64_t> apply(const FieldStep& step) {
    const std::size_t first = step.first_byte(), end = std::min(first + step.byte_count(), size_);
    std::string bytes;
    for (std::size_t at = first; at < end; ++at) bytes += byte(at);
    const std::optional<std::int64_t> reply = step.apply(bytes);
    // Redis counts a step that changes nothing as a change too, if the string has grown.
    changed_ |= reply && step.action != FieldStep::Action::kGet && size_ > strings::length(key_);
    for (std::size_t at = first; at < end; ++at)
      changed_ |= std::exchange(byte(at), bytes[at - first]) != bytes[at - first];
    return reply;
  }

  void save() {
    for (const auto& [start, piece] : pieces_) {
      if (piece != strings::range(key_, start, piece_bytes_)) strings::write_at(key_, start, piece);
    }
    if (changed_) key_.notify(Event::kString, "setbit");
  }

 private:
  char& byte(std::size_t at) {
    const std::size_t start = at - at % piece_bytes_;
    std::string& piece = pieces_[start];
    if (piece.empty()) {
      piece = strings::range(key_, start, piece_bytes_);
      piece.resize(std::min(piece_bytes_, size_ - start));
    }
    return piece[at - start];
  }

  Key& key_;
  std::size_t size_, piece_bytes_;
  std::map<std::size_t, std::string> pieces_;  // By their offsets.
  bool changed_ = false;
};

Status run_fields(Call& call, bool may_write) {
  const std::vector<FieldStep> steps = TRY(parse_steps(call.from(2)));
  std::size_t needed = 0;
  for (const FieldStep& step : steps) {
    if (step.action != FieldStep::Action::kGet) needed = std::max(needed, step.first_byte() + step.byte_count());
  }
  if (needed > 0 && !may_write) return refusal("ERR BITFIELD_RO only supports the GET subcommand");
  if (needed > kMaxBitmapBytes) return refusal(kBadOffset);
  if (needed == 0) call.first_source = 1;
  Key& key = *TRY(call.key(1, Type::kString));
  TRY(strings::allow_length(key, needed));
  call.out.array(steps.size());
  if (needed == 0) {
    for (const FieldStep& step : steps)
      call.out.integer(step.read(strings::range(key, step.first_byte(), step.byte_count())));
    return Status::ok();
  }
  FieldEditor editor(key, needed);
  for (const FieldStep& step : steps) call.out.integer_or_null(editor.apply(step));
  editor.save();
  return Status::ok();
}

Status bitfield(Call& call) { return run_fields(call, true); }
Status bitfield_ro(Call& call) { return run_fields(call, false); }

}  // namespace ringkv::data::bitmaps
