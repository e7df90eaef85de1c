#include "node/backup/pins.hpp"

#include "tests/support/catch.hpp"

namespace ringkv {
namespace {

struct BlankReader final : Reader {
  Status scan_ranges(Space /*space*/, std::span<const KeyRange> /*ranges*/, const Visitor& /*visit*/) override {
    return Status::ok();
  }
};

TEST_CASE("a pin covers its span, and is let go when its client has been silent for its life") {
  Pins pins;
  const Instant start;
  auto reader = std::make_shared<BlankReader>();
  const std::weak_ptr<Reader> held = reader;
  pins.add(7, {{10, 20}, std::move(reader)}, start);
  CHECK((pins.find(7, {10}) && pins.find(7, {19})));
  CHECK_FALSE((pins.find(7, {9}) || pins.find(7, {20}) || pins.find(8, {10})));

  const bool renewed = GENERATE(false, true);
  if (renewed) pins.keep_until(7, start + 2 * kPinLife);
  pins.expire(start + kPinLife - 1ms);
  CHECK_FALSE(held.expired());
  pins.expire(start + kPinLife);
  CHECK(held.expired() == !renewed);
}

}  // namespace
}  // namespace ringkv
