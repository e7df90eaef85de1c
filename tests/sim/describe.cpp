#include "tests/sim/describe.hpp"

#include <cxxabi.h>
#include <fmt/core.h>

#include <cstdlib>
#include <memory>
#include <typeinfo>

#include "common/base/text.hpp"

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
std::string show(const Claim& claim) { return fmt::format("arc {} under {}", claim.arc, show(claim.ballot)); }
std::string show(const RingPtr& ring) { return ring ? describe(*ring) : "no ring"; }

std::string show(const Record& record) {
  return fmt::format("{}#{} '{}' revision {}, {} receipts", show(record.stamp.ballot), record.stamp.sequence,
                     printable(record.content.value.value_or("")), record.content.revision, record.receipts.size());
}
std::string show(const Entry& entry) { return printable(entry.place.key) + "=" + show(entry.record); }
std::string show(const Proposal& part) { return show(part.claim) + " " + show(part.entry); }
std::string show(const Item& item) { return printable(item.key) + "=" + printable(item.value); }

template <class T>
std::string show(const std::vector<T>& values) {
  std::string text;
  for (const T& value : values) text += (text.empty() ? "" : "; ") + show(value);
  return "[" + text + "]";
}

std::string details(const auto& /*plain*/) { return {}; }
std::string details(const Error& error) { return error.message + (error.in_doubt ? " (in doubt)" : ""); }
std::string details(const Execute& execute) {
  return fmt::format("{} {} id {}", printable(execute.key), printable(execute.operation.value), show(execute.id));
}
std::string details(const Executed& executed) { return fmt::format("revision {}", executed.outcome.revision); }
std::string details(const Scan& scan) { return show(scan.from); }
std::string details(const Page& page) { return show(page.items) + " to " + show(page.next); }
std::string details(const Repair& repair) { return show(repair.from); }
std::string details(const Preempted& preempted) { return show(preempted.promise); }
std::string details(const Read& read) { return show(read.claim) + " " + printable(read.place.key); }
std::string details(const Record& record) { return show(record); }
std::string details(const Write& write) { return show(write.parts); }
std::string details(const Copy& copy) { return show(copy.claim) + " " + show(copy.entries); }
std::string details(const List& list) {
  return fmt::format("{} {} to {}", show(list.claim), show(list.range.from), show(list.range.to));
}
std::string details(const Listing& listing) { return listing.same ? "same" : show(listing.entries); }
std::string details(const Purge& purge) { return show(purge.claim) + " " + show(purge.tombstones); }
std::string details(const Confirm& confirm) { return show(confirm.parts); }
std::string details(const Promises& promises) { return show(promises.ballots); }
std::string details(const Propose& propose) { return show(propose.ballot) + " " + show(propose.ring); }
std::string details(const Vote& vote) { return show(vote.promised) + " " + show(vote.ring); }

std::string show(const Layout& layout) {
  std::string text = fmt::format("{} of", layout.replicas);
  for (const Member& member : layout.members) text += fmt::format(" {}({:.4})", member.name, to_string(member.id));
  return text;
}

}  // namespace

std::string describe(const Message& message) {
  return std::visit([](const auto& body) { return name_of(typeid(body)) + " " + details(body); }, message);
}

std::string describe(const Ring& ring) {
  const RingSpec& spec = ring.spec();
  return fmt::format("ring {}: {}{}", spec.epoch, show(spec.current), spec.next ? " => " + show(*spec.next) : "");
}

}  // namespace ringkv::sim
