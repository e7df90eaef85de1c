#include "client/kvctl/follow/link.hpp"

namespace ringkv::kvctl {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kLongestSilence = 60s;  // As Redis's repl-timeout. A primary pings every 10 seconds.
constexpr auto kAcknowledgeEvery = 1s;
constexpr Duration kSocketPoll = 20ms, kSpoolPoll = 1ms;
constexpr std::size_t kMaxAnswerBytes = 4 * kKiB;

// While Redis prepares a snapshot it sends a line feed every second.
std::string next_line(rdb::ByteReader& in) {
  while (in.peek(1) == "\n") in.skip(1);
  return std::string(in.line(kMaxAnswerBytes));
}

}  // namespace

Result<std::unique_ptr<Link>> Link::open(RedisConnection redis, SyncPoint from) {
  // An older Redis knows neither, and needs neither: a snapshot sent as it is made, and going on after a failover.
  const auto offered = redis.pipeline({{"REPLCONF", "capa", "eof", "capa", "psync2"}});
  Result<Spool> spool = offered ? Spool::create("what " + redis.name() + " sends") : offered.error();
  if (!spool) return spool.error();
  const Status asked =
      redis.send({from.history.empty() ? CommandWords{"PSYNC", "?", "-1"}
                                       : CommandWords{"PSYNC", from.history, std::to_string(from.offset + 1)}});
  if (!asked) return asked.error();
  return std::unique_ptr<Link>(new Link(std::move(redis), std::move(*spool), std::move(from)));
}

Link::Link(RedisConnection redis, Spool spool, SyncPoint from)
    : name_(redis.name()),
      spool_(std::move(spool)),
      start_(std::move(from)),
      thread_([this, connection = std::move(redis)](const std::stop_token& stop) mutable {
        failure_ = receive_until(stop, connection);
        ended_ = true;
      }) {}

Error Link::receive_until(const std::stop_token& stop, RedisConnection& redis) {
  std::uint64_t acknowledged = 0;
  bool is_answered = false;
  Clock::time_point heard = Clock::now(), spoke = heard;
  for (std::string bytes; !stop.stop_requested(); bytes.clear()) {
    Status status = redis.receive_bytes(bytes, kSocketPoll);
    if (status && !bytes.empty()) status = spool_.append(bytes);
    if (!status) return status.error();
    received_ += bytes.size();
    const Clock::time_point now = Clock::now();
    if (!bytes.empty()) heard = now;
    if (now > heard + kLongestSilence) return {Cause::kUnavailable, name_ + " has been silent for a minute"};
    // After a snapshot that is sent as it is made, Redis holds back its writes until it hears this. But it does not
    // begin one, and sends only line feeds, until the replica has been silent for repl-diskless-sync-delay.
    is_answered = is_answered || bytes.find_first_not_of('\n') != std::string::npos;
    if (!is_answered || (acknowledged == applied_ && now < spoke + kAcknowledgeEvery)) continue;
    acknowledged = applied_;
    spoke = now;
    if (Status sent = redis.send({{"REPLCONF", "ACK", std::to_string(acknowledged)}}); !sent) return sent.error();
  }
  return {Cause::kUnavailable, "the link to " + name_ + " was closed"};
}

rdb::ByteReader::ReadMore Link::reader_from(std::uint64_t position) {
  fetched_ = position;
  return [this](std::string& bytes) -> Result<bool> {
    for (;; std::this_thread::sleep_for(kSpoolPoll)) {
      if (const Status going = check_interrupt(); !going) return going.error();
      const Status linked = status();
      if (fetched_ < received_) break;
      if (!linked) return linked.error();
    }
    const Result<std::size_t> count = spool_.read(fetched_, bytes);
    if (!count) return count.error();
    fetched_ += *count;
    if (commands_) spool_.discard_to(fetched_);
    return true;
  };
}

Result<bool> Link::await_answer() try {
  rdb::ByteReader in(reader_from(0));
  const std::string line = next_line(in);
  snapshot_at_ = commands_at_ = in.offset();
  const std::vector<std::string> words = split(line, ' ');
  if (line.starts_with("+CONTINUE") && !start_.history.empty()) {
    if (words.size() > 1) start_.history = words[1];
    return true;
  }
  if (line.starts_with("+FULLRESYNC") && words.size() == 3 && parse_number(words[2], start_.offset)) {
    start_.history = words[1];
    return false;
  }
  if (line.starts_with("-LOADING") || line.starts_with("-NOMASTERLINK") || line.starts_with("-BUSY")) {
    return Error{Cause::kUnavailable, fmt::format("{} is not ready: {}", name_, printable(line.substr(1)))};
  }
  return invalid("{} refuses PSYNC, which --follow needs, with {}; stop its writers, and import without --follow",
                 name_, quote(line));
} catch (const rdb::Stopped& stopped) {
  return stopped.malformed ? stopped.error.during(name_ + ", in its answer to PSYNC") : stopped.error;
}

// It comes after "$LENGTH", or else after "$EOF:MARK" and before that mark.
Status Link::read_snapshot(const std::function<Status(rdb::ByteReader&)>& read) try {
  constexpr std::string_view kMarked = "$EOF:";
  rdb::ByteReader in(reader_from(snapshot_at_), snapshot_at_);
  const std::string head = next_line(in);
  const std::string mark = head.starts_with(kMarked) ? head.substr(kMarked.size()) : "";
  std::uint64_t length = 0;
  if (mark.empty() && !(head.starts_with('$') && parse_number(head.substr(1), length))) {
    return invalid("{} sent {} in place of a snapshot", name_, quote(head));
  }
  const std::uint64_t start = in.offset();
  if (Status consumed = read(in); !consumed) return consumed;
  if (mark.empty() ? in.offset() - start != length : in.take(mark.size()) != mark) {
    return invalid("the snapshot of {} does not end where it should", name_);
  }
  commands_at_ = in.offset();
  return Status::ok();
} catch (const rdb::Stopped& stopped) {
  return stopped.malformed ? stopped.error.during(name_) : stopped.error;
}

void Link::begin_commands(const CommandLog::Options& options) {
  commands_.emplace(commands_in_.emplace(reader_from(commands_at_), start_.offset), options);
  note_applied(start_.offset);
}

Result<Replay> Link::next_command() {
  Result<std::optional<Replay>> next = commands_->next();
  if (next) return std::move(next->value());  // Its reader has no end but a failure.
  return next.error().cause == Cause::kInvalid ? next.error().during(name_) : next.error();
}

}  // namespace ringkv::kvctl
