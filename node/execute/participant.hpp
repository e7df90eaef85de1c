#pragma once

#include <map>
#include <memory>

#include "node/execute/draft.hpp"

namespace ringkv {

// An arc's part in the transactions whose home is elsewhere: it lends its locks, vouches for them, keeps intents, and
// applies or drops those on the home's word (T1 to T3, and T5).
class Participant {
 public:
  explicit Participant(Draft& draft) : draft_(draft) {}
  Participant(const Participant&) = delete;
  Participant& operator=(const Participant&) = delete;
  ~Participant();

  // Takes note of an intent that an earlier term stored.
  Status recall(std::string_view value);
  // Takes a Lock, Peek, Vouch or Resolve.
  void handle(Message request, Responder responder);
  // Asks about the attempts that have fallen silent. Call every so often.
  void tick();

  // T7: until the intents that there are now have gone.
  Task<Status> wait_for_intents();
  [[nodiscard]] bool has_intents() const;
  [[nodiscard]] bool idle() const { return guests_.empty(); }

 private:
  struct Guest {
    Party party;
    std::uint64_t grant = 0;
    Holder holder;
    std::vector<KeyWrite> intents;
    Instant last_heard;
    bool asking = false;
  };
  using GuestPtr = std::shared_ptr<Guest>;

  [[nodiscard]] Grant grant_of(const Guest& guest) const { return {draft_.term->claim.ballot, guest.grant}; }
  GuestPtr admit(const Party& party);
  [[nodiscard]] GuestPtr find(const Party& party, const Grant& grant) const;
  Slot& slot_of(const KeyName& key);

  Task<void> serve(Message request, Responder responder);
  Task<Message> lock(Lock request);
  Task<Message> peek(Peek request);
  void vouch(Vouch request, Responder responder);
  Task<Status> resolve(GuestPtr guest, bool commit);
  Task<void> inquire(GuestPtr guest);

  Draft& draft_;
  std::map<std::uint64_t, GuestPtr> guests_;  // By attempt.
  std::uint64_t grants_ = 0;
  std::optional<Scope> scope_{std::in_place};
};

}  // namespace ringkv
