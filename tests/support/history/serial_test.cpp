#include "tests/support/history/serial.hpp"

#include <algorithm>
#include <map>
#include <sstream>

#include "common/base/random.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::history {
namespace serial_tests {
namespace {

using Fate = Transaction::Fate;
using Lists = std::map<std::string, std::vector<Token>>;

// From text such as "0 5 ok a+1 b=23 c! / 6 7 unknown a+4": start, end, fate, and steps that append, read and clear.
std::vector<Transaction> parse(const std::string& text) {
  std::vector<Transaction> all;
  std::istringstream words(text);
  std::string word;
  for (int start = 0, end = 0; words >> start >> end >> word;) {
    const Fate fate = word == "ok" ? Fate::kCommitted : word == "refused" ? Fate::kRefused : Fate::kUnknown;
    all.push_back({{}, Duration(start), Duration(end), fate});
    while (words >> word && word != "/") {
      const auto kind = word[1] == '+' ? Step::Kind::kAppend : word[1] == '=' ? Step::Kind::kRead : Step::Kind::kClear;
      Step& step = all.back().steps.emplace_back(Step{kind, word.substr(0, 1)});
      for (const char digit : word.substr(2)) step.seen.push_back(step.token = digit - '0');
    }
  }
  return all;
}

// False if a read of a committed transaction saw something else. With `fill`, the reads are set instead.
bool play(Transaction& transaction, Lists& lists, bool fill) {
  for (Step& step : transaction.steps) {
    std::vector<Token>& list = lists[step.key];
    if (step.kind == Step::Kind::kAppend) list.push_back(step.token);
    if (step.kind == Step::Kind::kClear) list.clear();
    if (step.kind != Step::Kind::kRead) continue;
    if (fill) step.seen = list;
    if (transaction.fate == Fate::kCommitted && step.seen != list) return false;
  }
  return true;
}

// Tries every order.
bool has_order(std::vector<Transaction> rest, const Lists& lists = {}) {
  const auto is_committed = [](const Transaction& each) { return each.fate == Fate::kCommitted; };
  if (std::ranges::none_of(rest, is_committed)) return true;
  for (std::size_t i = 0; i < rest.size(); ++i) {
    const auto is_earlier = [&](const Transaction& other) { return is_committed(other) && other.end < rest[i].start; };
    Lists next = lists;
    if (rest[i].fate == Fate::kRefused || std::ranges::any_of(rest, is_earlier) || !play(rest[i], next, false))
      continue;
    std::vector<Transaction> others = rest;
    others.erase(others.begin() + static_cast<std::ptrdiff_t>(i));
    if (has_order(std::move(others), next)) return true;
  }
  return false;
}

// From a store that runs one at a time, and with that chance forgets its last change of one key. The last reads all.
std::vector<Transaction> invent(Random& random, int count, bool clears, double forgets) {
  std::vector<Transaction> all;
  Lists lists, before;
  Token tokens = 0;
  for (int i = 0; i <= count; ++i) {
    const Duration instant(100 + 10 * i + (i == count ? 100 : 0));
    Transaction transaction{{}, instant - random.up_to(30us), instant + random.up_to(30us), Fate::kCommitted};
    for (const char* key : {"a", "b", "c"}) {
      if (i == count || random.chance(0.4)) transaction.steps.push_back({Step::Kind::kRead, key});
      if (i == count) continue;
      if (clears && random.chance(0.15)) {
        transaction.steps.push_back({Step::Kind::kClear, key});
      } else if (random.chance(0.4)) {
        transaction.steps.push_back({Step::Kind::kAppend, key, ++tokens});
        if (random.chance(0.3)) transaction.steps.push_back({Step::Kind::kRead, key});
      }
    }
    if (i < count && random.chance(0.3)) transaction.fate = random.chance(0.7) ? Fate::kUnknown : Fate::kRefused;
    if (random.chance(forgets)) lists["a"] = before["a"];
    before = lists;
    if (transaction.fate == Fate::kCommitted || (transaction.fate == Fate::kUnknown && random.chance(0.5)))
      play(transaction, lists, true);
    all.push_back(std::move(transaction));
  }
  return all;
}

TEST_CASE("Histories that are strictly serializable pass") {
  const auto [story, text] = GENERATE(table<std::string, std::string>({
      {"nothing", ""},
      {"one after another", "0 1 ok a+1 b+2 / 2 3 ok a=1 b=2 a+3 a=13 / 4 5 ok a=13"},
      {"overlapping calls, in the other order", "0 5 ok a+1 / 1 6 ok a+2 / 7 8 ok a=21"},
      {"calls that meet in an instant overlap", "0 1 ok a+1 / 1 2 ok a="},
      {"an unknown one that never happens", "0 1 unknown a+1 b+2 / 5 6 ok a= b="},
      {"an unknown one that happens late", "0 1 unknown a+1 b+2 / 2 3 ok a= b= / 4 5 ok a=1 b=2"},
      {"a refused one", "0 1 refused a+1 b! / 0 1 ok b+2 / 2 3 ok a= b=2"},
      {"a clear", "0 1 ok a+1 b+2 / 2 3 ok a=1 a! / 4 5 ok a+3 / 6 7 ok a=3 b=2"},
      {"an unknown clear that happens late", "0 1 unknown a! / 2 3 ok a+1 / 4 5 ok a=1 / 6 7 ok a="},
  }));
  CAPTURE(story);
  CHECK(find_anomaly(parse(text)).value_or("").empty());
}

TEST_CASE("Histories that are not strictly serializable fail, with the reason") {
  const auto [story, text, reason] = GENERATE(table<std::string, std::string, std::string>({
      {"a stale read", "0 1 ok a+1 / 2 3 ok a= / 4 5 ok a=1", "ended before"},
      {"a lost write", "0 1 ok a+1 / 2 3 ok a+2 / 4 5 ok a=2", "missed an append to a"},
      {"a read of the future", "0 1 ok a=1 / 2 3 ok a+1", "was seen in a"},
      {"serializable, but not in real time", "0 1 ok a+1 / 2 3 ok b+2 / 0 9 ok a= b=2 / 10 11 ok a=1", "ended before"},
      {"writes in two orders", "0 9 ok a+1 b+1 / 0 9 ok a+2 b+2 / 10 11 ok a=12 b=21", "appended earlier"},
      {"half seen", "0 9 ok a+1 b+2 / 0 9 ok a=1 b= / 10 11 ok a=1 b=2", "missed an append to b"},
      {"an unknown one applied in part", "0 1 unknown a+1 b+2 / 2 3 ok a=1 b=", "missed an append to b"},
      {"an unknown clear applied in part", "0 1 ok a+1 / 2 3 unknown a! b+2 / 4 5 ok a= b=", "missed an append"},
      {"write skew", "0 9 ok a= b+1 / 0 9 ok b= a+2", "missed an append"},
      {"a lost update", "0 1 ok a+1 / 2 9 ok a=1 a+2 / 2 9 ok a=1 a+3", "two reads of a disagree"},
      {"a long fork", "0 9 ok a+1 / 0 9 ok b+2 / 0 9 ok a=1 b= / 0 9 ok a= b=2", "missed an append"},
      {"a state in mid-transaction", "0 9 ok a+1 a+2 / 0 9 ok a=1 / 10 11 ok a=12", "missed an append to a"},
      {"a refused one shows", "0 1 refused a+1 / 2 3 ok a=1", "a refused transaction shows"},
      {"applied twice", "0 1 ok a+1 / 2 3 ok a=11", "applied twice"},
      {"a value from nowhere", "0 1 ok b+1 / 2 3 ok a=1", "nobody appended 1 to a"},
      {"its own write is missing", "0 1 ok a+1 a=", "at odds"},
      {"its own write comes early", "0 1 ok a=1 a+1", "comes after it"},
      {"a cleared key comes back", "0 1 ok a+1 / 2 3 ok a! / 4 5 ok a=1", "clear a"},
      {"a clear applied twice", "0 1 ok a+1 / 2 3 unknown a! / 4 5 ok a= a+2 / 6 7 ok a=", "clear"},
      {"a clear that is too early to explain a loss", "0 1 ok a! / 2 3 ok a+1 / 4 5 ok a=", "no clear explains"},
      {"a clear in mid-transaction", "0 9 ok a+1 b+2 / 0 9 ok a! b! / 10 11 ok a=1 b=", "clear"},
      {"a refused clear shows", "0 1 ok a+1 / 2 3 refused a! / 4 5 ok a=", "missed an append to a"},
  }));
  const std::string anomaly = find_anomaly(parse(text)).value_or("it passed");
  CAPTURE(story, anomaly);
  CHECK(anomaly.starts_with("not strictly serializable"));
  CHECK(anomaly.find(reason) != std::string::npos);
}

TEST_CASE("The transactions of one connection take effect in the order sent, except after an unknown outcome") {
  const auto [text, in_order] = GENERATE(table<std::string, bool>({
      {"0 9 ok a+1 / 0 9 ok a+2 / 10 11 ok a=12", true},
      {"0 9 ok a+1 / 0 9 ok a+2 / 10 11 ok a=21", false},
      {"0 9 ok a+1 / 0 9 ok a= / 10 11 ok a=1", false},
      {"0 9 ok a+1 / 0 9 refused a+2 / 0 9 unknown a+3 / 10 11 ok a=31", false},
      {"0 9 unknown a+1 / 0 9 ok a+2 / 10 11 ok a=21", true},
  }));
  CAPTURE(text);
  std::vector<Transaction> all = parse(text);
  CHECK_FALSE(find_anomaly(all));
  for (Transaction& transaction : all) transaction.sequence = "connection";
  CHECK(find_anomaly(all).has_value() != in_order);
}

TEST_CASE("On small histories the checker agrees with a search of every order") {
  const bool clears = GENERATE(false, true);
  Random random(1);
  int bad = 0, found = 0;
  for (int i = 0; i < 3000; ++i) {
    const std::vector<Transaction> history = invent(random, 6, clears, 0.3);
    const std::optional<std::string> anomaly = find_anomaly(history);
    const bool good = has_order(history);
    if (good && anomaly) FAIL(*anomaly);
    bad += good ? 0 : 1;
    found += anomaly ? 1 : 0;
  }
  CHECK(bad > 300);
  CHECK(found >= (clears ? bad * 95 / 100 : bad));
}

TEST_CASE("A long history passes, and one from a store that forgets now and then does not") {
  const bool clears = GENERATE(false, true);
  Random random(2);
  CHECK(find_anomaly(invent(random, 2000, clears, 0)).value_or("").empty());
  CHECK(find_anomaly(invent(random, 2000, clears, 0.02)));
}

}  // namespace
}  // namespace serial_tests
}  // namespace ringkv::history
