#include "ringkv/client.hpp"

#include <fmt/core.h>

#include <charconv>
#include <future>
#include <unordered_map>

#include "client/library/calls.hpp"
#include "client/library/change_stream.hpp"
#include "client/library/client_thread.hpp"
#include "common/base/text.hpp"

namespace ringkv {
namespace {

constexpr std::size_t kPageBytes = 4 * kMiB;
constexpr std::string_view kCursorVersion = "1:";
constexpr std::size_t kPositionDigits = 8;
// Anything longer is as good as for ever, and would overflow a deadline.
constexpr std::chrono::milliseconds kLongestWait = 24h * 365;

// The version, then the position and the key in hexadecimal, so that a cursor can be kept anywhere that text can.
std::string to_cursor(const Place& place) {
  if (place == Place::end()) return "";
  std::string cursor = fmt::format("{}{:08x}", kCursorVersion, place.offset);
  for (const unsigned char byte : place.key) cursor += fmt::format("{:02x}", byte);
  return cursor;
}

Result<Place> from_cursor(std::string_view cursor) {
  if (cursor.empty()) return Place{};
  const auto number_at = [cursor](std::size_t at, std::size_t count) {
    const std::string_view digits = cursor.substr(std::min(at, cursor.size()), count);
    std::uint32_t number = 0;
    std::from_chars(digits.begin(), digits.end(), number, 16);
    return number;
  };
  Place place{.offset = number_at(kCursorVersion.size(), kPositionDigits)};
  for (std::size_t at = kCursorVersion.size() + kPositionDigits; at < cursor.size(); at += 2) {
    place.key += static_cast<char>(number_at(at, 2));
  }
  if (to_cursor(place) == cursor) return place;
  return Error{Cause::kInvalid, "the scan cursor is damaged, or from a newer version of ringkv"};
}

// The router's pages end with their arcs, and most are short or empty.
Task<Result<ScanPage>> fill_page(Router& router, Scan request) {
  request.database = router.options().database;
  ScanPage page;
  for (std::size_t bytes = 0;
       request.from != Place::end() && page.items.size() < request.limit && bytes < kPageBytes;) {
    Result<Scanned> part = co_await router.scan(request);
    if (!part) co_return part.error();
    request.from = std::move(part->next);
    for (Item& item : part->items) {
      if (page.items.size() == request.limit) {
        request.from = router.ring()->place_of(std::move(item.key));
        break;
      }
      bytes += item.key.size() + item.value.size();
      page.items.push_back(std::move(item));
    }
  }
  page.cursor = to_cursor(request.from);
  co_return page;
}

Status validate(const ClientOptions& options) {
  if (options.nodes.empty()) return Error{Cause::kInvalid, "the client was given no nodes"};
  if (options.timeout <= 0ms) return Error{Cause::kInvalid, "the client's timeout must be positive"};
  if (options.database < 0 || std::cmp_greater_equal(options.database, kDatabases)) {
    return invalid(fmt::format("the client's database must be from 0 to {}", kDatabases - 1));
  }
  for (const std::string& node : options.nodes) {
    if (const Result<HostPort> address = parse_address(node); !address) return address.error();
  }
  const Result<ClusterId> cluster = parse_cluster_id(options.cluster_id);
  return cluster ? Status::ok() : cluster.error();
}

template <class Done>
Task<void> refuse(Done done, Error error) {
  done(std::move(error));
  co_return;
}

auto executing(std::string key, Operation operation) {
  return [key = std::move(key), operation = std::move(operation)](Router& router) mutable {
    return router.execute(std::move(key), std::move(operation));
  };
}

std::size_t bytes_of_words(const std::vector<std::string>& words) {
  std::size_t bytes = 0;
  for (const std::string& word : words) bytes += sizeof(word) + word.size();
  return bytes;
}

std::size_t bytes_of_transaction(const Transaction& transaction) {
  std::size_t bytes = bytes_of_words(transaction.watch);
  for (const CommandWords& words : transaction.commands) bytes += bytes_of_words(words);
  for (const WatchedKey& watched : transaction.if_unchanged) bytes += sizeof(watched) + watched.key.size();
  return bytes;
}

auto calling(CommandWords words, WaitGuard guard) {
  return [words = std::move(words), guard = std::move(guard)](Router& router) mutable {
    return call_command(router, std::move(words), std::move(guard));
  };
}

auto transacting(Transaction transaction) {
  return [transaction = std::move(transaction)](Router& router) mutable {
    return call_transaction(router, std::move(transaction));
  };
}

auto watching(std::string key, std::optional<Revision> seen, std::chrono::milliseconds patience, WaitGuard guard) {
  return [key = std::move(key), seen, patience, guard = std::move(guard)](Router& router) mutable {
    const Instant deadline =
        patience > kLongestWait ? Instant::max() : router.env().loop.now() + std::max(patience, 0ms);
    return watch_key(router, std::move(key), seen, deadline, std::move(guard));
  };
}

template <class T>
std::function<void(Result<T>)> or_ignore(std::function<void(Result<T>)> callback) {
  if (callback) return callback;
  return [](const Result<T>& /*ignored*/) {};
}

}  // namespace

class Client::Core {
 public:
  explicit Core(ClientOptions options)
      : security_({.password = options.password_file, .authority = options.ca_file},
                  {.insecure = options.insecure, .user = options.user}),
        usable_(validate(options)),
        thread_({.seeds = std::move(options.nodes),
                 .timeout = std::min(options.timeout, kLongestWait),
                 .database = static_cast<Database>(options.database),
                 .cluster = usable_ ? *parse_cluster_id(options.cluster_id) : ClusterId::kNone},
                security_) {
    if (usable_) usable_ = security_.reload();
  }

