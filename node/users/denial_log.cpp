#include "node/users/denial_log.hpp"

#include <fmt/core.h>

#include "common/base/text.hpp"
#include "common/commands/arguments.hpp"

namespace ringkv::users {
namespace {

// As in Redis, a repeat of one of the latest few only counts that up.
constexpr std::ptrdiff_t kEntriesCompared = 10;
constexpr Duration kLongestRepeat = 60s;

// In the form of CLIENT INFO, with the fields that clients insist on.
std::string describe_client(const std::string& address, const std::string& user) {
  return fmt::format(
      "id=0 addr={} name= age=0 idle=0 db=0 sub=0 psub=0 multi=-1 qbuf=0 qbuf-free=0 argv-mem=0 obl=0 oll=0 omem=0 "
      "tot-mem=0 user={}",
      address, user);
}

}  // namespace

void DenialLog::note(Denial denial, const std::string& address, const Loop& loop) {
  denial.object = data::excerpt(denial.object);
  denial.user = data::excerpt(denial.user);
  if (denial.client.empty()) denial.client = describe_client(address, denial.reason == "auth" ? "" : denial.user);
  denial.first = denial.last = loop.wall();
  const auto is_repeat = [&](const Denial& earlier) {
    return denial.last - earlier.last <= kLongestRepeat &&
           std::tie(earlier.reason, earlier.context, earlier.object, earlier.user) ==
               std::tie(denial.reason, denial.context, denial.object, denial.user);
  };
  const std::scoped_lock lock(mutex_);
  ++totals_[denial.reason];
  const auto end = entries_.begin() + std::min(kEntriesCompared, std::ssize(entries_));
  if (const auto earlier = std::find_if(entries_.begin(), end, is_repeat); earlier != end) {
    denial.first = earlier->first;
    denial.count += earlier->count;
    denial.id = earlier->id;
    entries_.erase(earlier);
  } else {
    denial.id = next_id_++;
    if (throttle_.allows(loop.now())) {
      const std::string what = denial.reason == "auth" ? "its password is wrong, or it is off or unknown"
                                                       : fmt::format("no permission for the {} '{}'", denial.reason,
                                                                     printable(denial.object));
      log_(Severity::kWarning,
           fmt::format("denied the user '{}' at {} ({}): {}", printable(denial.user), address, denial.context, what));
    }
  }
  entries_.push_front(std::move(denial));
  while (std::ssize(entries_) > max_entries) entries_.pop_back();
}

std::vector<Denial> DenialLog::entries() const {
  const std::scoped_lock lock(mutex_);
  return {entries_.begin(), entries_.end()};
}

void DenialLog::clear() {
  const std::scoped_lock lock(mutex_);
  entries_.clear();
}

std::uint64_t DenialLog::total(const std::string& reason) const {
  const std::scoped_lock lock(mutex_);
  return totals_.contains(reason) ? totals_.at(reason) : 0;
}

}  // namespace ringkv::users
