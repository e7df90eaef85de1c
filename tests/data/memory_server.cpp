#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <list>

#include "common/wire/changes.hpp"
#include "tests/data/memory_store.hpp"

// memory_server PORT: the table's commands over RESP on loopback, with no node behind them. It trusts its clients.

namespace ringkv::test {
namespace {

using data::Args;

struct Client {
  int socket = -1;
  std::string input;
  data::Writer out;
  Database database = 0;
  std::optional<std::vector<Args>> queued;
  bool doomed = false, closed = false, hears_events = false;
  std::map<std::pair<Database, std::string>, Revision> watched;
  Args blocked;
  std::optional<Instant> until;
  std::uint64_t turn = 0;
};

// Takes one whole request off the front. An inline one is a single word.
std::optional<Args> take_request(std::string_view& input) {
  std::string_view rest = input;
  const auto line = [&]() -> std::optional<std::string> {
    const std::size_t end = rest.find("\r\n");
    if (end == std::string_view::npos) return std::nullopt;
    return std::string(std::exchange(rest, rest.substr(end + 2)).substr(0, end));
  };
  const std::optional<std::string> first = line();
  if (!first) return std::nullopt;
  Args args;
  if (!first->starts_with('*')) args.push_back(*first);
  for (int left = args.empty() ? std::stoi(first->substr(1)) : 0; left > 0; --left) {
    const std::optional<std::string> header = line();
    const std::size_t size = header ? std::stoul(header->substr(1)) : 0;
    if (!header || rest.size() < size + 2) return std::nullopt;
    args.emplace_back(rest.substr(0, size));
    rest.remove_prefix(size + 2);
  }
  input = rest;
  return args;
}

class Server {
 public:
  [[noreturn]] void serve(int listener) {
    for (;;) {
      std::vector<pollfd> polled{{listener, POLLIN, 0}};
      for (const Client& client : clients_) {
        polled.push_back({client.socket, static_cast<short>(POLLIN | (client.out.bytes.empty() ? 0 : POLLOUT)), 0});
      }
      poll(polled.data(), polled.size(), 10);
      if (polled[0].revents != 0) clients_.emplace_back().socket = accept4(listener, nullptr, nullptr, SOCK_NONBLOCK);
      for (Client& client : clients_) exchange(client);
      std::erase_if(clients_, [](const Client& client) { return client.closed && close(client.socket) == 0; });
    }
  }

 private:
  void exchange(Client& client) {
    ssize_t got = 0;
    while ((got = read(client.socket, buffer_.data(), buffer_.size())) > 0) client.input.append(buffer_.data(), got);
    client.closed = got == 0 || errno != EAGAIN;
    if (!client.blocked.empty() && client.until && *client.until <= store_.clock()) {
      client.blocked.clear();
      client.out.null_array();
    }
    std::string_view input = client.input;
    while (client.blocked.empty()) {
      const std::optional<Args> args = take_request(input);
      if (!args) break;
      if (!args->empty()) request(client, *args);
      wake();
      send_events();
    }
    client.input.erase(0, client.input.size() - input.size());
    if (client.out.bytes.empty()) return;
    const ssize_t sent = send(client.socket, client.out.bytes.data(), client.out.bytes.size(), MSG_NOSIGNAL);
    if (sent > 0) client.out.bytes.erase(0, sent);
  }

  void send_events() {
    for (const MemoryStore::Raised& event : std::exchange(store_.events, {})) {
      const std::string channel = "__keyevent@" + std::to_string(event.database) + "__:" + event.name;
      for (Client& client : clients_) {
        if (client.hears_events) push(client.out, {"pmessage", "__keyevent@*", channel, event.key});
      }
    }
  }

  static void push(data::Writer& out, const Args& words) {
    out.bytes += (out.resp3 ? '>' : '*') + std::to_string(words.size()) + "\r\n";
    for (const std::string& word : words) out.bulk(word);
  }

  std::vector<Client*> waiters() {
    std::vector<Client*> waiting;
    for (Client& client : clients_) {
      if (!client.blocked.empty() && !client.closed) waiting.push_back(&client);
    }
    std::ranges::sort(waiting, {}, &Client::turn);
    return waiting;
  }

  void wake() {
    for (Client* client : waiters()) {
      data::Writer out{.resp3 = client->out.resp3};
      const bool blocks = run(*client, client->blocked, out).has_value();
      store_.commit(transaction_);
      if (blocks) continue;
      client->blocked.clear();
      client->out.bytes += out.bytes;
      return wake();
    }
  }

