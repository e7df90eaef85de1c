#pragma once

#include <string>
#include <vector>

#include "common/wire/transactions.hpp"
#include "node/data/transaction.hpp"

namespace ringkv {

// What a request's listener wants to know and cannot see from outside: the keys that were read, and what scripts ran.
// It observes the transaction for as long as it lives.
class Notes final : public data::ScriptObserver {
 public:
  Notes(const Transact& request, data::Transaction& transaction) : request_(request), transaction_(transaction) {
    if (request.sender != NodeId::kNone) transaction.observer = this;
  }
  Notes(const Notes&) = delete;
  Notes& operator=(const Notes&) = delete;
  ~Notes() override { transaction_.observer = nullptr; }

  // Call after each statement that is a command, and say which is next.
  void end_statement(const data::Command& command, const data::Args& args, std::string_view reply);
  void begin_statement(std::size_t index) { statement_ = index; }
  void note_call(const data::Command& command, Database database, const data::Args& args,
                 std::string_view reply) override;
  // For Transacted::notes.
  [[nodiscard]] std::string finish();

 private:
  struct Tally {
    Letter::Kind kind;
    std::string_view name;
    std::string code;
    std::uint64_t count = 0;
  };

  void note_reads(const data::Command& command, const data::Args& args);
  Tally& tally(Letter::Kind kind, std::string_view name, std::string_view code);

  const Transact& request_;
  data::Transaction& transaction_;
  std::size_t statement_ = 0;
  std::string letters_;
  std::vector<Tally> tallies_;
  std::string_view last_failed_;  // The command of the script's latest call, if that failed,
  std::string last_code_;         // and with what.
  bool overflowed_ = false;
};

}  // namespace ringkv
