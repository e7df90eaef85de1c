#include "node/data/databases.hpp"

#include <algorithm>

#include "node/data/collections.hpp"
#include "node/data/glob.hpp"
#include "node/data/rights.hpp"

// Commands on whole databases.

namespace ringkv::data {

bool KeyScan::accepts(std::string_view name, ValueType found) const {
  return (!type || *type == name_of(found)) && glob_matches(pattern, name);
}

Result<KeyScan> parse_key_scan(const Args& args) {
  KeyScan parsed;
  parsed.cursor = TRY(parse_scan_cursor(args[1]));
  OptionCursor options(args, 2);
  while (options.more()) {
    if (options.take("match", 1)) parsed.pattern = options.next();
    if (options.take("type", 1)) parsed.type = lower_case(options.next());
    if (options.take("count", 1)) parsed.count = static_cast<std::size_t>(TRY(options.at_least(1, kSyntaxError)));
    if (options.take("novalues")) return refusal(kOnlyInHscan);
  }
  TRY(options.finish());
  return parsed;
}

Status parse_flush(const Args& args) {
  OptionCursor options(args, 1);
  if (!options.take("sync")) options.take("async");
  return options.finish();
}

namespace databases {
namespace {

constexpr std::size_t kKeysAtOnce = 1000;
constexpr std::size_t kKeysToChooseFrom = 16;

// Those that the user may read.
KeyListing list_keys(Call& call, std::uint64_t from, std::string_view prefix, std::size_t limit) {
  KeyListing listing = call.transaction.list_keys(call.database, from, prefix, limit);
  if (const Rights* rights = call.transaction.rights)
    std::erase_if(listing.keys, [rights](const ListedKey& key) { return !rights->may_read(key.name); });
  return listing;
}

Status flush(Call& call, Databases emptied) {
  TRY(parse_flush(call.args));
  call.transaction.flush(emptied);
  return call.reply_ok();
}

}  // namespace

Status flushall(Call& call) { return flush(call, kAllDatabases); }
Status flushdb(Call& call) { return flush(call, only(call.database)); }

Status dbsize(Call& call) { return call.reply_integer(call.transaction.count_keys(call.database)); }

Status matching_keys(Call& call) {
  const std::string_view pattern = call.args[1];
  const std::size_t start = call.out.bytes.size();
  Scratch reply(call.transaction);
  std::size_t count = 0;
  for (std::uint64_t from = 0; from < kRingSize;) {
    const KeyListing listing = list_keys(call, from, glob_prefix(pattern), kKeysAtOnce);
    for (const ListedKey& key : listing.keys) {
      call.transaction.tick();
      if (!glob_matches(pattern, key.name)) continue;
      call.out.bulk(key.name);
      ++count;
    }
    if (call.out.bytes.size() - start > kMaxReplyBytes) return refusal(kTooManyKeys);
    reply.grow_to(call.out.bytes.size() - start);
    from = listing.next;
  }
  call.out.insert_header(start, &Writer::array, count);
  return Status::ok();
}

// With any key it returns all that share its position, so that a position is enough for a cursor.
Status scan(Call& call) {
  const KeyScan options = TRY(parse_key_scan(call.args));
  const std::size_t step = std::min(options.count, kKeysAtOnce), start = call.out.bytes.size();
  std::uint64_t next = options.cursor;
  std::size_t taken = 0, count = 0;
  for (std::size_t asked = 0; next < kRingSize && std::max(asked, taken) < options.count; asked += step) {
    const KeyListing listing = list_keys(call, next, glob_prefix(options.pattern), step);
    next = listing.next;
    for (std::uint64_t last = kRingSize; const ListedKey& key : listing.keys) {
      if (std::exchange(last, key.offset) != key.offset && taken >= options.count) {
        next = key.offset;
        break;
      }
      call.transaction.tick();
      ++taken;
      if (!options.accepts(key.name, key.type)) continue;
      call.out.bulk(key.name);
      ++count;
    }
    call.out.check_size();
  }
  Writer heading{.resp3 = call.out.resp3};
  heading.array(2);
  heading.bulk(std::to_string(next < kRingSize ? next : 0));
  heading.array(count);
  call.out.bytes.insert(start, heading.bytes);
  return Status::ok();
}

// One of the first few after a random position, so one that follows a long gap is the more likely.
Status randomkey(Call& call) {
  Random& random = call.transaction.random();
  const std::size_t step = call.transaction.rights != nullptr ? kKeysAtOnce : kKeysToChooseFrom;
  for (std::uint64_t from : {random.below(kRingSize), std::uint64_t{0}}) {
    while (from < kRingSize) {
      const KeyListing listing = list_keys(call, from, "", step);
      if (!listing.keys.empty()) return call.reply_bulk(listing.keys[random.below(listing.keys.size())].name);
      from = listing.next;
    }
  }
  return call.reply_null();
}

}  // namespace databases
}  // namespace ringkv::data
