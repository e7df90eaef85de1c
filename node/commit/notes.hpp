#pragma once

#include <string>
#include <vector>

#include "common/wire/transactions.hpp"
#include "node/data/transaction.hpp"

namespace ringkv {

// What a request's listener wants to know and cannot see from outside: the keys that were read, and what scripts ran.
// For as long as it lives, it observes the transaction and lends it the rights of the request's user.
class Notes final : public data::ScriptObserver {
 public:
  Notes(const Transact& request, data::Transaction& transaction);
  Notes(const Notes&) = delete;
  Notes& operator=(const Notes&) = delete;
  ~Notes() override;

  // Call after each statement that is a command, and say which is next.
  void end_statement(const data::Command& command, const Statement& statement, std::string_view reply);
  void begin_statement(std::size_t index) { statement_ = index; }
  void note_call(const data::Command& command, Database database, const data::Args& args,
                 std::string_view reply) override;
  void note_breach(const data::Breach& breach) override;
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
  void note_flush(const data::Command& command, Database database, std::string_view reply, bool in_script);
  Tally& tally(Letter::Kind kind, std::string_view name, std::string_view code);

  const Transact& request_;
  data::Transaction& transaction_;
  std::shared_ptr<const data::Rights> rights_;
  std::size_t statement_ = 0, breaches_ = 0;
  std::string letters_;
  std::vector<Tally> tallies_;
  std::string_view last_failed_;  // The command of the script's latest call, if that failed,
  std::string last_code_;         // and with what.
  std::size_t flushes_ = 0;
  bool overflowed_ = false;
};

}  // namespace ringkv
