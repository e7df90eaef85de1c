#include "tests/sim/describe.hpp"

#include <cxxabi.h>
#include <fmt/core.h>

#include <cstdlib>
#include <memory>
#include <typeinfo>

#include "common/base/text.hpp"
#include "node/log/effects.hpp"
#include "node/store/records.hpp"

namespace ringkv::sim {
namespace {

std::string name_of(const std::type_info& type) {
  const std::unique_ptr<char, void (*)(void*)> name(abi::__cxa_demangle(type.name(), nullptr, nullptr, nullptr),
                                                    std::free);
  const std::string_view qualified = name.get();
  return std::string(qualified.substr(qualified.rfind(':') + 1));
}

std::string show(const Ballot& ballot) {
  return fmt::format("{}.{}.{}", ballot.epoch, ballot.round, to_string(ballot.node).substr(0, 4));
}
std::string show(const RequestId& id) {
  return fmt::format("{}/{:x}/{}", id.time.time_since_epoch().count(), id.client % 0x10000, id.counter);
}
std::string show(const Place& place) { return fmt::format("{:08x}:{}", place.offset, printable(place.key)); }
std::string show(const Claim& claim) { return fmt::format("log {} under {}", claim.log, show(claim.ballot)); }
std::string show(const RingPtr& ring) { return ring ? describe(*ring) : "no ring"; }

std::string show(const Stamp& stamp) { return fmt::format("{}#{}", show(stamp.ballot), stamp.sequence); }
std::string show(const Span& span) { return fmt::format("{:08x}-{:08x}", span.from, span.to); }
std::string show(const Region& region) {
  std::string text;
  for (const Span& span : region.spans()) text += (text.empty() ? "" : ",") + show(span);
  return region.empty() ? "all" : text;
}
std::string show(const Progress& progress) {
  return fmt::format("{} committed {} head {}", show(progress.span), show(progress.committed), show(progress.head));
}
std::string show(const Marks& marks) { return show(marks.span) + " at " + show(marks.applied); }
std::string show(const Ack& ack) {
  return fmt::format("{} head {} committed {}", show(ack.promise), ack.head, ack.committed);
}
std::string show(const Part& part) {
  std::string keys;
  for (const Entry& entry : part.entries) {
    for_each_effect(*entry.effects, [&](const Effect& effect) {
      if (effect.on_record() && database_of_value(effect.key)) keys += " " + printable(place_of_record(effect.key).key);
      if (effect.kind == Effect::Kind::kFlush) keys += " (flush)";
      if (!effect.on_record()) return;
      const char sign = effect.kind == Effect::Kind::kErase ? '-' : '+';
      if (effect.key.starts_with(static_cast<char>(Table::kIntents))) keys += fmt::format(" ({}intent)", sign);
      if (effect.key.starts_with(static_cast<char>(Table::kDecisions))) keys += fmt::format(" ({}decision)", sign);
    });
  }
  return fmt::format("{} {} to {} commit {}{}", show(part.region), show(part.start), show(part.end), show(part.commit),
                     keys);
}
std::string show(const Run& run);
std::string show(const KeyName& key) { return fmt::format("{}/{}", key.database, printable(key.name)); }
std::string show(const KeyWrite& write) { return show(write.key); }
std::string show(const Grant& grant) { return fmt::format("grant {}:{}", show(grant.ballot), grant.number); }
std::string show(const Statement& statement) {
  std::string text;
  for (const std::string& argument : statement.args)
    text += (text.empty() ? "" : " ") + printable(argument.substr(0, 20));
  return text;
}
std::string show_attempt(std::uint64_t attempt, Position at) {
  return fmt::format("attempt {:04x} at {:08x}", attempt % 0x10000, at.value);
}
std::string show(const Item& item) { return printable(item.key) + "=" + printable(item.value); }

template <class T>
std::string show(const std::vector<T>& values) {
  std::string text;
  for (const T& value : values) text += (text.empty() ? "" : "; ") + show(value);
  return "[" + text + "]";
}

std::string show(const Run& run) { return show(run.claim) + " " + show(run.parts); }

std::string details(const auto& body) {
  if constexpr (requires { body.claim; }) return show(body.claim);
  return {};
}
std::string details(const Error& error) { return error.message + (error.in_doubt ? " (in doubt)" : ""); }
std::string details(const Execute& execute) {
  return fmt::format("{} {} id {}", printable(execute.key), printable(execute.operation.value), show(execute.id));
}
std::string details(const Executed& executed) { return fmt::format("revision {}", executed.outcome.revision); }
std::string details(const Transact& request) { return show(request.statements) + " id " + show(request.id); }
std::string details(const Transacted& result) {
  return result.refusal   ? result.refusal->message
         : result.aborted ? "aborted"
                          : printable(result.replies.substr(0, 80));
}
std::string details(const Flush& flush) { return show(flush.span) + " id " + show(flush.id); }
std::string details(const Await& wait) {
  return fmt::format("{} at {} by {:04x} for {}", show(wait.key.key), wait.key.revision, wait.waiter % 0x10000,
                     format_duration(wait.limit));
}
std::string details(const Awaited& answer) { return answer.changed ? "changed" : ""; }
std::string details(const Lock& lock) {
  return fmt::format("{} {} shared {}", show_attempt(lock.txn.attempt, lock.at), show(lock.keys),
                     show(lock.shared_keys));
}
std::string details(const Locked& locked) { return show(locked.grant) + (locked.busy ? " busy" : ""); }
std::string details(const Prepare& prepare) {
  return show_attempt(prepare.txn.attempt, prepare.at) + " " + show(prepare.grant) + " " + show(prepare.writes);
}
std::string details(const Resolve& word) {
  return show_attempt(word.attempt, word.at) + (word.commit ? " commit" : " drop");
}
std::string details(const GetTxnStatus& question) { return show_attempt(question.attempt, question.at); }
std::string details(const TxnStatus& txn_status) {
  return std::array{"running", "commit", "drop"}.at(static_cast<std::size_t>(txn_status.kind));
}
std::string details(const Scan& scan) { return show(scan.from); }
std::string details(const Scanned& page) { return show(page.items) + " to " + show(page.next); }
std::string details(const Repair& repair) { return show(repair.from); }
std::string details(const Preempted& preempted) { return show(preempted.promise); }
std::string details(const Append& append) { return show(append.parts); }
std::string details(const Confirm& confirm) { return show(confirm.parts); }
std::string details(const Acks& acks) { return show(acks.parts); }
std::string details(const LeaderHint& hint) {
  return fmt::format("{} role {}", show(hint.promise), static_cast<int>(hint.role));
}
std::string details(const Promise& promise) { return show(promise.progress); }
std::string details(const Fetch& fetch) { return show(fetch.claim) + " " + show(fetch.progress); }
std::string details(const Fetched& fetched) { return show(fetched.parts) + " trimmed " + show(fetched.trimmed); }
std::string details(const Chunk& chunk) { return fmt::format("{} {} bytes", show(chunk.marks), chunk.records.size()); }
std::string details(const CaughtUp& news) { return show(news.claim) + " " + show(news.ack); }
std::string details(const Propose& propose) {
  return show(propose.ballot) + " " + (propose.patch ? "a patch" : show(propose.ring));
}
std::string details(const Vote& vote) { return show(vote.promised) + " " + show(vote.ring); }

std::string show(const Layout& layout, const Grouping& grouping) {
  const char* kind = std::array{"by arc", "spread", "gathered"}.at(static_cast<std::size_t>(grouping.kind));
  std::string text = fmt::format("{}/{}, {} of", kind, grouping.lanes, layout.replicas);
  for (const Member& member : layout.members) text += fmt::format(" {}({:.4})", member.name, to_string(member.id));
  return text;
}

}  // namespace

std::string describe(const Message& message) {
  return std::visit([](const auto& body) { return name_of(typeid(body)) + " " + details(body); }, message);
}

std::string describe(const Ring& ring) {
  const RingSpec& spec = ring.spec();
  return fmt::format("ring {}: {}{}", spec.epoch, show(spec.current, spec.grouping),
                     spec.next ? " => " + show(*spec.next, spec.next_grouping) : "");
}

}  // namespace ringkv::sim
