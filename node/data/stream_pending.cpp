#include "node/data/consumer_group.hpp"

// The commands on a group's pending entries.

namespace ringkv::data::stream_pending {

constexpr std::int64_t kDefaultClaims = 100, kAttemptsPerClaim = 10, kMaxClaims = INT64_MAX / 16;

// Never negative, though another node's clock may have stamped the delivery.
std::int64_t idle_time(const Call& call, const Pending& pending) {
  return std::max<std::int64_t>(now_in_ms(call.transaction) - pending.delivered_at, 0);
}

Status xack(Call& call) {
  call.first_source = 1;
  std::optional<ConsumerGroup> group = ConsumerGroup::find(TRY(Stream::open(call, 1)), call.args[2]);
  if (!group) return call.reply_integer(0);
  std::int64_t acknowledged = 0;
  for (const StreamId id : TRY(StreamId::parse_all(std::span(call.args).subspan(3)))) {
    const std::optional<Pending> pending = group->pending(id);
    if (pending) group->erase(*pending);
    acknowledged += pending ? 1 : 0;
  }
  return call.reply_integer(acknowledged);
}

Status reply_summary(Writer& out, const ConsumerGroup& group) {
  const std::int64_t total = group.pending_count();
  out.array(4);
  out.integer(total);
  if (total == 0) {
    out.null();
    out.null();
    out.null_array();
    return Status::ok();
  }
  const auto [first, last] = group.pending_span();
  out.bulk(first.text());
  out.bulk(last.text());
  const std::size_t start = out.bytes.size();
  std::size_t owners = 0;
  group.for_each_consumer([&](const Consumer& consumer) {
    const std::int64_t count = group.pending_count(&consumer);
    if (count == 0) return;
    ++owners;
    out.array(2);
    out.field(consumer.name, std::to_string(count));
    out.check_size();
  });
  out.insert_header(start, &Writer::array, owners);
  return Status::ok();
}

Status xpending(Call& call) {
  Writer& out = call.out;
  OptionCursor options = call.from(3);
  if (options.left() == 0) return reply_summary(out, TRY(ConsumerGroup::open(call, 1)));
  if (options.left() < 3 || options.left() > 6) return refusal(kSyntaxError);
  const std::int64_t min_idle = options.take("idle") ? TRY(options.integer()) : 0;
  if (options.left() < 3) return refusal(kSyntaxError);
  const std::string &from = options.next(), &to = options.next();
  const std::int64_t most = TRY(options.integer());
  const StreamId first = TRY(StreamId::parse_start(from)), last = TRY(StreamId::parse_end(to));
  const ConsumerGroup group = TRY(ConsumerGroup::open(call, 1));
  const bool of_one = options.left() > 0;
  const std::optional<Consumer> owner = of_one ? group.consumer(options.next()) : std::nullopt;

  const std::size_t start = out.bytes.size();
  std::int64_t count = 0;
  const auto write = [&](const Pending& pending) {
    if (idle_time(call, pending) < min_idle) return true;
    out.array(4);
    out.bulk(pending.id.text());
    out.bulk(pending.owner_name);
    out.integer(idle_time(call, pending));
    out.integer(pending.deliveries);
    out.check_size();
    return ++count < most;
  };
  if (most > 0 && (owner || !of_one)) group.for_each_pending(owner ? &*owner : nullptr, first, last, write);
  out.insert_header(start, &Writer::array, count);
  return Status::ok();
}

// Hands entries to the consumer that XCLAIM or XAUTOCLAIM names, and lists them.
struct Claim {
  Call& call;
  std::int64_t min_idle = 0;
  std::int64_t delivered_at = now_in_ms(call.transaction);
  std::int64_t deliveries = -1;  // If negative, they are counted as usual.
  bool just_ids = false;
  std::optional<Consumer> consumer;  // Once it has taken an entry.
  std::int64_t taken = 0;

