#include "node/users/native_door.hpp"

#include "common/wire/letters.hpp"
#include "node/data/writer.hpp"
#include "node/users/message_rules.hpp"

namespace ringkv::users {
namespace {

constexpr Duration kPatience = 1s;  // For a lease. The client has other nodes to try.

// Not a denial, since the caller may have a newer credential to dial again with.
Error withdrawn() { return {Cause::kUnreachable, "the credential has been withdrawn"}; }
Error unfit() { return {Cause::kUnfit, out_of_touch().message}; }
Error denied(const std::string& why) { return {Cause::kDenied, "not authorised: " + why}; }

bool names_users_record(const Message& request) {
  const auto* execute = std::get_if<Execute>(&request);
  return execute != nullptr && execute->database == kScriptDatabase && execute->key == kUsersKey;
}

bool asks_whoami(const Message& request) {
  const auto* acl = std::get_if<RunAcl>(&request);
  return acl != nullptr && acl->args.size() == 2 && data::spells(acl->args[1], "whoami");
}

Transacted bulk_reply(std::string_view text) {
  data::Writer out;
  out.bulk(text);
  return {.replies = out.bytes, .ends = {static_cast<std::uint32_t>(out.bytes.size())}};
}

}  // namespace

class NativeDoor::Visit {
 public:
  Visit(NativeDoor& door, Visitor visitor)
      : login(door.roster_, visitor.user.empty() ? std::string(data::kDefaultUser) : visitor.user, visitor.password),
        is_anonymous(visitor.user.empty() && visitor.password.empty()),
        address(std::make_shared<const std::string>(std::move(visitor.address))),
        turn_away(std::move(visitor.turn_away)),
        all_(door.visits_) {
    all_.insert(this);
  }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
  ~Visit() { all_.erase(this); }

  Login login;
  const bool is_anonymous;
  const std::shared_ptr<const std::string> address;
  const std::function<void(const Error&)> turn_away;

 private:
  std::set<Visit*>& all_;
};

NativeDoor::NativeDoor(Loop& loop, Roster& roster, const data::CommandTable& table, Peers::Handler node)
    : loop_(loop),
      roster_(roster),
      table_(table),
      node_(std::move(node)),
      has_secret_(roster.security().has_credentials()) {
  roster.watch(loop, [this] { close_invalid(); });
}

void NativeDoor::open(Visitor visitor, std::function<void(Result<Peers::Handler>)> done) {
  scope_.spawn(then(greet(std::make_shared<Visit>(*this, std::move(visitor))), std::move(done)));
}

Task<Result<Peers::Handler>> NativeDoor::greet(VisitPtr visit) {
  // The node may not have heard of the user yet.
  bool is_sure = visit->login.is_valid() || (visit->is_anonymous && has_secret_);
  if (!is_sure) is_sure = co_await roster_.until_current(loop_, kPatience);
  if (visit->login.is_valid()) co_return Peers::Handler(std::bind_front(&NativeDoor::receive, this, visit));
  if (!is_sure) co_return unfit();
  if (visit->is_anonymous) co_return denied("no credential was given, as with --password-file or --secret-file");
  roster_.denials.note({"auth", "native", "AUTH", visit->login.name()}, *visit->address, loop_);
  co_return denied("the credential is wrong");
}

// A node that is cut off can still be asked how it is, and be mended.
void NativeDoor::receive(const VisitPtr& visit, Header header, Message&& request, Reply reply) {
  if (roster_.is_current(loop_.now()) || is_one_of<Ping, Describe>(request) || !is_for_clients(request))
    return serve(visit, header, std::move(request), std::move(reply));
  scope_.spawn(serve_once_current(visit, header, std::move(request), std::move(reply)));
}

Task<void> NativeDoor::serve_once_current(VisitPtr visit, Header header, Message request, Reply reply) {
  const bool is_current = co_await roster_.until_current(loop_, kPatience);
  if (!is_current) co_return reply({}, unfit());
  serve(visit, header, std::move(request), std::move(reply));
}

void NativeDoor::serve(const VisitPtr& visit, Header header, Message&& request, Reply reply) {
  if (!visit->login.is_valid()) return visit->turn_away(withdrawn());
  if (names_users_record(request) || (has_secret_ && !is_for_clients(request)))
    return reply({}, denied("that needs the cluster secret"));
  const data::RightsPtr& rights = visit->login.rights();
  if (const auto breach = rights->is_confined() ? check_request(*rights, table_, request) : std::nullopt) {
    note(*rights, *visit->address, *breach, "native");
    return reply({}, denied("NOPERM " + printable(breach->explain(rights->user(), true).substr(0, kKiB))));
  }
  if (asks_whoami(request)) return reply({}, bulk_reply(rights->user()));
  if (!rights->is_confined()) return node_(header, std::move(request), std::move(reply));
  // Not the visit itself, since another thread may be the last to hold this.
  node_(header, std::move(request),
        [this, address = visit->address, rights, reply = std::move(reply)](Header own, Message&& answer) {
          screen(*rights, *address, answer);
          reply(own, std::move(answer));
        });
}

void NativeDoor::screen(const data::Rights& rights, const std::string& address, Message& answer) {
  if (auto* activity = std::get_if<Activity>(&answer)) hide_keys(rights, *activity);
  auto* transacted = std::get_if<Transacted>(&answer);
  if (transacted == nullptr) return;
  for_each_letter(std::exchange(transacted->notes, {}), [&](const Letter& letter) {
    if (letter.kind == Letter::Kind::kEmptied) append_letter(transacted->notes, letter);  // Yet to be logged.
    if (letter.kind == Letter::Kind::kDenied)
      note(rights, address, {static_cast<data::Breach::Kind>(letter.number), std::string(letter.name)}, "lua");
  });
}

void NativeDoor::note(const data::Rights& rights, const std::string& address, const data::Breach& breach,
                      const char* context) {
  roster_.denials.note({std::string(breach.reason()), context, breach.object, rights.user()}, address, loop_);
}

void NativeDoor::close_invalid() {
  std::vector<std::function<void(const Error&)>> closings;
  for (Visit* visit : visits_) {
    if (!visit->login.is_valid()) closings.push_back(visit->turn_away);
  }
  for (const auto& close : closings) close(withdrawn());
}

}  // namespace ringkv::users
