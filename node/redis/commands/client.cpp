#include <algorithm>

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

constexpr std::size_t kMaxLabelBytes = kKiB;
constexpr const char* kBadName = "ERR Client names cannot contain spaces, newlines or special characters.";
constexpr const char* kWrongPassword = "WRONGPASS invalid username-password pair or user is disabled.";
constexpr const char* kHelloFirst =
    "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option "
    "can be used to authenticate the client and select the RESP protocol version at the same time";

// Labels appear in CLIENT LIST, which separates them with spaces and newlines.
bool is_label(std::string_view text) {
  return text.size() <= kMaxLabelBytes && std::ranges::all_of(text, [](char c) { return '!' <= c && c <= '~'; });
}

// A failure leaves the session as it was.
bool log_in(Session& session, const std::string& user, std::string_view password) {
  users::Login login(session.service.roster, user, password);
  if (!login.is_valid()) {
    session.log_denial("auth", "toplevel", "AUTH", user);
    return false;
  }
  if (session.service.node->ring) login.settle();  // Before that, the node knows nothing of the users.
  session.login = std::move(login);
  return true;
}

void set_switch(Session& session, const Args& args, bool& setting) {
  const Result<bool> wanted = OptionCursor(args, 2).one_of<bool>({{"on", true}, {"off", false}});
  if (!wanted) return session.out.error(wanted.error().message);
  setting = *wanted;
  session.out.ok();
}

void greet(Session& session) {
  Writer& out = session.out;
  out.map(7);
  out.field("server", "redis");
  out.field("version", kRedisVersion);
  out.field("proto", out.resp3 ? 3 : 2);
  out.field("id", session.id);
  out.field("mode", session.service.mode());
  out.field("role", "master");
  out.bulk("modules");
  out.array(0);
}

}  // namespace

void hello(Session& session, const Args& args) {
  if (args.size() == 1) return session.authenticated() ? greet(session) : session.out.error(kHelloFirst);
  const std::optional<std::int64_t> version = parse_integer(args[1]);
  if (!version) return session.out.error("ERR Protocol version is not an integer or out of range");
  if (*version != 2 && *version != 3) return session.out.error("NOPROTO unsupported protocol version");
  std::string name = session.name;
  bool admitted = true;
  OptionCursor options(args, 2);
  while (options.more()) {
    if (options.take("auth", 2)) {
      const std::string& user = options.next();
      admitted = log_in(session, user, options.next());
    }
    if (options.take("setname", 1)) name = options.next();
    if (!is_label(name)) return session.out.error(kBadName);
  }
  if (options.left() > 0)
    return session.out.error("ERR Syntax error in HELLO option '" + excerpt(options.next()) + "'");
  if (!admitted) return session.out.error(kWrongPassword);
  if (!session.authenticated()) return session.out.error(kHelloFirst);
  session.name = name;
  session.out.resp3 = *version == 3;
  greet(session);
}

void auth(Session& session, const Args& args) {
  if (args.size() > 3) return session.out.error(kSyntaxError);
  if (args.size() == 3 || !users::Login(session.service.roster).is_valid()) {
    const bool admitted = log_in(session, args.size() == 3 ? args[1] : "default", args.back());
    return admitted ? session.out.ok() : session.out.error(kWrongPassword);
  }
  session.out.error(
      "ERR AUTH <password> called without any password configured for the default user. "
      "Are you sure your configuration is correct?");
}

void ping(Session& session, const Args& args) {
  if (args.size() > 2) return session.out.error(data::wrong_arity("ping").message);
  if (session.only_listens()) return session.out.bulks(Args{"pong", args.size() == 2 ? args[1] : ""});
  if (args.size() == 2) return session.out.bulk(args[1]);
  session.out.status("PONG");
}

void echo(Session& session, const Args& args) { session.out.bulk(args[1]); }

void select(Session& session, const Args& args) {
  const Result<Database> database = parse_database(session.service, args[1]);
  if (!database) return session.out.error(database.error().message);
  session.database = *database;
  session.out.ok();
}

void quit(Session& session, const Args&) {
  session.quitting = true;
  session.out.ok();
}

void reset(Session& session, const Args&) {
  session.transaction.reset();
  session.watches = {};
  session.database = 0;
  session.name.clear();
  session.no_evict = session.no_touch = false;
  session.service.channels.unsubscribe_all(session);
  session.service.tracking.stop(session);
  session.replies = Session::Replies::kOn;
  session.login = users::Login(session.service.roster);
  session.out.resp3 = false;
  session.out.status("RESET");
}

void client_id(Session& session, const Args&) { session.out.integer(session.id); }

void client_getname(Session& session, const Args&) {
  if (session.name.empty()) return session.out.null();
  session.out.bulk(session.name);
}

void client_setname(Session& session, const Args& args) {
  if (!is_label(args[2])) return session.out.error(kBadName);
  session.name = args[2];
  session.out.ok();
}

void client_setinfo(Session& session, const Args& args) {
  const bool is_name = spells(args[2], "lib-name");
  if (!is_name && !spells(args[2], "lib-ver")) {
    return session.out.error("ERR Unrecognized option '" + excerpt(args[2]) + "'");
  }
  if (!is_label(args[3])) {
    return session.out.error("ERR " + args[2] + " cannot contain spaces, newlines or special characters.");
  }
  (is_name ? session.library_name : session.library_version) = args[3];
  session.out.ok();
}

void client_no_evict(Session& session, const Args& args) { set_switch(session, args, session.no_evict); }

void client_no_touch(Session& session, const Args& args) { set_switch(session, args, session.no_touch); }

void client_reply(Session& session, const Args& args) {
  using enum Session::Replies;
  const Result<Session::Replies> wanted =
      OptionCursor(args, 2).one_of<Session::Replies>({{"on", kOn}, {"off", kOff}, {"skip", kSkipNext}});
  if (!wanted) return session.out.error(wanted.error().message);
  if (*wanted == kOn) session.out.ok();
  if (*wanted == kOn || session.replies != kOff) session.replies = *wanted;
}

}  // namespace ringkv::redis::commands
