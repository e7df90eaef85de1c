// CLIENT TRACKING and its kin.

#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

constexpr std::size_t kMostPrefixes = 1024;

Status add_prefix(Tracker& tracker, const std::string& prefix, const std::set<std::string>& earlier) {
  if (tracker.prefixes.size() >= kMostPrefixes || prefix.size() > kKiB)
    return data::refusal("ERR a client can track at most 1,024 prefixes, of 1 KiB each");
  for (const std::string& other : tracker.prefixes) {
    if (!other.starts_with(prefix) && !prefix.starts_with(other)) continue;
    const std::string complaint =
        earlier.contains(other)
            ? "Prefix '" + excerpt(prefix) + "' overlaps with an existing prefix '" + excerpt(other)
            : "Prefix '" + excerpt(other) + "' overlaps with another provided prefix '" + excerpt(prefix);
    return data::refusal("ERR " + complaint + "'. Prefixes for a single client must not overlap.");
  }
  tracker.prefixes.insert(prefix);
  return Status::ok();
}

Status read_options(const Args& args, Tracker& wanted, Args& prefixes) {
  OptionCursor options(args, 3);
  while (options.more()) {
    if (options.take("redirect", 1)) {
      if (wanted.redirect != 0) return data::refusal("ERR A client can only redirect to a single other client");
      wanted.redirect = TRY(options.integer());
      if (wanted.redirect <= 0) return data::refusal("ERR The client ID you want redirect to does not exist");
    }
    if (options.take("prefix", 1)) prefixes.push_back(options.next());
    wanted.broadcast |= options.take("bcast");
    wanted.opt_in |= options.take("optin");
    wanted.opt_out |= options.take("optout");
    wanted.no_loop |= options.take("noloop");
  }
  return options.finish();
}

// Tracking that is on already keeps its mode and its prefixes.
Status complete(Tracker& wanted, const Args& prefixes, const std::optional<Tracker>& before) {
  const auto cannot_switch = [](const std::string& what) {
    return data::refusal("ERR You can't switch " + what +
                         " before disabling tracking for this client, and then re-enabling it with a different mode.");
  };
  if (!wanted.broadcast && !prefixes.empty())
    return data::refusal("ERR PREFIX option requires BCAST mode to be enabled");
  if (before && before->broadcast != wanted.broadcast) return cannot_switch("BCAST mode on/off");
  if (wanted.broadcast && (wanted.opt_in || wanted.opt_out))
    return data::refusal("ERR OPTIN and OPTOUT are not compatible with BCAST");
  if (wanted.opt_in && wanted.opt_out) return data::refusal("ERR You can't specify both OPTIN mode and OPTOUT mode");
  if (before && ((wanted.opt_in && before->opt_out) || (wanted.opt_out && before->opt_in)))
    return cannot_switch("OPTIN/OPTOUT mode");
  const std::set<std::string> earlier = before ? before->prefixes : std::set<std::string>();
  wanted.prefixes = earlier;
  for (const std::string& prefix : prefixes) TRY(add_prefix(wanted, prefix, earlier));
  if (wanted.broadcast && prefixes.empty()) wanted.prefixes = {""};
  return Status::ok();
}

Task<Result<NodeId>> find_client(Service& service, std::int64_t id) {
  Census question{ChannelKind::kClients};
  question.names.push_back(std::to_string(id));
  Message request = std::move(question);
  const Result<Broadcaster::Round> round = co_await service.router.broadcaster().ask_all(std::move(request));
  for (std::size_t i = 0; round && i < round->answers.size(); ++i) {
    const auto* found = std::get_if<Subscribers>(&round->answers[i]);
    if (found != nullptr && !found->counts.empty() && found->counts.front() > 0) co_return round->reached[i];
  }
  co_return data::refusal("ERR The client ID you want redirect to does not exist");
}

}  // namespace

Task<void> client_tracking(Session& session, Args args) {
  Service& service = session.service;
  Tracker wanted;
  Args prefixes;
  if (const Status read = read_options(args, wanted, prefixes); !read)
    co_return session.out.error(read.error().message);
  if (spells(args[2], "off")) {
    service.tracking.stop(session);
    co_return session.out.ok();
  }
  if (!spells(args[2], "on")) co_return session.out.error(kSyntaxError);
  if (!may_listen(session, true)) co_return;
  if (wanted.redirect != 0) {
    const Result<NodeId> node = co_await find_client(service, wanted.redirect);
    if (!node) co_return session.out.error(node.error().message);
    wanted.redirect_node = *node;
  }
  if (const Status valid = complete(wanted, prefixes, session.tracker); !valid)
    co_return session.out.error(valid.error().message);
  service.tracking.start(session, std::move(wanted));
  co_await service.announce();
  session.out.ok();
}

void client_caching(Session& session, const Args& args) {
  std::optional<Tracker>& tracker = session.tracker;
  if (!tracker) {
    return session.out.error(
        "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled");
  }
  const bool yes = spells(args[2], "yes");
  if (!yes && !spells(args[2], "no")) return session.out.error(kSyntaxError);
  if (yes && !tracker->opt_in)
    return session.out.error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.");
  if (!yes && !tracker->opt_out)
    return session.out.error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.");
  tracker->caching = true;
  session.out.ok();
}

void client_getredir(Session& session, const Args&) { session.out.integer(session.redirect()); }

void client_trackinginfo(Session& session, const Args&) {
  const Tracker tracker = session.tracker.value_or(Tracker{});
  std::vector<std::string_view> flags{session.tracker ? "on" : "off"};
  for (const auto& [is_set, flag] : {std::pair(tracker.broadcast, "bcast"),
                                     {tracker.opt_in, "optin"},
                                     {tracker.opt_in && tracker.caching, "caching-yes"},
                                     {tracker.opt_out, "optout"},
                                     {tracker.opt_out && tracker.caching, "caching-no"},
                                     {tracker.no_loop, "noloop"},
                                     {tracker.redirect_broken, "broken_redirect"}}) {
    if (is_set) flags.emplace_back(flag);
  }
  Writer& out = session.out;
  out.map(3);
  out.bulk("flags");
  out.set(flags.size());
  for (const std::string_view flag : flags) out.bulk(flag);
  out.field("redirect", session.redirect());
  out.bulk("prefixes");
  out.bulks(tracker.prefixes);
}

}  // namespace ringkv::redis::commands
