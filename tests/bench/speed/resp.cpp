#include "tests/bench/speed/resp.hpp"
#include "client/kvctl/bench/zipf.hpp"

#include <deque>

namespace ringkv::bench {
namespace {

constexpr std::string_view kHash = "one:hash", kSortedSet = "one:zset";

void append_command(std::string& bytes, const auto& words) {
  fmt::format_to(std::back_inserter(bytes), "*{}\r\n", words.size());
  for (const std::string_view word : words)
    fmt::format_to(std::back_inserter(bytes), "${}\r\n{}\r\n", word.size(), word);
}

std::string_view any_value() {
  static const std::string value(kValueBytes, 'x');
  return value;
}

std::string draw_key(KeyChoice choice, Random& random) {
  static const kvctl::Zipf zipf(key_count());
  if (choice == KeyChoice::kZipfian) return key_at(zipf.draw(random));
  return key_at(
      random.below(choice == KeyChoice::kThousand ? std::min<std::uint64_t>(1000, key_count()) : key_count()));
}

// Returns how many lines its replies have.
std::size_t append_operation(std::string& bytes, const RespStore& store, RespWork work, KeyChoice choice,
                             Random& random) {
  const auto add = [&bytes](std::initializer_list<std::string_view> words) { append_command(bytes, words); };
  const std::string key = draw_key(choice, random);
  switch (work) {
    case RespWork::kGet: add({"GET", key}); return 2;
    case RespWork::kSet: add({"SET", key, any_value()}); return 1;
    case RespWork::kPublish: add({"PUBLISH", "news", any_value()}); return 1;
    // With a new value, since Kvrocks writes nothing for the one that a field has.
    case RespWork::kHashSet: add({"HSET", kHash, key, fmt::format("{:0{}}", random.next(), kValueBytes)}); return 1;
    case RespWork::kSortedSetAdd: add({"ZADD", kSortedSet, std::to_string(random.below(key_count())), key}); return 1;
    default: break;
  }
  add({"MULTI"});
  if (work == RespWork::kMultiOnHotKeys) {
    add({"SADD", store.hot_set, key});
    add({"LPUSH", store.hot_list, any_value()});
  } else {
    add({"SET", key, any_value()});
    add({"SET", draw_key(choice, random), any_value()});
  }
  add({"EXEC"});
  return 6;
}

// `head` and then a pair for each key, a thousand pairs to a command.
void load_pairs(const RespStore& store, const test::Words& head, bool scored) {
  constexpr std::uint64_t kBatch = 1000;
  EventLoop loop;
  Line line(loop, store.addresses.front());
  Random random(1);
  for (std::uint64_t next = 0; next < key_count();) {
    test::Words words = head;
    for (const std::uint64_t end = std::min(next + kBatch, key_count()); next < end; ++next) {
      words.push_back(scored ? std::to_string(random.below(key_count())) : key_at(next));
      words.push_back(scored ? key_at(next) : std::string(any_value()));
    }
    loop.run(line.exchange(resp(words), 1));
  }
  if (store.needs_wait) loop.run(line.exchange(resp({"WAIT", "2", "0"}), 1));
}

}  // namespace

std::string resp(const test::Words& command) {
  std::string bytes;
  append_command(bytes, command);
  return bytes;
}

Line::Line(EventLoop& loop, const std::string& address)
    : stream_(Stream::connect(loop, address, nullptr)), done_(loop) {
  stream_->start([this](std::string_view bytes) { return receive(bytes); },
                 [address](const Error& reason) { throw std::runtime_error(address + ": " + reason.message); });
}

Task<std::size_t> Line::exchange(std::string requests, std::size_t lines, std::size_t operations) {
  missing_ = lines;
  stream_->write(requests);
  co_await done_.next();
  co_return operations;
}

std::size_t Line::receive(std::string_view bytes) {
  std::size_t used = 0;
  for (std::size_t end = 0; (end = bytes.find('\n', used)) != std::string_view::npos; used = end + 1) {
    if (bytes[used] == '-') throw std::runtime_error(std::string(bytes.substr(used, end - used)));
    if (--missing_ == 0) done_.sender()(true);
  }
  return used;
}

void load_strings(const RespStore& store) { load_pairs(store, {"MSET"}, false); }

void load_collection(const RespStore& store, RespWork work) {
  if (work == RespWork::kHashSet) load_pairs(store, {"HSET", std::string(kHash)}, false);
  if (work == RespWork::kSortedSetAdd) load_pairs(store, {"ZADD", std::string(kSortedSet)}, true);
}

Figure send_load(const RespStore& store, RespWork work, std::size_t connections, std::size_t depth, KeyChoice choice) {
  EventLoop loop;
  Random random(fresh_seed());
  std::deque<Line> lines;
  for (std::size_t i = 0; i < connections; ++i) lines.emplace_back(loop, store.addresses[i % store.addresses.size()]);
  const std::string wait = store.needs_wait && work != RespWork::kGet ? resp({"WAIT", "1", "0"}) : "";
  return drive(loop, connections, [&](std::size_t lane) {
    std::string requests;
    std::size_t reply_lines = wait.empty() ? 0 : 1;
    for (std::size_t i = 0; i < depth; ++i) reply_lines += append_operation(requests, store, work, choice, random);
    return lines[lane].exchange(std::move(requests) + wait, reply_lines, depth);
  });
}

}  // namespace ringkv::bench
