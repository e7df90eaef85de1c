#include "tests/sim/ledger.hpp"

#include <fmt/format.h>

#include <charconv>
#include <map>
#include <set>

#include "client/router/pinned_instant.hpp"

namespace ringkv::sim {
namespace {

using history::Step;
using LedgerVerb = Ledger::Action::Verb;

constexpr Duration kLongestExpiry = 2s;

// Each argument is a command. Its replies are parted by bars.
constexpr const char* kRunEach = R"(
local replies = {}
for i, line in ipairs(ARGV) do
  local words = {}
  for word in line:gmatch('%S+') do words[#words + 1] = word end
  local reply = redis.call(unpack(words))
  replies[i] = type(reply) == 'table' and table.concat(reply) or tostring(reply)
end
return table.concat(replies, '|'))";

// The count, and then each key's name and contents.
constexpr const char* kReadListed = R"(
local keys = redis.call('KEYS', '*')
local reply = {redis.call('DBSIZE')}
for _, key in ipairs(keys) do
  local is_list = redis.call('TYPE', key).ok == 'list'
  reply[#reply + 1] = '|' .. key .. '='
  reply[#reply + 1] = is_list and table.concat(redis.call('LRANGE', key, 0, -1)) or redis.call('GET', key)
end
return '#' .. #keys .. '=' .. table.concat(reply) .. '|')";

// A token is written <7>, so it can be found in any kind of reply.
std::vector<history::Token> tokens_in(std::string_view text) {
  std::vector<history::Token> tokens;
  for (std::size_t at = text.find('<'); at != std::string_view::npos; at = text.find('<', at + 1)) {
    std::from_chars(text.data() + at + 1, text.data() + text.size(), tokens.emplace_back());
  }
  return tokens;
}

Statement read_of(const Ledger::Key& key) {
  if (key.element_bytes == 0) return {key.name.database, {"GET", key.name.name}};
  return {key.name.database, {"LRANGE", key.name.name, "0", "-1"}};
}

// One for each action.
std::vector<std::string_view> replies_in(const Transacted& result, bool of_script) {
  const std::string_view all = result.replies;
  std::vector<std::string_view> replies;
  for (std::size_t from = 0; from < all.size();) {
    const std::size_t to =
        of_script ? std::min(all.find('|', from), all.size() - 1) + 1 : result.ends.at(replies.size());
    replies.push_back(all.substr(from, to - from));
    from = to;
  }
  return replies;
}

Task<Result<Transacted>> transact_at(Client& client, NodeId node, Transact request) {
  request.detour.forwarded = true;
  Message message = std::move(request);
  Result<Transacted> result = expect<Transacted>(co_await client.attempt(node, std::move(message)));
  if (result && result->refusal) co_return *result->refusal;
  co_return result;
}

// A watch stays off a Redis connection, where the EXEC of another task would end it.
Task<Result<Transacted>> send(Client& client, const Ledger::Plan& plan, Transact request,
                              history::Transaction& record) {
  if (plan.rival) return transact_at(client, *plan.rival, std::move(request));
  const bool uses_watch = plan.watches || !plan.unless_changed.keys.empty();
  if (client.redis() == nullptr || uses_watch) return client.router().transact(std::move(request));
  record.sequence = client.redis()->sequence();
  return client.redis()->transact(std::move(request));
}

}  // namespace

const Ledger::Key& Ledger::add_key(const Ring& ring, KeyName name, std::size_t element_bytes) {
  const Position position = ring.spec().placement.position(name.name);
  return keys_.emplace_back(Key{std::move(name), position, element_bytes});
}

std::size_t Ledger::begin(std::vector<Step> steps) {
  history_.push_back({std::move(steps), world_.elapsed()});
  return history_.size() - 1;
}

void Ledger::end(const Client& client, std::size_t index, const Status& status) {
  using enum history::Transaction::Fate;
  history::Transaction& transaction = history_[index];
  transaction.end = world_.elapsed();
  transaction.fate = status ? kCommitted : status.error().cause == Cause::kUnknown ? kUnknown : kRefused;
  if (!world_.tracing()) return;
  world_.trace(client.site().name, describe(transaction) + (status ? "" : ": " + status.error().message));
}

// An expiry has no step here, since it is a clear of its own, at any later time.
Transact Ledger::translate(const Plan& plan, std::vector<Step>& steps) {
  Transact request{
      .home = plan.actions.front().key->name.name, .watched = plan.unless_changed.keys, .read_only = !plan.watches};
  for (const auto& [verb, key] : plan.actions) {
    const auto& [database, name] = key->name;
    request.read_only &= verb == LedgerVerb::kRead;
    if (plan.watches) request.to_watch.push_back(key->name);
    if (verb == LedgerVerb::kRead) {
      steps.push_back({Step::Kind::kRead, key->label()});
      request.statements.push_back(read_of(*key));
    } else if (verb == LedgerVerb::kAppend) {
      steps.push_back({Step::Kind::kAppend, key->label(), ++tokens_});
      const std::string element = fmt::format("<{}>{}", tokens_, std::string(key->element_bytes, '.'));
      request.statements.push_back({database, {key->element_bytes == 0 ? "APPEND" : "RPUSH", name, element}});
    } else if (verb == LedgerVerb::kDelete) {
      steps.push_back({Step::Kind::kClear, key->label()});
      request.statements.push_back({database, {"DEL", name}});
    } else {
      const auto ttl = std::chrono::ceil<std::chrono::milliseconds>(1us + any_scale(world_.random, kLongestExpiry));
      request.statements.push_back({database, {"PEXPIRE", name, std::to_string(ttl.count())}});
      begin({{Step::Kind::kClear, key->label()}});
    }
  }
  if (!plan.as_script) return request;
  Statement script{request.statements.front().database, {"EVAL", kRunEach, "0"}};
  for (const Statement& each : request.statements) script.args.push_back(fmt::format("{}", fmt::join(each.args, " ")));
  request.statements = {std::move(script)};
  request.read_only = false;
  return request;
}

Task<Result<Ledger::Watch>> Ledger::run(Client& client, Plan plan) {
  // If it is not aborted, it has in effect read the watched keys again.
  std::vector<Step> steps = plan.unless_changed.reads;
  Transact request = translate(plan, steps);
  const std::size_t index = begin(std::move(steps));
  Task<Result<Transacted>> running = send(client, plan, std::move(request), history_[index]);
  Result<Transacted> result = co_await running;
  if (result && result->aborted) {
    ++world_.tally.aborted;
    result = Error{Cause::kPreempted, "a watched key had changed"};
  }
  if (!result) {
    end(client, index, result.error());
    co_return result.error();
  }

  const std::vector<std::string_view> replies = replies_in(*result, plan.as_script);
  const auto is_error = [](std::string_view reply) { return reply.starts_with('-'); };
  if (replies.size() != plan.actions.size() || std::ranges::any_of(replies, is_error)) {
    world_.fail(fmt::format("{} was answered with {}", describe(history_[index]), result->replies));
    co_return Error{Cause::kUnknown, "a wrong reply"};
  }
  Watch watch;
  auto step = history_[index].steps.begin() + std::ssize(plan.unless_changed.reads);
  for (std::size_t i = 0; i < replies.size(); ++i) {
    if (plan.actions[i].verb == LedgerVerb::kExpire) continue;
    if (step->kind == Step::Kind::kRead) step->seen = tokens_in(replies[i]);
    if (plan.watches) watch.keys.push_back({plan.actions[i].key->name, result->revisions.at(i)});
    if (plan.watches) watch.reads.push_back(*step);
    ++step;
  }
  end(client, index, Status::ok());
  ++(plan.as_script                     ? world_.tally.scripts
     : plan.unless_changed.keys.empty() ? world_.tally.transactions
                                        : world_.tally.guarded);
  co_return watch;
}

Task<Result<Ledger::Watch>> Ledger::read_all(Client& client) {
  Plan plan;
  for (const Key& key : keys_) plan.actions.push_back(reads(key));
  const std::uint64_t too_large = world_.tally[Path::kEntryTooLarge];
  Result<Watch> read = co_await run(client, std::move(plan));
  if (read || world_.tally[Path::kEntryTooLarge] == too_large) co_return read;
  // Together they have outgrown a frame that the seed has shrunk.
  for (const Key& key : keys_) {
    Plan one;
    one.actions.push_back(reads(key));
    read = co_await run(client, std::move(one));
    if (!read) break;
  }
  co_return read;
}

Task<Status> Ledger::flush(Client& client, Position from, std::optional<Database> database) {
  const auto clears_in = [this, database](const Region& region) {
    std::vector<Step> steps;
    for (const Key& key : keys_) {
      const bool goes = region.contains(key.position) && database.value_or(key.name.database) == key.name.database;
      if (goes) steps.push_back({Step::Kind::kClear, key.label()});
    }
    return steps;
  };
  const std::size_t index = begin(clears_in(Region(Span{from.value, kRingSize})));
  history_[index].may_be_partial = true;
  const Message request = Flush{{from.value, kRingSize}, database.value_or(0), !database};
  const Result<Flushed> flushed = co_await client.router().ask_for<Flushed>(request, client.router().options().timeout);
  if (flushed) history_[index].steps = clears_in(Region(Span{from.value, flushed->next}) | Region(flushed->more));
  const Status status = flushed ? Status::ok() : flushed.error();
  end(client, index, status);
  co_return status;
}

// To the checker nothing may follow a clear, so the new write is a transaction of its own, next in a sequence.
Task<Status> Ledger::flush_whole(Client& client, const Key& home, bool all_databases, bool refills) {
  const auto& [database, name] = home.name;
  std::vector<Step> clears;
  for (const Key& key : keys_) {
    if (all_databases || key.name.database == database) clears.push_back({Step::Kind::kClear, key.label()});
  }
  std::vector<std::size_t> records{begin(std::move(clears))};
  Transact request{.home = name};
  if (refills) {
    std::vector<Step> steps;
    request = translate({{reads(home), appends(home)}}, steps);
    request.statements.push_back({database, {"DBSIZE"}});
    records.push_back(begin(std::move(steps)));
  }
  request.statements.insert(request.statements.begin(), Statement{database, {all_databases ? "FLUSHALL" : "FLUSHDB"}});
  Task<Result<Transacted>> running = client.router().transact(std::move(request));
  const Result<Transacted> result = co_await running;
  const Status status = result ? Status::ok() : result.error();
  for (const std::size_t index : records) {
    history_[index].sequence = fmt::format("flush {}", records.front());
    end(client, index, status);
  }
  const bool is_right = !result || (result->reply(0) == "+OK\r\n" &&
                                    (!refills || (tokens_in(result->replies).empty() && result->reply(3) == ":1\r\n")));
  if (!is_right) world_.fail("a flush was answered with " + result->replies);
  co_return status;
}

Task<Status> Ledger::list(Client& client, const Key& home, bool as_script) {
  const Duration start = world_.elapsed();
  const Database database = home.name.database;
  Transact request{.home = home.name.name, .read_only = !as_script};
  request.statements = {{database, {"KEYS", "*"}}, {database, {"DBSIZE"}}};
  if (as_script) request.statements = {{database, {"EVAL", kReadListed, "0"}}};
  Task<Result<Transacted>> running = client.router().transact(std::move(request));
  const Result<Transacted> result = co_await running;
  if (!result) co_return result.error();

  const std::string_view reply = result->reply(0);
  std::vector<Step> steps;
  std::size_t listed = 0;
  for (const Key& key : keys_) {
    if (key.name.database != database) continue;
    const std::size_t at = reply.find(as_script ? '|' + key.name.name + '=' : '\n' + key.name.name + '\r');
    if (at == std::string_view::npos) {
      steps.push_back({Step::Kind::kRead, key.label()});
      continue;
    }
    ++listed;
    if (as_script)
      steps.push_back({Step::Kind::kRead, key.label(), 0, tokens_in(reply.substr(at, reply.find('|', at + 1) - at))});
  }
  const bool adds_up =
      as_script ? reply.find(fmt::format("#{0}={0}|", listed)) != std::string_view::npos
                : reply.starts_with(fmt::format("*{}\r", listed)) && result->reply(1) == fmt::format(":{}\r\n", listed);
  if (!adds_up) world_.fail("KEYS and DBSIZE were answered with " + result->replies);
  const std::size_t index = begin(std::move(steps));
  history_[index].start = start;
  end(client, index, Status::ok());
  co_return Status::ok();
}

Task<Status> Ledger::scan(Client& client, const Key& from, std::uint32_t limit) {
  const Duration start = world_.elapsed();
  const Scan request{
      .from = {from.position.value, from.name.name}, .limit = limit, .values = true, .database = from.name.database};
  const Result<Scanned> page = co_await client.router().scan(request);
  if (!page) co_return page.error();
  for (const Key& key : keys_) {
    const Place place{key.position.value, key.name.name};
    if (key.name.database != request.database || place < request.from || place >= page->next) continue;
    const auto item = std::ranges::find(page->items, place.key, &Item::key);
    if (item != page->items.end() && key.element_bytes != 0) continue;  // A page has only a list's name.
    const std::size_t index =
        begin({{Step::Kind::kRead, key.label(), 0, tokens_in(item == page->items.end() ? "" : item->value)}});
    history_[index].start = start;
    end(client, index, Status::ok());
  }
  co_return Status::ok();
}

Task<Status> Ledger::back_up(Client& client) {
  const Duration start = world_.elapsed();
  Result<PinnedInstant> snapshot = co_await PinnedInstant::take(client.router());
  if (!snapshot) co_return snapshot.error();
  const Duration taken = world_.elapsed();

  std::set<Database> databases;
  for (const Key& key : keys_) databases.insert(key.name.database);
  std::map<KeyName, std::string> contents;
  for (const Database database : databases) {
    for (Scan request{.values = true, .database = database}; request.from != Place::end();) {
      const Result<Scanned> page = co_await snapshot->scan(request);
      if (!page) co_return page.error();
      for (const Item& item : page->items) contents[{database, item.key}] = item.value;
      request.from = page->next;
    }
  }
  std::vector<Step> steps;
  for (const Key& key : keys_) {
    if (key.element_bytes != 0 && contents.contains(key.name)) {
      const Transact request{.home = key.name.name, .statements = {read_of(key)}};
      const Result<Transacted> list = co_await snapshot->read(request);
      if (!list || list->refusal) co_return list ? *list->refusal : list.error();
      contents[key.name] = list->replies;
    }
    steps.push_back({Step::Kind::kRead, key.label(), 0, tokens_in(contents[key.name])});
  }
  const std::size_t index = begin(std::move(steps));
  history_[index].start = start;
  end(client, index, Status::ok());
  history_[index].end = taken;
  ++world_.tally.backups;
  co_return Status::ok();
}

}  // namespace ringkv::sim
