#include "node/redis/statistics.hpp"

#include "node/redis/server_command.hpp"
#include "node/redis/session.hpp"

namespace ringkv::redis {
namespace {

constexpr std::size_t kMaxGistArguments = 32, kMaxGistArgumentBytes = 128;
constexpr std::size_t kMaxErrorCodes = 128, kMaxErrorCodeBytes = 32;  // A script can make up any.

std::int64_t second_of(Instant time) {
  return std::chrono::floor<std::chrono::seconds>(time.time_since_epoch()).count();
}

std::string_view code_of(std::string_view error) {
  const std::string_view code = error.substr(1, std::min(error.find_first_of(" \r") - 1, kMaxErrorCodeBytes));
  const auto is_plain = [](char c) { return ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9') || c == '_'; };
  return !code.empty() && std::ranges::all_of(code, is_plain) ? code : "ERR";
}

}  // namespace

Trace::Trace(const Args& args, Instant now) : began(now) {
  const bool has_password = spells(args[0], "auth") || spells(args[0], "hello");
  const std::size_t kept = args.size() > kMaxGistArguments ? kMaxGistArguments - 1 : args.size();
  Writer out;
  out.bytes.reserve(2 * kMaxGistArgumentBytes);
  out.array(std::min(args.size(), kMaxGistArguments));
  for (std::size_t i = 0; i < kept; ++i) {
    const std::size_t more = args[i].size() - std::min(args[i].size(), kMaxGistArgumentBytes);
    if (has_password && i > 0) {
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

void SlowLog::add(Row row) {
  const std::scoped_lock lock(mutex_);
  rows_.emplace_front(std::move(row)).id = next_id_++;
  while (std::ssize(rows_) > max_rows) rows_.pop_back();
}

std::vector<SlowLog::Row> SlowLog::latest(std::size_t most) const {
  const std::scoped_lock lock(mutex_);
  return {rows_.begin(), rows_.begin() + static_cast<std::ptrdiff_t>(std::min(most, rows_.size()))};
}

std::size_t SlowLog::size() const {
  const std::scoped_lock lock(mutex_);
  return rows_.size();
}

void SlowLog::clear() {
  const std::scoped_lock lock(mutex_);
  rows_.clear();
}

void Statistics::record(const Session& session, Trace trace, std::string_view reply) {
  const bool failed = reply.starts_with('-');
  if (failed) {
    ++totals.errors;
    const std::string code(code_of(reply));
    ++totals.by_error[totals.by_error.size() < kMaxErrorCodes || totals.by_error.contains(code) ? code : "ERR"];
  }
  if (trace.command == nullptr) return;
  Calls& calls = totals.by_command[trace.command];
  if (trace.rejected) {
    ++calls.rejected;
    return;
  }
  const Instant now = session.service.loop().now();
  const Duration time = now - trace.began;
  ++totals.commands;
  ++calls.run;
  calls.failed += failed ? 1 : 0;
  calls.time += time;
  if (const std::int64_t before = std::exchange(second_, second_of(now)); before != second_) {
    in_last_second_ = before + 1 == second_ ? in_this_second_ : 0;
    in_this_second_ = 0;
  }
  ++in_this_second_;
  SlowLog& slow = session.service.all.slow;
  if (const std::int64_t threshold = slow.slower_than_us; threshold < 0 || time.count() < threshold) return;
  slow.add({0, session.service.loop().wall(), time, std::move(trace.gist), session.peer, session.name});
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
    if (note.text.empty()) return;
    const std::string code(code_of('-' + std::string(note.text) + ' '));
    totals.errors += times;
    totals.by_error[totals.by_error.size() < kMaxErrorCodes || totals.by_error.contains(code) ? code : "ERR"] += times;
  }
}

void Statistics::Totals::add(const Totals& other) {
  for (const auto count : {&Totals::connections, &Totals::rejected_connections, &Totals::commands, &Totals::errors,
                           &Totals::bytes_in, &Totals::bytes_out}) {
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
