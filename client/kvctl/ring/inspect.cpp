#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "client/kvctl/cli/table.hpp"
#include "client/kvctl/ring/reports.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl::ring {
namespace {

constexpr double kUsualSkew = 1.02;  // The most that the balanced placement leaves when it has room to choose.

// The members with a token at the same position as this one, which comes first and so takes the arc.
std::vector<std::string> tied_with(const Layout& layout, std::size_t token) {
  std::vector<std::string> names;
  while (++token < layout.tokens.size() && layout.arc_length(token) == 0) {
    names.push_back(layout.members[layout.tokens[token].member].name);
  }
  return names;
}

Json json_list(const std::vector<std::string>& texts) { return Json::array({texts.begin(), texts.end()}); }

// One row for each vnode count, on rings founded afresh from the same members.
Result<Json> sweep(const Model& model, const std::string& counts, Table& table) {
  std::vector<Json> rows;
  for (const std::string& count : split(counts)) {
    if (Status status = integer_in(1, kMaxTokens)(count); !status) return status.error().during("--sweep");
    const Result<Placement> placement =
        parse_placement(to_string(model.placement.kind), *parse_integer(count), model.placement.label);
    if (!placement) return placement.error();
    const Result<Model> swept = Model::make(*placement, model.layout.members, model.layout.replicas);
    if (!swept) return swept.error();
    const Skew skew = max_over_fair(swept->shares());
    table.add({count, over_fair(skew.data), over_fair(skew.owner)});
    rows.push_back(Json::object(
        {{"vnodes", placement->vnodes}, {"data_max_over_fair", skew.data}, {"owner_max_over_fair", skew.owner}}));
  }
  return Json::array(rows);
}

}  // namespace

std::string over_fair(double ratio) {
  const std::string text = fmt::format("{:+.1f}%", (ratio - 1) * 100);
  return text == "-0.0%" ? "+0.0%" : text;
}

Json warn_of_unfairness(const Model& model) {
  std::vector<std::string> warnings = fairness_warnings(model.layout.members, model.layout.replicas);
  const Skew skew = max_over_fair(model.shares());
  if (model.placement.kind == Placement::Kind::kBalanced && std::max(skew.data, skew.owner) > kUsualSkew) {
    warnings.emplace_back(
        "a share is more than 2% above fair: these weights, zones or vnodes leave too little choice of tokens");
  }
  for (const std::string& warning : warnings) say("warning: " + warning);
  return json_list(warnings);
}

Result<Exit> locate(Session& session, const Request& request) {
  const Model& model = request.model;
  const std::vector<Member>& members = model.layout.members;
  const std::size_t count = session.args().has("--all") ? members.size() : model.layout.replicas;
  std::size_t longest_name = 0;
  for (const Member& member : members) longest_name = std::max(longest_name, member.name.size());
  // Keys come last and the other widths are known, so that lines align without waiting for the end of the input.
  const auto columns = [&](const auto& position, std::string_view replicas, std::string_view key) {
    return fmt::format("{:>10}  {:<{}}  {}", position, replicas,
                       std::max<std::size_t>(8, count * (longest_name + 1) - 1), key);
  };
  Output& out = session.out();
  if (out.terminal() && !session.json()) out.line(columns("POSITION", "REPLICAS", "KEY"));
  const auto print = [&](std::string_view key) {
    const Position position = model.placement.position(key);
    std::vector<std::string> names;
    for (const MemberIndex member : model.walk(position, count)) names.push_back(members[member].name);
    if (session.json()) {
      out.line(
          Json::object({Json::bytes("key", key), {"position", position.value}, {"replicas", json_list(names)}}).text());
    } else {
      out.line(columns(position.value, fmt::format("{}", fmt::join(names, ",")), printable(key)));
    }
    return out.failed() ? out.flush() : Status::ok();
  };
  for (const std::string& key : session.args().all("KEY")) (void)print(key);
  if (session.args().has("KEY")) return Exit::kDone;
  const Status status = for_each_key("-", session.args(), print);
  if (!status && !out.failed()) return status.error();  // main() judges the output's failure.
  return Exit::kDone;
}

Result<Exit> tokens(Session& session, const Request& request) {
  const Layout& layout = request.model.layout;
  if (request.model.is_modulo()) say("the modulo placement has no tokens");
  std::vector<Json> rows;
  Table table({"POSITION", "ARC LENGTH", "OF RING", "NODE"});
  for (std::size_t token = 0; token < layout.tokens.size(); ++token) {
    const std::uint64_t length = layout.arc_length(token);
    if (length == 0) continue;
    const std::uint32_t position = layout.tokens[token].position.value;
    const std::string& node = layout.members[layout.tokens[token].member].name;
    const std::vector<std::string> tied = tied_with(layout, token);
    if (session.json()) {
      std::vector<Json::Field> fields{{"position", position}, {"node", node}, {"arc_length", length}};
      if (!tied.empty()) fields.push_back({"tied_with", json_list(tied)});
      rows.push_back(Json::object(fields));
    } else {
      table.add({std::to_string(position), std::to_string(length),
                 fmt::format("{:.3f}%", 100.0 * static_cast<double>(length) / kRingSize),
                 tied.empty() ? node : fmt::format("{} (tied with {})", node, fmt::join(tied, ", "))});
    }
  }
  return session.report(Json::array(rows), table.text());
}

Result<Exit> balance(Session& session, const Request& request) {
  const Layout& layout = request.model.layout;
  const std::vector<Share> shares = request.model.shares();
  std::vector<std::size_t> token_counts(shares.size());
  for (const Token& token : layout.tokens) ++token_counts[token.member];
  std::vector<Json> nodes;
  Table table({"NODE", "ZONE", "WEIGHT", "TOKENS", "HOLDS", "VS FAIR", "OWNS", "VS FAIR"});
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const Member& member = layout.members[i];
    const Share& share = shares[i];
    nodes.push_back(Json::object({{"name", member.name},
                                  {"zone", member.zone},
                                  {"weight", member.weight},
                                  {"tokens", token_counts[i]},
                                  {"data_share", share.data},
                                  {"owner_share", share.owner},
                                  {"fair_data_share", share.fair_data},
                                  {"fair_owner_share", share.fair_owner}}));
    table.add({member.name, member.zone, fmt::format("{:g}", member.weight), std::to_string(token_counts[i]),
               percent(share.data), over_fair(share.data / share.fair_data), percent(share.owner),
               over_fair(share.owner / share.fair_owner)});
  }
  const Skew skew = max_over_fair(shares);
  std::vector<Json::Field> fields{{"data_max_over_fair", skew.data},
                                  {"owner_max_over_fair", skew.owner},
                                  {"nodes", Json::array(nodes)},
                                  {"warnings", warn_of_unfairness(request.model)}};
  std::string text = fmt::format("{}\nAgainst its fair share, the fullest node holds {} and the busiest owns {}.\n",
                                 table.text(), over_fair(skew.data), over_fair(skew.owner));
  if (session.args().has("--sweep")) {
    Table swept({"VNODES", "FULLEST", "BUSIEST"});
    const Result<Json> rows = sweep(request.model, session.args().text("--sweep"), swept);
    if (!rows) return rows.error();
    fields.push_back({"sweep", *rows});
    text += '\n' + swept.text();
  }
  return session.report(Json::object(fields), text);
}

}  // namespace ringkv::kvctl::ring
