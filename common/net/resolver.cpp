#include "common/net/resolver.hpp"

#include <netdb.h>

#include <array>
#include <mutex>
#include <system_error>
#include <thread>

#include "common/net/event_loop.hpp"

namespace ringkv {
namespace {

// Long enough for a healthy name server to report a new address, and too short for a peer to be suspected.
constexpr Duration kWaitForFreshAddresses = 25ms;

}  // namespace

// All that a lookup's thread shares with the resolver, which it may outlive.
struct Resolver::Mailbox {
  std::mutex mutex;
  bool open = true;
};

struct Resolver::Lookup {
  std::vector<std::string> addresses;
  std::string failure;
  bool no_such_name = false;

  static Lookup of(const std::string& host) {
    const addrinfo wanted{.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    if (const int code = getaddrinfo(host.c_str(), nullptr, &wanted, &found); code != 0) {
      return {.failure = code == EAI_SYSTEM ? std::generic_category().message(errno) : gai_strerror(code),
              .no_such_name = code == EAI_NONAME};
    }
    Lookup lookup{.failure = "it has no IP address"};
    for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
      std::array<char, NI_MAXHOST> text{};
      if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(), nullptr, 0, NI_NUMERICHOST) == 0) {
        lookup.addresses.emplace_back(text.data());
      }
    }
    freeaddrinfo(found);
    return lookup;
  }
};

Resolver::Resolver(EventLoop& loop) : loop_(loop), mailbox_(std::make_shared<Mailbox>()) {}

Resolver::~Resolver() {
  const std::scoped_lock lock(mailbox_->mutex);
  mailbox_->open = false;
}

void Resolver::resolve(const std::string& host, OnAnswer on_answer) {
  Name& name = names_[host];
  name.waiters.push_back(std::move(on_answer));
  if (!std::exchange(name.looking, true)) start_lookup(host);
  if (name.last_addresses.empty()) return;
  loop_.start_timer(loop_.now() + kWaitForFreshAddresses, [&name] {
    if (!name.last_addresses.empty()) tell_waiters(name, name.last_addresses);
  });
}

void Resolver::start_lookup(const std::string& host) {
  try {
    std::thread([this, host, mailbox = mailbox_] {
      const Lookup lookup = Lookup::of(host);
      const std::scoped_lock lock(mailbox->mutex);
      if (mailbox->open) loop_.post_remote([this, host, lookup] { finish_lookup(host, lookup); });
    }).detach();
  } catch (const std::system_error& no_thread) {
    loop_.post([this, host, lookup = Lookup{.failure = no_thread.what()}] { finish_lookup(host, lookup); });
  }
}

void Resolver::finish_lookup(const std::string& host, const Lookup& lookup) {
  Name& name = names_[host];
  name.looking = false;
  if (!lookup.addresses.empty() || lookup.no_such_name) name.last_addresses = lookup.addresses;
  if (!name.last_addresses.empty()) return tell_waiters(name, name.last_addresses);
  tell_waiters(name, Error{.cause = Cause::kUnreachable,
                           .message = "cannot look up its name: " + lookup.failure,
                           .vacant = lookup.no_such_name});
}

void Resolver::tell_waiters(Name& name, const Answer& answer) {
  for (const OnAnswer& waiter : std::exchange(name.waiters, {})) waiter(answer);
}

}  // namespace ringkv