  // Hands the result of `request(router)` to `done`.
  template <class Request, class Done>
  void start(std::size_t bytes, Request request, Done done) {
    const Status admitted = thread_.submit(bytes, [this, request = std::move(request), done](Router& router) mutable {
      return usable_ ? then(request(router), std::move(done)) : refuse(std::move(done), usable_.error());
    });
    if (!admitted) done(admitted.error());
  }

  template <class T, class Request>
  std::future<Result<T>> promise(std::size_t bytes, Request request) {
    auto result = std::make_shared<std::promise<Result<T>>>();
    if (thread_.is_current()) {
      result->set_value(Error{Cause::kInvalid, "a callback cannot make a blocking call; use an asynchronous one"});
    } else {
      start(bytes, std::move(request), [result](Result<T> value) { result->set_value(std::move(value)); });
    }
    return result->get_future();
  }

  std::future<Result<Outcome>> promise_to_execute(std::string key, Operation operation) {
    const std::size_t bytes = key.size() + bytes_of(operation);
    return promise<Outcome>(bytes, executing(std::move(key), std::move(operation)));
  }

  WaitGuard guard() {
    return [this](Task<Status> waiting) { return thread_.wait(std::move(waiting)); };
  }

  void finish() { thread_.finish(); }

 private:
  Security security_;
  Status usable_;
  ClientThread thread_;
};

Client::Client(ClientOptions options) : core_(std::make_unique<Core>(std::move(options))) {}
Client::Client(Client&&) noexcept = default;

// Not left to unique_ptr, which may forget the core while callbacks still start requests through it.
Client::~Client() {
  if (core_) core_->finish();
}

Client& Client::operator=(Client&& other) noexcept {
  if (core_) core_->finish();
  core_ = std::move(other.core_);
  return *this;
}

Result<Outcome> Client::get(std::string key) { return execute(std::move(key), Operation::get()); }

Result<Outcome> Client::put(std::string key, std::string value, Condition condition, Expiry expiry) {
  return execute(std::move(key), Operation::put(std::move(value), std::move(condition), expiry));
}

Result<Outcome> Client::del(std::string key, Condition condition) {
  return execute(std::move(key), Operation::del(std::move(condition)));
}

Result<Outcome> Client::incr(std::string key, std::int64_t by) { return execute(std::move(key), Operation::incr(by)); }

Result<Outcome> Client::execute(std::string key, Operation operation) {
  return core_->promise_to_execute(std::move(key), std::move(operation)).get();
}

Result<Outcome> Client::get_stale(std::string key) {
  return core_->promise<Outcome>(key.size(), [&key](Router& router) { return router.stale_get(std::move(key)); }).get();
}

std::vector<Result<Outcome>> Client::get_many(std::vector<std::string> keys) {
  std::vector<std::future<Result<Outcome>>> futures;
  for (std::string& key : keys) futures.push_back(core_->promise_to_execute(std::move(key), Operation::get()));
  std::vector<Result<Outcome>> results;
  for (auto& future : futures) results.push_back(future.get());
  return results;
}

std::vector<Result<Outcome>> Client::put_many(std::vector<std::pair<std::string, std::string>> pairs, Expiry expiry) {
  // Requests in flight have no order, so only the last value of a key is sent.
  std::unordered_map<std::string_view, std::shared_future<Result<Outcome>>> futures;
  for (auto pair = pairs.rbegin(); pair != pairs.rend(); ++pair) {
    auto& future = futures[pair->first];
    if (!future.valid())
      future = core_->promise_to_execute(pair->first, Operation::put(std::move(pair->second), {}, expiry));
  }
  std::vector<Result<Outcome>> results;
  for (const auto& pair : pairs) results.push_back(futures[pair.first].get());
  return results;
}

Result<ScanPage> Client::scan(ScanOptions options) {
  if (options.limit == 0) return Error{Cause::kInvalid, "the limit of a scan must be positive"};
  Result<Place> from = from_cursor(options.cursor);
  if (!from) return from.error();
  const Scan request{std::move(*from), std::move(options.prefix), options.limit, options.values};
  return core_->promise<ScanPage>(kPageBytes, [&request](Router& router) { return fill_page(router, request); }).get();
}

void Client::execute_async(std::string key, Operation operation, Callback callback) {
  const std::size_t bytes = key.size() + bytes_of(operation);
  core_->start(bytes, executing(std::move(key), std::move(operation)), or_ignore(std::move(callback)));
}

Result<CommandReply> Client::call(CommandWords words) {
  const std::size_t bytes = bytes_of_words(words);
  return core_->promise<CommandReply>(bytes, calling(std::move(words), core_->guard())).get();
}

void Client::call_async(CommandWords words, CallCallback callback) {
  const std::size_t bytes = bytes_of_words(words);
  core_->start(bytes, calling(std::move(words), core_->guard()), or_ignore(std::move(callback)));
}

Result<TransactionResult> Client::transact(Transaction transaction) {
  const std::size_t bytes = bytes_of_transaction(transaction);
  return core_->promise<TransactionResult>(bytes, transacting(std::move(transaction))).get();
}

void Client::transact_async(Transaction transaction, TransactCallback callback) {
  const std::size_t bytes = bytes_of_transaction(transaction);
  core_->start(bytes, transacting(std::move(transaction)), or_ignore(std::move(callback)));
}

Result<KeyState> Client::watch(std::string key, std::optional<Revision> seen, std::chrono::milliseconds patience) {
  const std::size_t bytes = key.size();
  return core_->promise<KeyState>(bytes, watching(std::move(key), seen, patience, core_->guard())).get();
}

ChangeFeed Client::changes(ChangeOptions options) {
  return ChangeFeed([core = core_.get(), options, stream = std::make_shared<std::optional<ChangeStream>>()] {
    const auto read = [&](Router& router) { return (*stream ? **stream : stream->emplace(router, options)).next(); };
    return core->promise<ChangePage>(kPageBytes, read).get();
  });
}

void Client::watch_async(std::string key, std::optional<Revision> seen, std::chrono::milliseconds patience,
                         WatchCallback callback) {
  const std::size_t bytes = key.size();
  core_->start(bytes, watching(std::move(key), seen, patience, core_->guard()), or_ignore(std::move(callback)));
}

}  // namespace ringkv
