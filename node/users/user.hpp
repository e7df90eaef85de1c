#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "common/net/security.hpp"
#include "node/data/rights.hpp"

// The cluster's users as plain values, and the one record that stores them all.

namespace ringkv::users {

// Each request of a confined user carries its rules, and each change rewrites the record.
inline constexpr std::size_t kMaxUserBytes = 64 * kKiB, kMaxRecordBytes = kMiB;

struct User {
  std::uint64_t id = 0;  // Tells it from an earlier user of the same name.
  bool enabled = false, any_password = false;
  bool sanitizes = true;  // Only kept and shown: every payload is checked.
  std::vector<Security::Digest> passwords;
  data::RightsPtr rights;

  // With no password and no rights, and switched off.
  static User create(std::string name, std::uint64_t id);

  [[nodiscard]] const std::string& name() const { return rights->user(); }
  [[nodiscard]] bool has_password(const Security::Digest& digest) const;
  [[nodiscard]] std::vector<std::string> flags() const;
  // In hexadecimal.
  [[nodiscard]] std::vector<std::string> hashes() const;
  // "user", its name and the rules that make it, with that between them. No name or rule holds a tab.
  [[nodiscard]] std::string line(char separator) const;
  // As ACL SETUSER would leave it. Names are checked against the table, if there is one. An error is a reply.
  Result<User> with(std::span<const std::string> rules, const data::CommandTable* table) const;
};
using UserPtr = std::shared_ptr<const User>;

// By name. `default` is always among them.
using Users = std::map<std::string, UserPtr, std::less<>>;

// Those of a cluster that has no record.
[[nodiscard]] const Users& initial_users();
[[nodiscard]] std::string encode_users(const Users& users);
// A line that makes no sense is left out. If it was that of `default`, that user is off.
[[nodiscard]] Users decode_users(const std::string& record);

}  // namespace ringkv::users
