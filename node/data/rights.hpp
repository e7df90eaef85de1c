#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/commands/description.hpp"
#include "common/commands/table.hpp"

// Who is asking, and what Redis's ACL rules let them do. Every door asks the same questions of this one type.

namespace ringkv::data {

inline constexpr std::string_view kDefaultUser = "default";

// Why a command is refused.
struct Breach {
  // Of several selectors' reasons, the latest of these is given. They are sent by number.
  enum class Kind : std::uint8_t { kCommand, kKey, kChannel };

  Kind kind = Kind::kCommand;
  std::string object;     // The command, key or channel.
  std::size_t index = 0;  // Of its argument.

  // As ACL LOG has it.
  [[nodiscard]] std::string_view reason() const;
  // Without a code. Redis names the key or the channel only in ACL DRYRUN.
  [[nodiscard]] std::string explain(std::string_view user, bool names_object = false) const;
};

// Some commands, on some keys and channels. It begins with none of them.
class Selector {
 public:
  enum Need : std::uint8_t { kAny = 0, kRead = 1, kWrite = 2, kBoth = kRead | kWrite };

  // One rule, such as "~app:*" or "-@admin". Names are checked against the table, if there is one. An error has no
  // code.
  Status apply(std::string_view rule, const CommandTable* table);

  // As ACL GETUSER has them.
  [[nodiscard]] std::string commands() const;
  [[nodiscard]] std::string keys() const;
  [[nodiscard]] std::string channels() const;
  // The rules that make it.
  [[nodiscard]] std::vector<std::string> rules() const;

  [[nodiscard]] bool allows(const Command& command, const Args& args) const;
  [[nodiscard]] bool allows_key(std::string_view key, Need need) const;
  // Every key that begins so.
  [[nodiscard]] bool allows_keys(std::string_view prefix, Need need) const;
  // A pattern to subscribe to must be among its own, letter for letter.
  [[nodiscard]] bool allows_channel(std::string_view channel, bool is_pattern) const;
  [[nodiscard]] bool allows_everything() const;
  [[nodiscard]] std::optional<Breach> check(const Command& command, const Args& args,
                                            std::span<const UsedKey> keys) const;

 private:
  struct CommandRule {
    bool allows = false;
    std::string name;  // "get", "@read", "client|id", or a command with its first argument.
  };
  struct KeyPattern {
    std::string glob;
    std::uint8_t grants = kBoth;
  };

  Status add_command_rule(bool allows, const std::string& name, const CommandTable* table);
  Status add_key_pattern(std::string_view rule);
  Status add_channel_pattern(std::string_view glob);
  [[nodiscard]] std::optional<Breach> check_channels(const Command& command, const Args& args) const;

  bool all_commands_ = false, all_keys_ = false, all_channels_ = false;
  std::vector<CommandRule> command_rules_;  // Exceptions to `all_commands_`. The last that applies wins.
  std::vector<KeyPattern> key_patterns_;
  std::vector<std::string> channel_patterns_;
};

// A user's name and selectors. It never changes, so threads share it.
class Rights {
 public:
  // The first selector is the root.
  Rights(std::string user, std::vector<Selector> selectors);

  // Those of `default` in a new cluster, and of whoever has the cluster secret.
  [[nodiscard]] static const std::shared_ptr<const Rights>& all();
  // Of a packed(). Empty text is all(), and malformed text gives no rights. A thread keeps the latest few.
  [[nodiscard]] static std::shared_ptr<const Rights> unpack(const std::string& text);

  [[nodiscard]] const std::string& user() const { return user_; }
  [[nodiscard]] const std::vector<Selector>& selectors() const { return selectors_; }
  // For Transact::rights. Empty unless it is confined.
  [[nodiscard]] const std::string& packed() const { return packed_; }
  // Whether there is anything that it may not do.
  [[nodiscard]] bool is_confined() const { return !packed_.empty(); }

  // One selector must allow the command with all its keys and channels. One that reaches keys without naming them, such
  // as FLUSHDB or MONITOR, needs them all.
  [[nodiscard]] std::optional<Breach> check(const Command& command, const Args& args) const;
  // The same, for what stands for that command on those keys.
  [[nodiscard]] std::optional<Breach> check(const Command& command, const Args& args,
                                            std::span<const UsedKey> keys) const;
  // Whether one selector allows the command, and that on every key.
  [[nodiscard]] bool may_run_on_all_keys(const Command& command, const Args& args, Selector::Need need) const;

  // Whether it may learn of the key, by any command.
  [[nodiscard]] bool may_read(std::string_view key) const { return !is_confined() || may_use(key, Selector::kRead); }
  [[nodiscard]] bool may_use(std::string_view key, Selector::Need need) const;
  // Every key that begins so, as for a name that was cut short. With no prefix, every key.
  [[nodiscard]] bool may_read_all(std::string_view prefix = "") const;
  [[nodiscard]] bool may_subscribe(std::string_view channel, bool is_pattern) const;
  // False for a keyspace event about a key that it may not read.
  [[nodiscard]] bool may_hear(std::string_view channel, std::string_view message) const;

 private:
  std::string user_;
  std::vector<Selector> selectors_;
  std::string packed_;
};
using RightsPtr = std::shared_ptr<const Rights>;

// Without their '@', in the order of ACL CAT.
[[nodiscard]] std::span<const std::string_view> acl_categories();
// A selector in its parentheses, with spaces between its rules.
Result<Selector> parse_selector(std::string_view text, const CommandTable* table);
// The root's rules, and then each other selector as one word.
[[nodiscard]] std::vector<std::string> rules_of(std::span<const Selector> selectors);

}  // namespace ringkv::data
