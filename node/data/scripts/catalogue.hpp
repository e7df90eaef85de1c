#pragma once

#include <memory>
#include <unordered_map>

#include "common/commands/function_records.hpp"
#include "node/data/scripts/host.hpp"

// The cluster's libraries of functions, as a transaction reads and changes them. function_records.hpp says how they are
// stored. Each call may suspend, and an error is a reply.

namespace ringkv::data {

// Of all libraries together. Every thread holds a copy, and each change writes them all.
inline constexpr std::size_t kMaxCatalogueBytes = 8 * kMiB, kMaxFunctions = 10'000;
inline constexpr const char* kCatalogueFull = "ERR libraries may have 10,000 functions and take 8 MiB in all";

// It never changes, so the transactions of a thread share it.
struct Catalogue {
  struct Entry {
    const Library* library = nullptr;
    const Function* function = nullptr;
  };

  std::string stamp;
  Libraries libraries;
  std::unordered_map<std::string, Entry> functions;  // By their names in lower case.
};

// Nobody else can change it until the transaction ends.
Result<std::shared_ptr<const Catalogue>> read_catalogue(Transaction& transaction, ScriptHost& host);

// One change to the libraries. Such changes take turns, and calls go on until save().
class CatalogueChange {
 public:
  static Result<CatalogueChange> begin(Transaction& transaction, ScriptHost& host);
  // As if there were none, which needs no record that can be read.
  static Result<CatalogueChange> begin_empty(Transaction& transaction, ScriptHost& host);

  [[nodiscard]] bool has(const std::string& name) const { return libraries_.contains(name); }
  void erase(const std::string& name) { libraries_.erase(name); }
  // They replace those of the same names. It fails if a function's name is taken, and is then of no further use.
  Status add(Libraries added);
  // Nothing is written before this, or if it fails.
  Status save();

 private:
  CatalogueChange(ScriptHost& host, Key& record) : host_(&host), record_(&record) {}

  ScriptHost* host_;
  Key* record_;
  Libraries libraries_;
};

}  // namespace ringkv::data
