#include <algorithm>

#include "node/redis/commands/expiry.hpp"
#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

void render_count(Writer& out, Outcomes outcomes) { out.integer(std::ranges::count_if(outcomes, &Outcome::ok)); }

Plan count_over_keys(Args& args, const Operation& operation) {
  Plan plan{.render = render_count};
  for (std::string& key : std::span(args).subspan(1)) plan.steps.push_back({std::move(key), operation});
  return plan;
}

Result<Condition::Kind> parse_expire_options(std::span<const std::string> words) {
  for (const std::string& word : words) {
    if (!spells(word, "nx") && !spells(word, "xx") && !spells(word, "gt") && !spells(word, "lt")) {
      return Error{.message = "ERR Unsupported option " + excerpt(word)};
    }
  }
  const auto has = [&](std::string_view option) {
    return std::ranges::any_of(words, [&](const std::string& word) { return spells(word, option); });
  };
  if (has("nx") && (has("xx") || has("gt") || has("lt"))) {
    return Error{.message = "ERR NX and XX, GT or LT options at the same time are not compatible"};
  }
  if (has("gt") && has("lt")) return Error{.message = "ERR GT and LT options at the same time are not compatible"};
  if (has("nx")) return Condition::Kind::kNoDeadline;
  if (has("gt")) return Condition::Kind::kExtendsLife;
  if (has("lt")) return has("xx") ? Condition::Kind::kShortensDeadline : Condition::Kind::kShortensLife;
  return has("xx") ? Condition::Kind::kHasDeadline : Condition::Kind::kAlways;
}

Plan set_expiry(const Session& session, Args& args, const TimeUnit& unit) {
  const Result<Condition::Kind> condition = parse_expire_options(std::span(args).subspan(3));
  if (!condition) return Plan::error(condition.error().message);
  const std::optional<std::int64_t> count = parse_integer(args[2]);
  if (!count) return Plan::error(kNotAnInteger);
  const std::optional<Expiry> expiry = unit.expiry(*count, session.service.loop().wall());
  if (!expiry) return Plan::error(invalid_expiry(args[0]));
  return Plan::on_key(std::move(args[1]), Operation::set_expiry(*expiry, {.kind = *condition}), render_count);
}

Plan read_expiry(Args& args, const TimeUnit& unit) {
  return Plan::on_key(std::move(args[1]), Operation::inspect(), [&unit](Writer& out, Outcomes outcomes) {
    const Outcome& found = outcomes[0];
    if (!found.ok()) return out.integer(-2);
    if (!found.deadline || !found.ttl) return out.integer(-1);
    const std::int64_t time = (unit.absolute ? found.deadline->time_since_epoch() : *found.ttl).count();
    const bool rounds_up = 2 * (time % unit.milliseconds) >= unit.milliseconds;
    out.integer(time / unit.milliseconds + (rounds_up ? 1 : 0));
  });
}

}  // namespace

Plan del(Session&, Args& args) { return count_over_keys(args, Operation::del()); }

Plan exists(Session&, Args& args) { return count_over_keys(args, Operation::inspect()); }

Plan type(Session&, Args& args) {
  return Plan::on_key(std::move(args[1]), Operation::inspect(),
                      [](Writer& out, Outcomes outcomes) { out.status(outcomes[0].ok() ? "string" : "none"); });
}

Plan expire(Session& session, Args& args) { return set_expiry(session, args, kSeconds); }
Plan pexpire(Session& session, Args& args) { return set_expiry(session, args, kMilliseconds); }
Plan expireat(Session& session, Args& args) { return set_expiry(session, args, kUnixSeconds); }
Plan pexpireat(Session& session, Args& args) { return set_expiry(session, args, kUnixMilliseconds); }

Plan persist(Session&, Args& args) {
  return count_over_keys(args, Operation::set_expiry({}, {.kind = Condition::Kind::kHasDeadline}));
}

Plan ttl(Session&, Args& args) { return read_expiry(args, kSeconds); }
Plan pttl(Session&, Args& args) { return read_expiry(args, kMilliseconds); }
Plan expiretime(Session&, Args& args) { return read_expiry(args, kUnixSeconds); }
Plan pexpiretime(Session&, Args& args) { return read_expiry(args, kUnixMilliseconds); }

}  // namespace ringkv::redis::commands
