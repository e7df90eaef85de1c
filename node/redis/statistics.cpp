#include "node/redis/statistics.hpp"

#include "node/base/probes.hpp"
#include "node/redis/server_command.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kMaxErrorCodes = 128, kMaxErrorCodeBytes = 32;  // A script can make up any.

std::int64_t second_of(Instant time) {
  return std::chrono::floor<std::chrono::seconds>(time.time_since_epoch()).count();
}

std::string_view code_of(std::string_view error) {
  const std::string_view code = error.substr(1, std::min(error.find_first_of(" \r") - 1, kMaxErrorCodeBytes));
  const auto is_plain = [](char c) { return ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9') || c == '_'; };
  return !code.empty() && std::ranges::all_of(code, is_plain) ? code : "ERR";
}

std::size_t place_of(const Service& service) {
  if (!service.node->ring) return 0;
  const std::vector<Member>& members = service.node->ring->members();
  return static_cast<std::size_t>(std::ranges::find(members, service.self, &Member::id) - members.begin());
}

}  // namespace

Trace::Trace(const Args& args, Instant now) : began(now) {
  const bool has_password = spells(args[0], "auth") || spells(args[0], "hello");
  const std::size_t first_secret = has_password ? 1 : spells(args[0], "acl") ? 2 : SIZE_MAX;
  const std::size_t kept = args.size() > kMaxGistArguments ? kMaxGistArguments - 1 : args.size();
  Writer out;
  out.bytes.reserve(2 * kMaxGistArgumentBytes);
  out.array(std::min(args.size(), kMaxGistArguments));
  for (std::size_t i = 0; i < kept; ++i) {
    const std::size_t more = args[i].size() - std::min(args[i].size(), kMaxGistArgumentBytes);
    if (i >= first_secret) {
      out.bulk("(redacted)");
    } else if (more > 0) {
      out.bulk(args[i].substr(0, kMaxGistArgumentBytes) + "... (" + std::to_string(more) + " more bytes)");
    } else {
      out.bulk(args[i]);
    }
  }
  if (kept < args.size()) out.bulk("... (" + std::to_string(args.size() - kept) + " more arguments)");
  gist = std::move(out.bytes);
}

void Statistics::record(Session& session, Trace trace, std::string_view reply) {
  if (trace.queued || (session.transaction && reply.starts_with("+QUEUED"))) return;
  if (trace.command == nullptr || trace.rejected ||
      (trace.command->has(data::Command::kGrows) && reply.starts_with("-OOM "))) {
    if (reply.starts_with('-')) {
      count_error(code_of(reply));
      session.service.profile.advance(session.service.loop().now());
      session.service.profile.note_refusal();
    }
    if (trace.command != nullptr) ++totals.by_command[trace.command].rejected;
    return;
  }
  Service& service = session.service;
  const Instant now = service.loop().now();
  const Duration time = now - trace.began;
  if (const std::int64_t before = std::exchange(second_, second_of(now)); before != second_) {
    in_last_second_ = before + 1 == second_ ? in_this_second_ : 0;
    in_this_second_ = 0;
  }
  service.profile.advance(now);
  count(session, *trace.command, time, reply);
  if (service.all.latency.is_spike(time)) {
    service.all.latency.add(trace.command->has(data::Command::kFast) ? "fast-command" : "command",
                            service.loop().wall(), time);
  }
  SlowLog& slow = service.all.slow;
  if (const std::int64_t threshold = slow.slower_than_us; threshold < 0 || time.count() < threshold) return;
  const std::size_t weight = trace.command->has(data::Command::kScript) ? SIZE_MAX : reply.size();
  if (trace.began < session.last_slow.until)
    return slow.join(session.last_slow.id, time, weight, std::move(trace.gist));
  SlowEntry entry{0, service.router.time(),   time, std::move(trace.gist), session.peer, session.name,
                  0, session.login.identity()};
  session.last_slow = {slow.add(std::move(entry), weight, place_of(service)), now};
}

void Statistics::count(const Session& session, const data::Command& command, Duration time, std::string_view reply) {
  Calls& calls = totals.by_command[&command];
  ++totals.commands;
  ++in_this_second_;
  ++calls.run;
  calls.time += time;
  if (session.service.all.latency.by_command) latencies[&command].record(time);
  Profile& profile = session.service.profile;
  if (calls.recent == nullptr) calls.recent = &profile.command(command.name);
  profile.advance(session.last_active);
  profile.note_calls(*calls.recent, time, reply.starts_with('-'));
  if (!reply.starts_with('-')) return;
  ++calls.failed;
  count_error(code_of(reply));
}

void Statistics::count_error(std::string_view code, std::int64_t times) {
  const bool has_room = totals.by_error.size() < kMaxErrorCodes || totals.by_error.contains(code);
  totals.errors += times;
  totals.by_error[std::string(has_room ? code : "ERR")] += times;
}

Statistics::Totals Statistics::reset() {
  latencies.clear();
  at_reset = KeyCounters::now();
  return std::exchange(totals, {});
}

Statistics::KeyCounters Statistics::KeyCounters::now() {
  return {times_reached(Path::kExpired), times_reached(Path::kKeyFound), times_reached(Path::kKeyMissing)};
}

void Statistics::record_script_calls(const Letter& note) {
  const data::Command* command = command_table().find(note.name);
  if (command == nullptr) return;
  const auto times = static_cast<std::int64_t>(note.number);
  if (note.kind == Letter::Kind::kCalled) {
    totals.commands += times;
    totals.by_command[command].run += times;
  } else if (note.kind == Letter::Kind::kFailed) {
    totals.by_command[command].failed += times;
    if (!note.text.empty()) count_error(code_of('-' + std::string(note.text) + ' '), times);
  }
}

void Statistics::Totals::add(const Totals& other) {
  for (const auto count :
       {&Totals::connections, &Totals::rejected_connections, &Totals::commands, &Totals::errors, &Totals::bytes_in,
        &Totals::bytes_out, &Totals::snapshots, &Totals::resumed_links, &Totals::links_not_resumed}) {
    this->*count += other.*count;
  }
  for (const auto& [command, more] : other.by_command) {
    Calls& calls = by_command[command];
    calls = {calls.run + more.run, calls.rejected + more.rejected, calls.failed + more.failed, calls.time + more.time};
  }
  for (const auto& [code, count] : other.by_error) by_error[code] += count;
}

std::int64_t Statistics::commands_per_second(Instant now) const {
  if (second_of(now) == second_) return in_last_second_;
  return second_of(now) == second_ + 1 ? in_this_second_ : 0;
}

}  // namespace ringkv::redis
