#include <fmt/format.h>

#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/ring/reports.hpp"
#include "common/ring/picture.hpp"

namespace ringkv::kvctl::ring {
namespace {

std::vector<Json::Field> outcome_fields(const Plan& plan, Skew skew) {
  return {{"moved_share", plan.moved_share},
          {"minimum_share", plan.minimum_share},
          {"stray_share", plan.stray_share},
          {"data_max_over_fair", skew.data},
          {"owner_max_over_fair", skew.owner}};
}

// One placement before and after a change, measured on the whole ring or on the keys that it is shown.
class Trial {
 public:
  Trial(Model before, Model after)
      : before_(std::move(before)),
        after_(std::move(after)),
        tally_(before_.layout.members, after_.layout.members),
        held_(fair_shares(after_.layout.members, after_.layout.replicas)) {}

  void count(std::string_view key) {
    const Position position = before_.placement.position(key);
    const std::vector<MemberIndex> replicas = after_.replicas(position);
    tally_.add(before_.replicas(position), replicas, 1);
    for (const MemberIndex member : replicas) ++held_[member].data;
    ++held_[replicas.front()].owner;
    ++keys_;
  }

  [[nodiscard]] const Model& after() const { return after_; }
  [[nodiscard]] std::uint64_t keys() const { return keys_; }

  Json report(Table& table) const {
    const Plan counted = tally_.plan();
    const Plan plan = keys_ == 0 ? before_.plan_to(after_) : per_key(counted);
    const Skew skew = keys_ == 0 ? max_over_fair(after_.shares()) : per_key(max_over_fair(held_));
    const std::string_view name = to_string(after_.placement.kind);
    const auto strays = static_cast<std::uint64_t>(counted.stray_share);
    table.add({std::string(name), std::to_string(after_.placement.vnodes), over_fair(skew.data), over_fair(skew.owner),
               percent(plan.moved_share), percent(plan.minimum_share),
               percent(plan.stray_share) + (keys_ == 0 ? "" : fmt::format(" ({})", strays))});
    std::vector<Json::Field> fields = outcome_fields(plan, skew);
    fields.insert(fields.begin(), {{"placement", name}, {"vnodes", after_.placement.vnodes}});
    if (keys_ == 0) return Json::object(fields);
    fields.insert(
        fields.end(),
        {{"keys", keys_}, {"moved_copies", static_cast<std::uint64_t>(counted.moved_share)}, {"stray_copies", strays}});
    return Json::object(fields);
  }

 private:
  [[nodiscard]] double per_key(double count) const { return count / static_cast<double>(keys_); }
  [[nodiscard]] Skew per_key(Skew skew) const { return {per_key(skew.data), per_key(skew.owner)}; }
  [[nodiscard]] Plan per_key(const Plan& plan) const {
    return {per_key(plan.moved_share), per_key(plan.minimum_share), per_key(plan.stray_share)};
  }

  Model before_, after_;
  PlanTally tally_;
  std::vector<Share> held_;  // In keys rather than fractions.
  std::uint64_t keys_ = 0;
};

// The ring asked about stands for its own kind. The others follow --vnodes, unless --placement ties that to one kind.
Result<Model> rival(const Model& model, Placement::Kind kind, const Arguments& args) {
  if (kind == model.placement.kind) return model;
  Placement placement = Placement::of(kind);
  if (placement.vnodes > 0 && args.has("--vnodes") && !args.has("--placement"))
    placement.vnodes = model.placement.vnodes;
  return Model::make(placement, model.layout.members, model.layout.replicas);
}

Result<std::vector<Trial>> trials_for(const Request& request, const Arguments& args) {
  std::vector<Trial> trials;
  for (const Placement::Kind kind : kPlacementKinds) {
    Result<Model> before = rival(request.model, kind, args);
    if (!before) return before.error().during(to_string(kind));
    Result<Model> after = before->after(request.steps.front());
    if (!after) return after.error();
    trials.emplace_back(std::move(*before), std::move(*after));
  }
  return trials;
}

}  // namespace

Result<Exit> plan(Session& session, const Request& request) {
  Model model = request.model;
  std::vector<Json> steps;
  std::string text;
  for (const Step& step : request.steps) {
    Result<Model> next = model.after(step);
    if (!next) return next.error();
    const Plan plan = model.plan_to(*next);
    model = std::move(*next);
    const Skew skew = max_over_fair(model.shares());
    std::vector<Json> transfers;
    Table table({"FROM", "TO", "KEYS"});
    for (const Transfer& transfer : plan.transfers) {
      transfers.push_back(Json::object({{"from", transfer.from}, {"to", transfer.to}, {"share", transfer.share}}));
      table.add({transfer.from, transfer.to, fmt::format("{:.2f}%", transfer.share * 100)});
    }
    std::vector<Json::Field> fields = outcome_fields(plan, skew);
    fields.insert(fields.begin(), {"step", step.text()});
    fields.push_back({"transfers", Json::array(transfers)});
    steps.push_back(Json::object(fields));
    text += fmt::format(
        "{}{}: moves {} of one copy of the data; the minimum is {}.\n"
        "Against its fair share, the fullest node then holds {} and the busiest owns {}.\n{}",
        text.empty() ? "" : "\n", step.text(), percent(plan.moved_share), percent(plan.minimum_share),
        over_fair(skew.data), over_fair(skew.owner), table.text());
  }
  const std::optional<std::string> clash = label_clash(model.placement, model.layout);
  if (clash && clash != label_clash(model.placement, request.model.layout)) say("warning: " + *clash);
  warn_of_unfairness(model);
  return session.report(Json::array(steps), text);
}

Result<Exit> compare(Session& session, const Request& request) {
  const Arguments& args = session.args();
  Result<std::vector<Trial>> trials = trials_for(request, args);
  if (!trials) return trials.error();
  std::string basis = "the whole ring";
  if (args.has("--keys")) {
    const Status read = for_each_key(args.text("--keys"), args, [&](std::string_view key) {
      for (Trial& trial : *trials) trial.count(key);
      return Status::ok();
    });
    if (!read) return read.error();
    if (trials->front().keys() == 0) return invalid("there are no keys in {}", quote(args.text("--keys")));
    basis = count_of(trials->front().keys(), "key");
  }
  warn_of_unfairness(trials->front().after());
  std::vector<Json> rows;
  Table table({"PLACEMENT", "VNODES", "FULLEST", "BUSIEST", "MOVED", "MINIMUM", "STRAY"});
  for (const Trial& trial : *trials) rows.push_back(trial.report(table));
  return session.report(
      Json::array(rows),
      fmt::format(
          "{}\nAfter '{}', measured on {}. FULLEST and BUSIEST are the largest data and owner shares against\n"
          "fair ones. The rest are parts of one copy of the data; STRAY moves between two nodes that both stay.\n",
          table.text(), request.steps.front().text(), basis));
}

Result<Exit> draw(Session& session, const Request& request) {
  const Model& model = request.model;
  if (model.is_modulo()) return invalid("the modulo placement has no ring to draw");
  const std::vector<std::string> keys = session.args().all("KEY");
  if (keys.size() > kMaxDrawnKeys) return invalid("a picture has room for {} keys, not {}", kMaxDrawnKeys, keys.size());
  std::optional<Layout> next;
  if (!request.steps.empty()) {
    Result<Model> after = model.after(request.steps.front());
    if (!after) return after.error();
    next = std::move(after->layout);
  }
  session.out().write(draw_ring(model.placement, model.layout, next, keys));
  return Exit::kDone;
}

}  // namespace ringkv::kvctl::ring