  void request(Client& client, const Args& args) {
    store_.time = std::chrono::time_point_cast<std::chrono::milliseconds>(std::chrono::system_clock::now());
    data::Writer out{.resp3 = client.out.resp3};
    try {
      const std::optional<data::Block> block = transact(client, args, out) ? std::nullopt : run(client, args, out);
      store_.commit(transaction_);
      if (block) {
        client.blocked = block->retry.empty() ? args : block->retry;
        client.until.reset();
        if (block->timeout != Duration()) client.until = store_.clock() + block->timeout;
        out.bytes.clear();
        client.turn = ++turns_;
      }
    } catch (const data::Interrupted& interrupted) {
      transaction_.clear();
      store_.events.clear();
      out.bytes = "-ERR " + interrupted.error.message + "\r\n";
    }
    client.out.bytes += out.bytes;
    client.out.resp3 = out.resp3;
  }

  // Whether the request was a part of MULTI and its kin.
  bool transact(Client& client, const Args& args, data::Writer& out) {
    const std::string name = lower_case(args[0]);
    if (name == "multi") {
      client.queued.emplace();
      client.doomed = false;
      out.ok();
    } else if (name == "watch" || name == "unwatch" || name == "discard") {
      if (name != "watch") client.watched.clear();
      if (name == "discard") client.queued.reset();
      for (const std::string& key : std::span(args).subspan(1)) {
        client.watched.insert({{client.database, key}, transaction_.open(client.database, key).revision()});
      }
      out.ok();
    } else if (name == "exec" && client.queued) {
      exec(client, out);
    } else if (client.queued) {
      const auto command = data::look_up(args);
      const bool refused = !command && data::data_table().find(name) != nullptr;
      client.doomed |= refused;
      client.queued->push_back(args);
      refused ? out.error(command.error().message) : out.status("QUEUED");
    } else {
      return false;
    }
    return true;
  }

  void exec(Client& client, data::Writer& out) {
    const std::vector<Args> commands = *std::exchange(client.queued, std::nullopt);
    for (const auto& [key, revision] : std::exchange(client.watched, {})) {
      if (!client.doomed && transaction_.open(key.first, key.second).revision() != revision) return out.null_array();
    }
    if (client.doomed) return out.error("EXECABORT Transaction discarded because of previous errors.");
    out.array(commands.size());
    for (const Args& command : commands) run(client, command, out);
  }

  std::optional<data::Block> run(Client& client, const Args& args, data::Writer& out) {
    if (data::data_table().find(args[0]) == nullptr) {
      administer(client, args, out);
    } else if (const auto command = data::look_up(args)) {
      data::Call call{transaction_, client.database, args, out};
      call.woken = !client.blocked.empty();
      data::run(**command, call);
      return call.block;
    } else {
      out.error(command.error().message);
    }
    return std::nullopt;
  }

  // As [database, key, command...] for each key that has changed since the last call. The first turns recording on.
  void hand_over_changes(data::Writer& out) {
    transaction_.records = true;
    out.array(store_.changes.size());
    for (const MemoryStore::Changed& changed : std::exchange(store_.changes, {})) {
      std::vector<Args> commands;
      if (changed.commands.empty()) commands.push_back({"FLUSHDB"});
      for (std::string_view rest = changed.commands; !rest.empty() && rest != kNoCommands;)
        commands.push_back(take_command(rest));
      out.array(2 + commands.size());
      out.integer(changed.database);
      out.bulk(changed.key);
      for (const Args& command : commands) out.bulks(command);
    }
  }

  void administer(Client& client, const Args& args, data::Writer& out) {
    const std::string name = lower_case(args[0]), first = args.size() > 1 ? args[1] : "";
    if (name == "ping") return out.status("PONG");
    if (name == "echo") return out.bulk(first);
    if (name == "info") return out.verbatim("blocked_clients:" + std::to_string(waiters().size()) + "\r\n");
    if (name == "config" && data::spells(first, "get")) return out.map(0);
    if (name == "config" && args.size() == 4 && args[2] == "notify-keyspace-events") return out.ok();
    if (name == "psubscribe" && first == "__keyevent@*") {
      client.hears_events = true;
      store_.keeps_events = true;
      return push(out, args);
    }
    if (name == "changes") return hand_over_changes(out);
    if (name == "hello") {
      out.resp3 = first == "3";
      out.map(1);
      return out.field("proto", out.resp3 ? 3 : 2);
    }
    if (name != "select") return out.error(data::unknown_command(args).message);
    client.database = static_cast<Database>(data::parse_integer(first).value_or(0));
    out.ok();
  }

  MemoryStore store_;
  data::Transaction transaction_{store_};
  std::list<Client> clients_;
  std::uint64_t turns_ = 0;
  std::array<char, 64 * kKiB> buffer_{};
};

}  // namespace
}  // namespace ringkv::test

int main(int argc, char** argv) {
  const int listener = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const auto port = static_cast<std::uint16_t>(argc == 2 ? std::stoi(argv[1]) : 0);
  const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  if (port == 0 || bind(listener, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(listener, SOMAXCONN) != 0) {
    std::fputs("usage: memory_server PORT, where the port is free\n", stderr);
    return 1;
  }
  ringkv::test::Server().serve(listener);
}
