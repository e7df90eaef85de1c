#pragma once

#include <iterator>
#include <sstream>

#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

// What the tests of users share. Each user's password is its name and "-word".

namespace ringkv::test {

[[nodiscard]] inline Words words_in(const std::string& line) {
  std::istringstream words(line);
  return {std::istream_iterator<std::string>(words), {}};
}

[[nodiscard]] inline std::string password_of(const std::string& user) { return user + "-word"; }

inline void add_user(RedisClient& admin, const std::string& user, const std::string& rules) {
  REQUIRE(admin.ask(Words{"ACL", "SETUSER", user, "on", '>' + password_of(user)} + words_in(rules)) == "+OK");
}

[[nodiscard]] inline RedisClient log_in(const NodeProcess& node, const std::string& user,
                                        const std::string& protocol = "2") {
  RedisClient client(node.redis_address());
  const RedisReply reply = client.call({"HELLO", protocol, "AUTH", user, password_of(user)});
  CAPTURE(user, reply.show());
  REQUIRE(reply.type != '-');
  return client;
}

[[nodiscard]] inline std::string password_file_of(const Cluster& cluster, const std::string& user) {
  return cluster.dir().write(user + ".password", password_of(user) + '\n');
}

inline Output kvctl_as(const Cluster& cluster, const std::string& user, const Words& command) {
  return cluster.kvctl(Words{"--user", user, "--password-file", password_file_of(cluster, user)} + command);
}

// With its status line and headers.
[[nodiscard]] inline std::string page_as(const NodeProcess& node, const std::string& user, const std::string& path) {
  return must_run({"curl", "--noproxy", "*", "-s", "-i", "--user", user + ':' + password_of(user),
                   "http://" + node.http_address() + path});
}

inline void check_closed(RedisClient& client) { CHECK_THROWS_WITH(client.read(), "the server closed"); }

}  // namespace ringkv::test
