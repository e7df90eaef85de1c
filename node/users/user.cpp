#include "node/users/user.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/crypto.h>

#include <charconv>
#include <sstream>

#include "common/base/text.hpp"

//   record = (id TAB "user" TAB name (TAB rule)* NEWLINE)*

namespace ringkv::users {
namespace {

using data::refusal;
using data::spells;

Result<Security::Digest> parse_hash(std::string_view text) {
  Security::Digest digest{};
  if (text.size() != 2 * digest.size() || text.find_first_not_of("0123456789abcdef") != std::string_view::npos)
    return refusal("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters");
  for (std::size_t i = 0; i < digest.size(); ++i) {
    const std::string_view digits = text.substr(2 * i, 2);
    std::from_chars(digits.begin(), digits.end(), digest[i], 16);
  }
  return digest;
}

Status apply_password(User& user, std::string_view rule) {
  const bool is_hashed = rule.front() == '#' || rule.front() == '!';
  const Result<Security::Digest> digest = is_hashed ? parse_hash(rule.substr(1)) : Security::digest_of(rule.substr(1));
  if (!digest) return digest.error();
  if (rule.front() == '<' || rule.front() == '!') {
    if (std::erase(user.passwords, *digest) > 0) return Status::ok();
    return refusal("The password you are trying to remove from the user does not exist");
  }
  if (!user.has_password(*digest)) user.passwords.push_back(*digest);
  user.any_password = false;
  return Status::ok();
}

Status apply(User& user, std::vector<data::Selector>& selectors, std::string_view rule,
             const data::CommandTable* table) {
  if (spells(rule, "on") || spells(rule, "off")) {
    user.enabled = spells(rule, "on");
  } else if (spells(rule, "sanitize-payload") || spells(rule, "skip-sanitize-payload")) {
    user.sanitizes = spells(rule, "sanitize-payload");
  } else if (spells(rule, "nopass") || spells(rule, "resetpass")) {
    user.any_password = spells(rule, "nopass");
    user.passwords.clear();
  } else if (rule.find_first_of("><#!") == 0) {
    return apply_password(user, rule);
  } else if (rule.starts_with('(')) {
    Result<data::Selector> selector = data::parse_selector(rule, table);
    if (!selector) return selector.error();
    selectors.push_back(std::move(*selector));
  } else if (spells(rule, "clearselectors")) {
    selectors.resize(1);
  } else if (spells(rule, "reset")) {
    user = User::create(user.name(), user.id);
    selectors = user.rights->selectors();
  } else if (!rule.empty()) {
    return selectors.front().apply(rule, table);
  }
  return Status::ok();
}

// A selector may come as several arguments.
Result<std::vector<std::string>> join_selectors(std::span<const std::string> words) {
  std::vector<std::string> rules;
  const std::string* opening = nullptr;
  for (const std::string& word : words) {
    if (opening != nullptr) {
      rules.back() += ' ' + word;
    } else if (rules.emplace_back(word).starts_with('(')) {
      opening = &word;
    }
    if (word.ends_with(')')) opening = nullptr;
  }
  if (opening == nullptr) return rules;
  return refusal("ERR Unmatched parenthesis in acl selector starting at '" + data::excerpt(*opening) + "'.");
}

Error too_large() { return refusal("ERR a user's name and rules may take " + format_bytes(kMaxUserBytes)); }

}  // namespace

User User::create(std::string name, std::uint64_t id) {
  return {.id = id, .rights = std::make_shared<const data::Rights>(std::move(name), std::vector<data::Selector>(1))};
}

bool User::has_password(const Security::Digest& digest) const {
  bool found = false;
  for (const Security::Digest& own : passwords) found |= CRYPTO_memcmp(own.data(), digest.data(), digest.size()) == 0;
  return found;
}

std::vector<std::string> User::flags() const {
  std::vector<std::string> words{enabled ? "on" : "off"};
  if (any_password) words.emplace_back("nopass");
  words.emplace_back(sanitizes ? "sanitize-payload" : "skip-sanitize-payload");
  return words;
}

std::vector<std::string> User::hashes() const {
  std::vector<std::string> texts;
  for (const Security::Digest& digest : passwords) texts.push_back(fmt::format("{:02x}", fmt::join(digest, "")));
  return texts;
}

std::string User::line(char separator) const {
  std::string text = "user" + (separator + name());
  for (const std::string& flag : flags()) text += separator + flag;
  for (const std::string& hash : hashes()) text += separator + ('#' + hash);
  for (const std::string& rule : data::rules_of(rights->selectors())) text += separator + rule;
  return text;
}

Result<User> User::with(std::span<const std::string> rules, const data::CommandTable* table) const {
  std::size_t bytes = 0;
  for (const std::string& rule : rules) bytes += rule.size() + 1;
  if (bytes > 2 * kMaxUserBytes) return too_large();
  const Result<std::vector<std::string>> joined = join_selectors(rules);
  if (!joined) return joined.error();
  User changed = *this;
  std::vector<data::Selector> selectors = rights->selectors();
  for (const std::string& rule : *joined) {
    if (const Status applied = apply(changed, selectors, rule, table); !applied)
      return refusal("ERR Error in ACL SETUSER modifier '" + data::excerpt(rule) + "': " + applied.error().message);
  }
  changed.rights = std::make_shared<const data::Rights>(name(), std::move(selectors));
  if (changed.line(' ').size() > kMaxUserBytes) return too_large();
  return changed;
}

const Users& initial_users() {
  static const Users users{
      {std::string(data::kDefaultUser),
       std::make_shared<const User>(User{.enabled = true, .any_password = true, .rights = data::Rights::all()})}};
  return users;
}

std::string encode_users(const Users& users) {
  std::string record;
  for (const auto& [name, user] : users) record += fmt::format("{}\t{}\n", user->id, user->line('\t'));
  return record;
}

Users decode_users(const std::string& record) {
  const std::string root(data::kDefaultUser);
  Users users{{root, std::make_shared<const User>(User::create(root, 0))}};
  std::istringstream lines(record);
  for (std::string line; std::getline(lines, line);) {
    std::vector<std::string> words;
    std::istringstream rest(line);
    for (std::string word; std::getline(rest, word, '\t');) words.push_back(word);
    std::uint64_t id = 0;
    if (words.size() < 3 || !parse_number(words[0], id)) continue;
    Result<User> user = User::create(words[2], id).with(std::span(words).subspan(3), nullptr);
    if (user) users[words[2]] = std::make_shared<const User>(std::move(*user));
  }
  return users;
}

}  // namespace ringkv::users
