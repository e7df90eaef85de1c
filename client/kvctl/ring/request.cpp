#include "client/kvctl/ring/request.hpp"

#include <algorithm>
#include <map>

#include "client/kvctl/commands/placement_options.hpp"
#include "client/kvctl/formats/names.hpp"
#include "client/kvctl/formats/text_input.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kUsualReplicas = 3;

// The items of every use of an option, each of which may be a list.
std::vector<std::string> items(const std::vector<std::string>& lists) {
  std::vector<std::string> result;
  for (const std::string& list : lists) {
    if (list.empty()) continue;
    for (const std::string& item : split(list)) result.emplace_back(trim(item));
  }
  return result;
}

Status set_weight(Member& member, const std::string& text) {
  if (parse_number(text, member.weight)) return Status::ok();
  return invalid("the weight of {} must be a positive number, not {}", quote(member.name), quote(text));
}

Status set_zone(Member& member, const std::string& text) {
  member.zone = text;
  return Status::ok();
}

// Applies an option such as --zone a=east to the members of that name.
Status assign(const Arguments& args, const std::string& option, const std::vector<Member*>& members,
              Status (*set)(Member&, const std::string&)) {
  std::map<std::string, std::string> values;
  for (const std::string& item : items(args.all(option))) {
    const std::size_t equals = item.rfind('=');
    if (equals == std::string::npos) return invalid("{} takes NAME=VALUE, not {}", option, quote(item));
    const std::string name(trim(item.substr(0, equals)));
    if (!values.emplace(name, trim(item.substr(equals + 1))).second) {
      return invalid("{} is given twice for {}", option, quote(name));
    }
    if (std::ranges::find(members, name, &Member::name) == members.end()) {
      return invalid("{} names {}, which is in neither --members nor --add", option, quote(name));
    }
  }
  for (Member* member : members) {
    if (!values.contains(member->name)) continue;
    if (Status status = set(*member, values[member->name]); !status) return status;
  }
  return Status::ok();
}

Status describe(const Arguments& args, std::vector<Member>& members, std::vector<Step>& steps) {
  std::vector<Member*> named;
  for (Member& member : members) named.push_back(&member);
  for (Step& step : steps) {
    if (step.joiner) named.push_back(&*step.joiner);
  }
  if (Status status = assign(args, "--weight", named, set_weight); !status) return status;
  return assign(args, "--zone", named, set_zone);
}

Result<std::vector<Step>> steps_from(const Arguments& args) {
  std::vector<Step> steps;
  for (const auto& [option, value] : args.given) {
    if (option != "--add" && option != "--remove") continue;
    const std::vector<std::string> names = items({value});
    if (names.empty()) return invalid("{} needs a name", option);
    if (option == "--remove") {
      steps.push_back({.leavers = names});
    } else {
      for (const std::string& name : names) steps.push_back({.joiner = Member{.name = name}});
    }
  }
  return steps;
}

Result<Model> offline_model(const Arguments& args, std::vector<Member> members) {
  const Result<Placement> placement = placement_from(args);
  if (!placement) return placement.error();
  const std::size_t replicas =
      args.has("--replicas") ? args.integer("--replicas") : std::min(kUsualReplicas, members.size());
  return Model::make(*placement, std::move(members), static_cast<std::uint32_t>(replicas));
}

Result<Model> live_model(Session& session, bool plans) {
  for (const std::string_view option : {"--replicas", "--placement", "--vnodes", "--label"}) {
    if (session.args().has(option)) return invalid("{} needs --members: a live ring has its own", option);
  }
  if (Status status = session.run(session.router().refresh()); !status) {
    return Error{status.error().cause, status.error().message + "; with --members no cluster is needed"};
  }
  const RingSpec& spec = session.router().ring()->spec();
  if (!spec.next) return Model{spec.placement, spec.current};
  // A new change would wait for the one under way.
  say(fmt::format("the cluster is {}; this is the ring {} that", spec.change.summary, plans ? "after" : "before"));
  return Model{spec.placement, plans ? *spec.next : spec.current};
}

}  // namespace

std::vector<Option> ring_options() {
  std::vector<Option> options{
      {"--members", "A,B,C", "Use no cluster, but a ring that these join in order"},
      {.name = "--weight", .value = "NAME=W", .help = "A member's weight, if not 1", .repeats = true},
      {.name = "--zone", .value = "NAME=ZONE", .help = "A member's zone", .repeats = true},
      {"--replicas", "N", "Copies of each key; the lesser of 3 and the members if left out",
       integer_in(1, kMaxMembers)}};
  for (Option& option : placement_options()) options.push_back(std::move(option));
  return options;
}

Result<Request> Request::from(Session& session) {
  const Arguments& args = session.args();
  Result<std::vector<Step>> steps = steps_from(args);
  if (!steps) return steps.error();
  std::vector<Member> members;
  for (std::string& name : items(args.all("--members")))
    members.push_back({NodeId{members.size() + 1}, std::move(name)});
  if (Status status = describe(args, members, *steps); !status) return status.error();
  Result<Model> model =
      args.has("--members") ? offline_model(args, std::move(members)) : live_model(session, !steps->empty());
  if (!model) return model.error();
  if (const auto warning = label_clash(model->placement, model->layout)) say("warning: " + *warning);
  return Request{std::move(*model), std::move(*steps)};
}

Status for_each_key(const std::string& path, const Arguments& args,
                    const std::function<Status(std::string_view)>& use) {
  Result<TextInput> text = TextInput::open(path, args.text("--encoding"));
  if (!text) return text.error();
  bool padded = false;
  return text->for_each_line(kMaxKeyBytes, [&](std::string_view key) {
    const std::uint64_t line = text->position().line;
    if (trim(key) != key && !std::exchange(padded, true)) {
      say(text->error_at(line, "the spaces around " + quote(key) + " count as part of the key").message);
    }
    if (line == 1 && (key.starts_with("{\"") || key.starts_with("key,") || key.starts_with("key\t"))) {
      say(text->error_at(1, "this looks like an export, but each whole line counts as a key").message);
    }
    return use(key);
  });
}

}  // namespace ringkv::kvctl