  void take_if_idle(ConsumerGroup& group, Pending pending, const Cursor& entry) {
    if (pending.owner != 0 && idle_time(call, pending) < min_idle) return;
    if (!consumer) consumer = group.attend(call.args[3], true);
    pending.delivered_at = delivered_at;
    if (!just_ids) pending.count_delivery();
    if (deliveries >= 0) pending.deliveries = deliveries;
    group.assign(pending, *consumer);
    if (just_ids) {
      call.out.bulk(pending.id.text());
    } else {
      Stream::write_entry(call.out, entry);
    }
    call.out.check_size();
    ++taken;
  }
};

struct ClaimOptions {
  bool force = false;
  StreamId last;
};

Result<ClaimOptions> parse_claim_options(OptionCursor words, Claim& claim) {
  const std::int64_t now = now_in_ms(claim.call.transaction);
  ClaimOptions options;
  while (words.more()) {
    if (words.take("force")) options.force = true;
    if (words.take("justid")) claim.just_ids = true;
    if (words.take("idle", 1)) {
      const std::int64_t idle = TRY(words.integer("ERR Invalid IDLE option argument for XCLAIM"));
      claim.delivered_at = now - std::max<std::int64_t>(idle, 0);
    }
    if (words.take("time", 1)) claim.delivered_at = TRY(words.integer("ERR Invalid TIME option argument for XCLAIM"));
    if (words.take("retrycount", 1)) {
      claim.deliveries = TRY(words.integer("ERR Invalid RETRYCOUNT option argument for XCLAIM"));
    }
    if (words.take("lastid", 1)) options.last = TRY(StreamId::parse(words.next()));
  }
  if (words.left() > 0) return refusal("ERR Unrecognized XCLAIM option '" + excerpt(words.next()) + "'");
  if (claim.delivered_at < 0 || claim.delivered_at > now) claim.delivered_at = now;
  return options;
}

Status xclaim(Call& call) {
  call.first_source = 1;
  ConsumerGroup group = TRY(ConsumerGroup::open(call, 1));
  Claim claim{.call = call, .min_idle = TRY(call.integer(4, "ERR Invalid min-idle-time argument for XCLAIM"))};
  std::vector<StreamId> ids;
  for (const std::string& word : std::span(call.args).subspan(5)) {
    const Result<StreamId> id = StreamId::parse(word);
    if (!id) break;
    ids.push_back(*id);
  }
  const ClaimOptions options = TRY(parse_claim_options(call.from(5 + ids.size()), claim));
  if (options.last > group.position().last) group.move_to({options.last, group.position().read});
  const std::size_t start = call.out.bytes.size();
  for (const StreamId id : ids) {
    const std::optional<Pending> pending = group.pending(id);
    const Cursor entry = group.stream().find(id);
    if (entry && (pending || options.force)) claim.take_if_idle(group, pending.value_or(Pending{.id = id}), entry);
    if (!entry && pending) group.erase(*pending);
  }
  if (claim.taken == 0) group.attend_in_vain(call.args[3]);
  call.out.insert_header(start, &Writer::array, claim.taken);
  return Status::ok();
}

Status xautoclaim(Call& call) {
  call.first_source = 1;
  call.key(1);  // Redis counts a miss even if an option is wrong.
  Claim claim{.call = call, .min_idle = TRY(call.integer(4, "ERR Invalid min-idle-time argument for XAUTOCLAIM"))};
  const StreamId first = TRY(StreamId::parse_start(call.args[5]));
  std::int64_t most = kDefaultClaims;
  OptionCursor options = call.from(6);
  while (options.more()) {
    if (options.take("count", 1)) most = TRY(options.integer_in(1, kMaxClaims, "ERR COUNT must be > 0"));
    if (options.take("justid")) claim.just_ids = true;
  }
  TRY(options.finish());
  ConsumerGroup group = TRY(ConsumerGroup::open(call, 1));

  const std::size_t start = call.out.bytes.size();
  std::int64_t attempts = most * kAttemptsPerClaim;
  std::vector<std::string> lost;
  StreamId resume;
  group.for_each_pending(nullptr, first, kLastStreamId, [&](const Pending& pending) {
    if (attempts-- == 0 || claim.taken + std::ssize(lost) == most) {
      resume = pending.id;
      return false;
    }
    if (const Cursor entry = group.stream().find(pending.id)) {
      claim.take_if_idle(group, pending, entry);
    } else {
      group.erase(pending);
      lost.push_back(pending.id.text());
      call.out.expect(lost.size());
    }
    return true;
  });
  if (claim.taken == 0) group.attend_in_vain(call.args[3]);
  Writer front;
  front.array(3);
  front.bulk(resume.text());
  front.array(claim.taken);
  call.out.bytes.insert(start, front.bytes);
  call.out.bulks(lost);
  return Status::ok();
}

}  // namespace ringkv::data::stream_pending
