#include "client/kvctl/import/redis_source.hpp"

#include "client/kvctl/cli/arguments.hpp"
#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/cli/interrupt.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kBatchBytes = 4 * kMiB;
constexpr std::int64_t kNoExpiry = -1;

}  // namespace

Result<std::uint64_t> RedisSource::survey() {
  std::uint64_t keys = 0;
  while (cursor_) {
    if (const Status status = list_page(); !status) return status.error();
    keys += listed_.size();
    listed_.clear();
  }
  return keys;
}

Result<std::optional<Row>> RedisSource::next() {
  while (fetched_.empty()) {
    if (listed_.empty() && !cursor_) return std::optional<Row>();
    if (const Status status = listed_.empty() ? list_page() : fetch_batch(); !status) return status.error();
  }
  std::optional<Row> row = std::move(fetched_.front());
  fetched_.pop_front();
  ++returned_;
  return row;
}

// STRLEN tells both whether a key is a string and whether it fits, before any memory is spent on it.
Status RedisSource::list_page() {
  if (Status going = check_interrupt(); !going) return going;
  Result<RedisReply> page = redis_.call({"SCAN", *cursor_, "COUNT", "1000"});
  if (!page) return page.error();
  if (page->elements.size() != 2) return invalid("{}: the answer to SCAN is malformed", redis_.name());
  cursor_ = page->elements[0].text == "0" ? std::nullopt : page->elements[0].text;
  for (const RedisReply& key : page->elements[1].elements) redis_.send({"STRLEN", key.text.value_or("")});
  for (RedisReply& name : page->elements[1].elements) {
    const Result<RedisReply> length = redis_.receive();
    if (!length) return length.error();
    Listed listed{std::move(name.text).value_or(""), static_cast<std::size_t>(length->number)};
    const Status fits = check_limits(listed.key.size(), listed.value_bytes);
    if (length->wrong_type) {
      ++skipped_.other_types;
    } else if (fits) {
      listed_.push_back(std::move(listed));
    } else if (skip_oversized_) {
      ++skipped_.oversized;
    } else {
      return invalid("{}, key {}: {}; --skip-oversized leaves such keys out", redis_.name(), quote(listed.key),
                     fits.error().message);
    }
  }
  return Status::ok();
}

Status RedisSource::fetch_batch() {
  std::size_t count = 0;
  for (std::size_t bytes = 0; count < listed_.size() && bytes < kBatchBytes; ++count) {
    redis_.send({"GET", listed_[count].key});
    redis_.send({"PTTL", listed_[count].key});
    bytes += listed_[count].value_bytes;
  }
  for (; count > 0; --count, listed_.pop_front()) {
    Result<RedisReply> value = redis_.receive();
    if (!value) return value.error();
    const Result<RedisReply> ttl = redis_.receive();
    if (!ttl) return ttl.error();
    if (!value->text || (ttl->number <= 0 && ttl->number != kNoExpiry)) continue;  // Gone since it was listed.
    Row row{std::move(listed_.front().key), std::move(*value->text)};
    if (ttl->number != kNoExpiry) row.ttl = std::chrono::milliseconds(ttl->number);
    if (const Status fits = check_limits(row.key.size(), row.value.size()); !fits)
      return fits.error().during(quote(row.key));
    fetched_.push_back(std::move(row));
  }
  return Status::ok();
}

std::optional<double> RedisSource::fraction_read() const {
  if (expected_ == 0) return std::nullopt;
  return static_cast<double>(returned_) / static_cast<double>(expected_);
}

std::vector<std::string> RedisSource::notes() const {
  std::vector<std::string> notes;
  if (skipped_.other_types > 0) notes.push_back("skipped " + count_of(skipped_.other_types, "key") + " of other types");
  if (skipped_.oversized > 0)
    notes.push_back("skipped " + count_of(skipped_.oversized, "key") + " over the size limits");
  return notes;
}

std::vector<std::string> keys_elsewhere(RedisConnection& redis, std::int64_t database) {
  std::vector<std::string> warnings;
  const Result<RedisReply> info = redis.call({"INFO"});
  if (!info) return warnings;  // The user may be allowed to read keys and nothing else.
  for (const std::string& line : split(info->text.value_or(""), '\n')) {
    if (line.starts_with("cluster_enabled:1")) {
      warnings.push_back(redis.name() + " is one node of a Redis Cluster; import from each primary");
    }
    const std::size_t colon = line.find(":keys=");
    if (!line.starts_with("db") || colon == std::string::npos) continue;
    const std::string other = line.substr(2, colon - 2);
    if (other == std::to_string(database)) continue;
    warnings.push_back(fmt::format("database {0} has keys too; add /{0} to the address to import those", other));
  }
  return warnings;
}

}  // namespace ringkv::kvctl
