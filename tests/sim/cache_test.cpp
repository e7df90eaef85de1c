// Which keys a coordinator keeps at hand.

#include "node/store/records.hpp"
#include "tests/sim/scene.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::sim {
namespace {

TEST_CASE("An imported key leaves the cache once the disk shows it, unless a client has used it") {
  constexpr Database kUnchecked = 3;
  Scene scene;
  const auto reply_to = [&scene](const Words& command) {
    return scene.require("a command", scene.router().transact({command[1], {{kUnchecked, command}}}))->replies;
  };
  const auto load = [&](const std::string& key) {
    REQUIRE(reply_to({"LOADKEY", key, "0", "set", "1", "v"}) == ":1\r\n");
  };
  // It takes the record off the disk behind the coordinator's back, so only the cache can answer.
  const auto is_cached = [&](const std::string& key) {
    const Place place{scene.ring()->spec().placement.position(key).value, key};
    REQUIRE(scene.a.disk.write({{Edit::Kind::kErase, Space::kState, value_key(place, kUnchecked)}}, false));
    return reply_to({"STRLEN", key}) == ":1\r\n";
  };

  load("{tag}idle");
  load("{tag}read");
  CHECK(is_cached("{tag}read"));
  scene.settle();
  load("{tag}next");
  CHECK_FALSE(is_cached("{tag}idle"));
  CHECK(is_cached("{tag}read"));
}

}  // namespace
}  // namespace ringkv::sim
