#include "tests/cluster/support/bank.hpp"

#include <fmt/core.h>

#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kAccounts = 16, kTellers = 6;
constexpr std::int64_t kOpeningBalance = 1000;
constexpr Duration kTellersPause = 4ms;  // Which leaves the nodes some CPU.

std::string account(std::size_t number) { return fmt::format("account:{}", number); }

CommandWords read_accounts() {
  CommandWords words{"MGET"};
  for (std::size_t i = 0; i < kAccounts; ++i) words.push_back(account(i));
  return words;
}

std::int64_t number_in(const CommandReply& reply) { return reply.is_null() ? 0 : std::stoll(reply.text); }

}  // namespace

Bank::Bank(const Cluster& cluster, std::chrono::milliseconds timeout) {
  Words opening{"call", "--timeout", "60s", "MSET"};
  for (std::size_t i = 0; i < kAccounts; ++i) opening = opening + Words{account(i), std::to_string(kOpeningBalance)};
  cluster.must(opening);
  for (std::size_t i = 0; i < kTellers; ++i) {
    Teller& teller = tellers_.emplace_back(i, Client({.nodes = cluster.addresses(), .timeout = timeout}), Random(i));
    teller.thread = std::jthread([&teller](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        if (teller.random.chance(0.2) ? read_total(teller) : transfer(teller)) ++teller.successes;
        std::this_thread::sleep_for(kTellersPause);
      }
    });
  }
}

bool Bank::transfer(Teller& teller) {
  Random& random = teller.random;
  Transfer& moved = teller.transfers.emplace_back();
  moved.slip = fmt::format("slip:{}:{}", teller.number, teller.transfers.size());
  moved.from = random.below(kAccounts);
  moved.to = random.below(kAccounts);
  moved.amount = static_cast<std::int64_t>(1 + random.below(100));
  const std::string amount = std::to_string(moved.amount);
  Transaction transaction{
      {{"DECRBY", account(moved.from), amount}, {"INCRBY", account(moved.to), amount}, {"INCR", moved.slip}}};
  std::swap(transaction.commands.front(), transaction.commands[random.below(3)]);  // The first key is its home.

  Result<TransactionResult> result = TransactionResult{};
  if (random.chance(0.2)) result = teller.client.transact({.watch = {account(moved.from)}});
  if (result) {
    transaction.if_unchanged = result->watched;
    result = teller.client.transact(std::move(transaction));
  }
  moved.ended = Clock::now();
  if (!result) {
    teller.summary.errors.push_back(result.error().message);
    if (result.error().cause == Cause::kUnknown) moved.fate = Transfer::Fate::kUnknown;
    teller.summary.unknowns += moved.fate == Transfer::Fate::kUnknown ? 1 : 0;
    return false;
  }
  if (!result->aborted) moved.fate = Transfer::Fate::kAnswered;
  ++(result->aborted ? teller.summary.aborted : teller.summary.transfers);
  return !result->aborted;
}

bool Bank::read_total(Teller& teller) {
  CommandWords words = read_accounts();
  std::swap(words[1], words[1 + teller.random.below(kAccounts)]);
  const Result<CommandReply> balances = teller.client.call(std::move(words));
  if (!balances) {
    teller.summary.errors.push_back(balances.error().message);
    return false;
  }
  std::int64_t total = 0;
  for (const CommandReply& balance : balances->elements) total += number_in(balance);
  if (std::cmp_not_equal(total, kAccounts * kOpeningBalance)) teller.wrong_totals.push_back(total);
  ++teller.summary.readings;
  return true;
}

void Bank::advance(std::size_t successes) {
  std::vector<std::size_t> goals;
  for (const Teller& teller : tellers_) goals.push_back(teller.successes + successes);
  for (const Teller& teller : tellers_) REQUIRE(eventually([&] { return teller.successes >= goals[teller.number]; }));
}

void Bank::stop() {
  for (Teller& teller : tellers_) teller.thread.request_stop();
  for (Teller& teller : tellers_) teller.thread.join();
}

Bank::Summary Bank::finish() {
  stop();
  Summary all;
  for (const Teller& teller : tellers_) {
    CHECK(teller.wrong_totals == std::vector<std::int64_t>{});
    const Summary& own = teller.summary;
    all = {all.transfers + own.transfers, all.aborted + own.aborted, all.readings + own.readings,
           all.unknowns + own.unknowns, all.errors + own.errors};
  }
  fmt::print("{} transfers and {} readings; {} aborted, {} failed, of which {} are unknown\n", all.transfers,
             all.readings, all.aborted, all.errors.size(), all.unknowns);
  return all;
}

void Bank::check_books(const Cluster& cluster, Clock::time_point taken) const {
  CommandWords words = read_accounts();
  for (const Teller& teller : tellers_) {
    for (const Transfer& each : teller.transfers) words.push_back(each.slip);
  }
  const Result<CommandReply> books = Client({.nodes = cluster.addresses(), .timeout = 1min}).call(words);
  if (!books) FAIL(books.error().message);
  REQUIRE(books->elements.size() == words.size() - 1);

  auto next = books->elements.begin();
  std::vector<std::int64_t> balances, explained(kAccounts, kOpeningBalance);
  while (balances.size() < kAccounts) balances.push_back(number_in(*next++));
  Words lost, repeated, applied_though_refused;
  for (const Teller& teller : tellers_) {
    for (const Transfer& each : teller.transfers) {
      const std::int64_t times = number_in(*next++);
      explained[each.from] -= times * each.amount;
      explained[each.to] += times * each.amount;
      if (times > 1) repeated.push_back(each.slip);
      if (times > 0 && each.fate == Transfer::Fate::kRefused) applied_though_refused.push_back(each.slip);
      if (times == 0 && each.fate == Transfer::Fate::kAnswered && each.ended < taken) lost.push_back(each.slip);
    }
  }
  CHECK(balances == explained);
  CHECK(lost == Words{});
  CHECK(repeated == Words{});
  CHECK(applied_though_refused == Words{});
}

}  // namespace ringkv::test
