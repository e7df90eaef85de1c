#include <algorithm>
#include <limits>

#include "node/redis/commands/expiry.hpp"
#include "node/redis/commands/handlers.hpp"

namespace ringkv::redis::commands {
namespace {

using Verdict = Outcome::Verdict;

void render_ok(Writer& out, Outcomes) { out.ok(); }
void render_ok_or_null(Writer& out, Outcomes outcomes) { outcomes[0].ok() ? out.ok() : out.null(); }
void render_whether(Writer& out, Outcomes outcomes) { out.integer(outcomes[0].ok() ? 1 : 0); }
void render_value(Writer& out, Outcomes outcomes) { out.bulk_or_null(outcomes[0].value); }

void render_number(Writer& out, Outcomes outcomes) {
  switch (outcomes[0].verdict) {
    case Verdict::kNotAnInteger: return out.error(kNotAnInteger);
    case Verdict::kOverflow: return out.error("ERR increment or decrement would overflow");
    case Verdict::kTooLarge: return out.error("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
    default: return out.integer(outcomes[0].number);
  }
}

void render_float(Writer& out, Outcomes outcomes) {
  switch (outcomes[0].verdict) {
    case Verdict::kNotAFloat: return out.error("ERR value is not a valid float");
    case Verdict::kOverflow: return out.error("ERR increment would produce NaN or Infinity");
    default: return render_value(out, outcomes);
  }
}

Plan on_first_key(Args& args, Operation operation, Plan::Render render) {
  return Plan::on_key(std::move(args[1]), std::move(operation), std::move(render));
}

Plan returning_previous(Args& args, Operation operation) {
  operation.returns_previous = true;
  return on_first_key(args, std::move(operation), render_value);
}

// The options of SET and GETEX. One may be repeated, but not joined by another of its group.
struct Options {
  std::string condition_word, expiry_word;
  Condition condition;
  const TimeUnit* unit = nullptr;
  std::string_view time;
  bool get = false;
};

bool choose(std::string& chosen, const std::string& word) {
  if (chosen.empty()) chosen = word;
  return chosen == word;
}

const TimeUnit* find_unit(std::string_view word) {
  for (const TimeUnit* unit : {&kSeconds, &kMilliseconds, &kUnixSeconds, &kUnixMilliseconds}) {
    if (unit->option == word) return unit;
  }
  return nullptr;
}

// `untimed` is the one expiry option that takes no time.
std::optional<Options> parse_options(std::span<std::string> words, std::string_view untimed) {
  Options options;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string word = lowercase(words[i]);
    const bool has_next = i + 1 < words.size();
    if (word == "get") {
      options.get = true;
    } else if ((word == "nx" || word == "xx") && choose(options.condition_word, word)) {
      options.condition = word == "nx" ? Condition::absent() : Condition::present();
    } else if (word == "ifeq" && has_next && choose(options.condition_word, word)) {
      options.condition = Condition::equals(std::move(words[++i]));
    } else if (find_unit(word) != nullptr && has_next && choose(options.expiry_word, word)) {
      options.unit = find_unit(word);
      options.time = words[++i];
    } else if (word != untimed || !choose(options.expiry_word, word)) {
      return std::nullopt;
    }
  }
  return options;
}

Result<Expiry> parse_lifetime(const Session& session, const Args& args, const TimeUnit& unit, std::string_view time) {
  const std::optional<std::int64_t> count = parse_integer(time);
  if (!count) return Error{.message = kNotAnInteger};
  const std::optional<Expiry> expiry = unit.expiry(*count, session.service.loop().wall());
  if (*count <= 0 || !expiry) return Error{.message = invalid_expiry(args[0])};
  return *expiry;
}

Plan set_expiring(const Session& session, Args& args, const TimeUnit& unit) {
  const Result<Expiry> expiry = parse_lifetime(session, args, unit, args[2]);
  if (!expiry) return Plan::error(expiry.error().message);
  return on_first_key(args, Operation::put(std::move(args[3]), {}, *expiry), render_ok);
}

// Both ends are included, and a negative one counts from the end.
std::string_view slice(std::string_view value, std::int64_t first, std::int64_t last) {
  if (last < 0 && first < 0 && first > last) return {};
  const auto from_start = [&](std::int64_t index) {
    return static_cast<std::size_t>(index < 0 ? std::max<std::int64_t>(index + std::ssize(value), 0) : index);
  };
  const std::string_view head = value.substr(0, from_start(last) + 1);
  return head.substr(std::min(from_start(first), head.size()));
}

}  // namespace

Plan get(Session&, Args& args) { return on_first_key(args, Operation::get(), render_value); }

Plan strlen(Session&, Args& args) { return on_first_key(args, Operation::inspect(), render_number); }

Plan getrange(Session&, Args& args) {
  const std::optional<std::int64_t> first = parse_integer(args[2]);
  const std::optional<std::int64_t> last = parse_integer(args[3]);
  if (!first || !last) return Plan::error(kNotAnInteger);
  return on_first_key(args, Operation::get(), [first = *first, last = *last](Writer& out, Outcomes outcomes) {
    out.bulk(outcomes[0].value ? slice(*outcomes[0].value, first, last) : "");
  });
}

Plan mget(Session&, Args& args) {
  Plan plan{.render = [](Writer& out, Outcomes outcomes) {
    out.array(outcomes.size());
    for (const Outcome& outcome : outcomes) out.bulk_or_null(outcome.value);
  }};
  for (std::string& key : std::span(args).subspan(1)) plan.steps.push_back({std::move(key), Operation::get()});
  return plan;
}

Plan set(Session& session, Args& args) {
  std::optional<Options> options = parse_options(std::span(args).subspan(3), "keepttl");
  if (!options) return Plan::error(kSyntaxError);
  Result<Expiry> expiry = options->expiry_word.empty() ? Expiry{} : Expiry::keep();
  if (options->unit != nullptr) expiry = parse_lifetime(session, args, *options->unit, options->time);
  if (!expiry) return Plan::error(expiry.error().message);
  Operation put = Operation::put(std::move(args[2]), std::move(options->condition), *expiry);
  if (options->get) return returning_previous(args, std::move(put));
  return on_first_key(args, std::move(put), render_ok_or_null);
}

Plan setnx(Session&, Args& args) {
  return on_first_key(args, Operation::put(std::move(args[2]), Condition::absent()), render_whether);
}

Plan setex(Session& session, Args& args) { return set_expiring(session, args, kSeconds); }

Plan psetex(Session& session, Args& args) { return set_expiring(session, args, kMilliseconds); }

Plan mset(Session&, Args& args) {
  if (args.size() % 2 == 0) return Plan::error("ERR " + wrong_arity("mset"));
  Plan plan{.render = render_ok};
  for (std::size_t i = 1; i < args.size(); i += 2) {
    plan.steps.push_back({std::move(args[i]), Operation::put(std::move(args[i + 1]))});
  }
  return plan;
}

Plan getset(Session&, Args& args) { return returning_previous(args, Operation::put(std::move(args[2]))); }

Plan getdel(Session&, Args& args) { return returning_previous(args, Operation::del()); }

Plan getex(Session& session, Args& args) {
  const std::optional<Options> options = parse_options(std::span(args).subspan(2), "persist");
  if (!options || options->get || !options->condition_word.empty()) return Plan::error(kSyntaxError);
  if (options->expiry_word.empty()) return get(session, args);
  if (options->unit == nullptr) {
    return returning_previous(args, Operation::set_expiry({}, {.kind = Condition::Kind::kHasDeadline}));
  }
  const Result<Expiry> expiry = parse_lifetime(session, args, *options->unit, options->time);
  if (expiry) return returning_previous(args, Operation::set_expiry(*expiry));
  // Redis looks at the time only if the key exists.
  return on_first_key(args, Operation::inspect(), [error = expiry.error().message](Writer& out, Outcomes outcomes) {
    outcomes[0].ok() ? out.error(error) : out.null();
  });
}

Plan delifeq(Session&, Args& args) {
  return on_first_key(args, Operation::del(Condition::equals(std::move(args[2]))), render_whether);
}

Plan append(Session&, Args& args) { return on_first_key(args, Operation::append(std::move(args[2])), render_number); }

Plan setrange(Session& session, Args& args) {
  const std::optional<std::int64_t> offset = parse_integer(args[2]);
  if (!offset) return Plan::error(kNotAnInteger);
  if (*offset < 0) return Plan::error("ERR offset is out of range");
  if (args[3].empty()) return strlen(session, args);
  return on_first_key(args, Operation::overwrite(*offset, std::move(args[3])), render_number);
}

Plan incr(Session&, Args& args) { return on_first_key(args, Operation::incr(1), render_number); }

Plan decr(Session&, Args& args) { return on_first_key(args, Operation::incr(-1), render_number); }

Plan incrby(Session&, Args& args) {
  const std::optional<std::int64_t> by = parse_integer(args[2]);
  if (!by) return Plan::error(kNotAnInteger);
  return on_first_key(args, Operation::incr(*by), render_number);
}

Plan decrby(Session&, Args& args) {
  const std::optional<std::int64_t> by = parse_integer(args[2]);
  if (!by) return Plan::error(kNotAnInteger);
  if (*by == std::numeric_limits<std::int64_t>::min()) return Plan::error("ERR decrement would overflow");
  return on_first_key(args, Operation::incr(-*by), render_number);
}

Plan incrbyfloat(Session&, Args& args) {
  return on_first_key(args, Operation::incr_float(std::move(args[2])), render_float);
}

}  // namespace ringkv::redis::commands
