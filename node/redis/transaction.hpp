#pragma once

#include <optional>
#include <string>
#include <vector>

#include "node/redis/plan.hpp"

namespace ringkv::redis {

inline constexpr std::string_view kOneKeyOnly =
    "a transaction can name only one key; for several keys use a plain pipeline, without MULTI and EXEC "
    "(in redis-py, pipeline(transaction=False))";

struct Watch {
  std::string key;
  std::optional<Condition> unchanged;  // None if the key could not be read, so that EXEC does not run unguarded.
  bool names_others = false;
};

// The commands between MULTI and EXEC. They become one operation on one register.
class Transaction {
 public:
  explicit Transaction(std::optional<Watch> watch);

  // Each of these returns the reply to the command at hand. A command that is refused dooms the transaction.
  Plan queue(Plan plan, std::size_t request_bytes);
  Plan refuse(std::string error);
  Plan execute() &&;

  [[nodiscard]] std::size_t held_bytes() const { return bytes_; }

 private:
  // Gives EXEC the reason too, since a client may show only that reply.
  Plan refuse_because(std::string_view reason);

  std::optional<Watch> watch_;
  std::optional<std::string> key_;
  std::vector<Plan> queued_;
  std::size_t steps_ = 0, bytes_ = 0;
  std::string doom_;  // Completes "Transaction discarded because of".
};

}  // namespace ringkv::redis
