#pragma once

#include "node/data/operations.hpp"
#include "node/data/string_value.hpp"
#include "tests/data/memory_store.hpp"

namespace ringkv {

// A string, or an absent key.
struct Content {
  std::optional<std::string> value;
  Revision revision = 0;
  std::optional<WallTime> expiry;
  bool operator==(const Content&) const = default;
};

// Runs the operation as a request of its own.
inline Outcome apply_to(Content& content, const Operation& operation, WallTime now) {
  test::MemoryStore store;
  store.time = now;
  data::Head& head = store.records[{0, "key"}].head;
  head = {content.value ? data::Type::kString : data::Type::kNone, content.revision, content.expiry};
  if (content.value) head.bytes = std::make_shared<const std::string>(*content.value);

  data::Transaction transaction(store);
  data::Key& key = transaction.open(0, "key");
  Outcome outcome = *data::apply(operation, transaction, key);
  content = {key.exists() ? std::optional(*data::strings::whole(key)) : std::nullopt, key.revision(), key.expiry()};
  return outcome;
}

}  // namespace ringkv
