#include "node/data/option_cursor.hpp"

#include "common/base/check.hpp"
#include "node/data/numbers.hpp"

namespace ringkv::data {

bool OptionCursor::take(std::string_view word, std::size_t values) {
  if (left() <= values || !spells(args_[at_], word)) return false;
  ++at_;
  return true;
}

bool OptionCursor::choose(std::string_view& chosen, std::string_view word, std::size_t values) {
  if ((!chosen.empty() && chosen != word) || !take(word, values)) return false;
  chosen = word;
  return true;
}

const std::string& OptionCursor::next() {
  RINGKV_CHECK(at_ < args_.size());
  return args_[at_++];
}

Result<std::int64_t> OptionCursor::integer(const char* complaint) {
  const std::optional<std::int64_t> number = parse_integer(next());
  if (!number) return refusal(complaint);
  return *number;
}

Result<std::int64_t> OptionCursor::integer_in(std::int64_t least, std::int64_t most, const char* complaint) {
  const std::int64_t number = TRY(integer(complaint != nullptr ? complaint : kNotAnInteger));
  if (least <= number && number <= most) return number;
  if (complaint != nullptr) return refusal(complaint);
  return refusal("ERR value is out of range, value must between " + std::to_string(least) + " and " +
                 std::to_string(most));
}

Result<std::int64_t> OptionCursor::at_least(std::int64_t least, const char* complaint) {
  const std::int64_t number = TRY(integer());
  if (number < least) return refusal(complaint);
  return number;
}

Result<double> OptionCursor::real(const char* complaint) {
  const std::optional<double> number = parse_double(next());
  if (!number) return refusal(complaint);
  return *number;
}

}  // namespace ringkv::data
