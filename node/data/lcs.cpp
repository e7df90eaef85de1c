#include <algorithm>
#include <vector>

#include "node/data/command.hpp"
#include "node/data/string_value.hpp"

// LCS: the longest common subsequence of two strings.

namespace ringkv::data::lcs {
namespace {

constexpr std::size_t kMaxLcsCells = 128 * kMiB;  // As in Redis. Here each takes a bit.

// Bytes that are side by side in both strings.
struct Match {
  std::int64_t in_a = 0, in_b = 0, length = 0;
};

// For each pair of prefixes that end differently, whether shortening `a` keeps a longer subsequence than shortening
// `b`.
std::vector<bool> choices(Transaction& transaction, std::string_view a, std::string_view b) {
  std::vector<bool> shorten_a(a.size() * b.size());
  std::vector<std::uint16_t> lengths(a.empty() ? 0 : b.size());  // Within the square root of kMaxLcsCells.
  for (std::size_t i = 0, cell = 0; i < a.size(); ++i) {
    std::uint16_t diagonal = 0, left = 0;
    for (std::size_t j = 0; j < b.size(); ++j, ++cell) {
      if (cell % 256 == 0) transaction.tick();
      const std::uint16_t above = lengths[j];
      shorten_a[cell] = above > left;
      left = a[i] == b[j] ? diagonal + 1 : std::max(above, left);
      lengths[j] = left;
      diagonal = above;
    }
  }
  return shorten_a;
}

// The last comes first.
std::vector<Match> find_matches(Transaction& transaction, std::string_view a, std::string_view b) {
  const std::vector<bool> shorten_a = choices(transaction, a, b);
  std::vector<Match> matches;
  for (std::int64_t i = std::ssize(a) - 1, j = std::ssize(b) - 1; i >= 0 && j >= 0;) {
    if (a[i] != b[j]) {
      --(shorten_a[i * b.size() + j] ? i : j);
      continue;
    }
    if (matches.empty() || matches.back().in_a != i + 1 || matches.back().in_b != j + 1) matches.emplace_back();
    matches.back() = {i--, j--, matches.back().length + 1};
  }
  return matches;
}

void write_matches(Writer& out, const std::vector<Match>& matches, bool with_lengths) {
  out.array(matches.size());
  for (const Match& match : matches) {
    out.array(with_lengths ? 3 : 2);
    for (const std::int64_t start : {match.in_a, match.in_b}) {
      out.array(2);
      out.integer(start);
      out.integer(start + match.length - 1);
    }
    if (with_lengths) out.integer(match.length);
  }
}

}  // namespace

Status lcs(Call& call) {
  const Result<Key*> one = call.key(1, Type::kString), other = call.key(2, Type::kString);
  if (!one || !other) {
    return refusal("ERR The specified keys must contain string values");
  }
  bool only_length = false, indexes = false, with_lengths = false;
  std::int64_t min_length = 0;
  OptionCursor options = call.from(3);
  while (options.more()) {
    if (options.take("len")) only_length = true;
    if (options.take("idx")) indexes = true;
    if (options.take("withmatchlen")) with_lengths = true;
    if (options.take("minmatchlen", 1)) min_length = TRY(options.integer());
  }
  TRY(options.finish());
  if (only_length && indexes) return refusal("ERR If you want both the length and indexes, please just use IDX.");
  if ((strings::length(call.key(1)) + 1) * (strings::length(call.key(2)) + 1) > kMaxLcsCells) {
    return refusal("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
  }

  const Bytes first = strings::whole(call.key(1)), second = strings::whole(call.key(2));
  const std::string_view a = *first, b = *second;
  std::vector<Match> matches = find_matches(call.transaction, a, b);
  std::string common;
  for (auto match = matches.rbegin(); match != matches.rend(); ++match) common += a.substr(match->in_a, match->length);
  if (only_length) return call.reply_integer(std::ssize(common));
  if (!indexes) return call.reply_bulk(common);
  std::erase_if(matches, [&](const Match& match) { return match.length < min_length; });
  call.out.map(2);
  call.out.bulk("matches");
  write_matches(call.out, matches, with_lengths);
  call.out.field("len", std::ssize(common));
  return Status::ok();
}

}  // namespace ringkv::data::lcs
