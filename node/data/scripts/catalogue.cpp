#include "node/data/scripts/catalogue.hpp"

#include <unordered_set>

#include "common/commands/arguments.hpp"
#include "node/data/errors.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv::data {
namespace {

Result<Libraries> libraries_in(const Key& record) {
  std::optional<Libraries> libraries = decode_catalogue(record.bytes());
  if (!libraries) return refusal("ERR the stored libraries are damaged; run FUNCTION FLUSH and load them again");
  return std::move(*libraries);
}

}  // namespace

Result<std::shared_ptr<const Catalogue>> read_catalogue(Transaction& transaction, ScriptHost& host) {
  const auto none = [] { return std::make_shared<const Catalogue>(); };
  // A node of release 2 would not know the lock.
  if (!transaction.is_past_gate()) return none();
  const Key& stamp = host.read_record(transaction, host.nearest_stamp());
  std::shared_ptr<const Catalogue>& cached = host.cached_catalogue();
  if (!stamp.exists()) return cached = none();
  if (cached && cached->stamp == stamp.bytes()) return cached;

  const auto fresh = std::make_shared<Catalogue>();
  const Key& record = host.read_record(transaction, kCatalogueKey);
  // If the record is only guessed to be absent (T11), this error is discarded with the run.
  fresh->libraries = TRY(libraries_in(record));
  // Not the stamp that was read, since the copy outlives an attempt whose two reads turn out not to agree (T2).
  fresh->stamp = script_sha1(record.bytes());
  for (const auto& [name, library] : fresh->libraries) {
    for (const Function& function : library.functions) {
      fresh->functions[lower_case(function.name)] = {&library, &function};
    }
  }
  return cached = fresh;
}

Result<CatalogueChange> CatalogueChange::begin_empty(Transaction& transaction, ScriptHost& host) {
  if (!transaction.is_past_gate()) return refusal("ERR functions cannot be changed until every node is upgraded");
  const std::string name(kCatalogueKey);
  host.lock_records({&name, 1});
  return CatalogueChange(host, host.read_record(transaction, name));
}

Result<CatalogueChange> CatalogueChange::begin(Transaction& transaction, ScriptHost& host) {
  CatalogueChange change = TRY(begin_empty(transaction, host));
  if (change.record_->exists()) change.libraries_ = TRY(libraries_in(*change.record_));
  return change;
}

Status CatalogueChange::add(Libraries added) {
  for (const auto& [name, library] : added) erase(name);
  std::unordered_set<std::string> taken;
  for (const Libraries* each : {&libraries_, &added}) {
    for (const auto& [name, library] : *each) {
      for (const Function& function : library.functions) {
        if (!taken.insert(lower_case(function.name)).second)
          return refusal("ERR Function " + excerpt(function.name) + " already exists");
      }
    }
  }
  if (taken.size() > kMaxFunctions) return refusal(kCatalogueFull);
  libraries_.merge(added);
  return Status::ok();
}

Status CatalogueChange::save() {
  if (libraries_.empty() && !record_->exists()) return Status::ok();
  std::string bytes = encode_catalogue(libraries_);
  if (bytes.size() > kMaxCatalogueBytes) return refusal(kCatalogueFull);
  const auto set = [this](Key& key, std::string value) {
    return libraries_.empty() ? key.erase() : key.write(Type::kString, std::move(value));
  };
  host_->lock_records(stamp_keys());
  const std::string stamp = script_sha1(bytes);
  set(*record_, std::move(bytes));
  Transaction& transaction = record_->transaction();
  for (const std::string& name : stamp_keys()) set(host_->read_record(transaction, name), stamp);
  return Status::ok();
}

}  // namespace ringkv::data
