#include <algorithm>

#include "common/commands/arguments.hpp"
#include "tests/redis/differential.hpp"

// Patterns for what is encoded in another type: bitmaps and HyperLogLogs in strings, and places in sorted sets.

namespace ringkv::test {
namespace {

// No two places are to be equally far from a third, since Redis then lists them in any order.
std::string degrees_near(CommandGenerator& generator, int middle, int reach) {
  const double offset = static_cast<double>(generator.below(2'000'000) - 1'000'000) / 1e6;
  return std::to_string(middle + reach * offset);
}

auto degrees(int middle, int reach) {
  return [=](CommandGenerator& generator) { return degrees_near(generator, middle, reach); };
}

bool same_places(const Words& command, const RedisReply& ours, const RedisReply& theirs) {
  const auto has = [&](std::string_view option) {
    return std::ranges::any_of(command, [&](const std::string& word) { return data::spells(word, option); });
  };
  if (has("any")) return same_shape(command, ours, theirs);
  return !has("asc") && !has("desc") && !has("count") && in_any_order()(command, ours, theirs);
}

// clang-format off
Family bitmap_family() {
  return {
    .name = "bitmaps",
    .keys = {"bits1", "bits2"},
    .commands = {
      "!SETBIT <key> <bit-offset> <bit>", "GETBIT <key> <bit-offset> ; !GET <key>", "BITCOUNT <key>",
      "BITCOUNT <key> <bit-index> <bit-index> <bit-unit>?", "BITPOS <key> <bit> <bit-index>?",
      "BITPOS <key> <bit> <bit-index> <bit-index> <bit-unit>?", "BITOP <bit-operator> <key> <other>+",
      "BITOP NOT <key> <other>", "BITFIELD <key> OVERFLOW FAIL SET <bit-type> <bit-field> <bit-operand>",
      "!BITFIELD <key> <bit-step>+ ; GET <key>",  // Not spoilt, since Redis saturates -2^63 upwards.
      "BITFIELD_RO <key> GET <bit-type> <bit-field> <bit-step>?", "SETBIT <key> <count> <bit> ; !DEL <other>"},
    .dump = "GET <key>",
    .words = {
      {"<bit>", {"0", "1", "1"}},
      {"<bit-unit>", {"BIT", "byte"}},
      {"<bit-operator>", {"AND", "or", "XOR", "not"}},
      {"<bit-type>", {"i1", "u1", "i5", "u8", "i8", "u17", "i32", "u63", "i63", "i64", "u64", "U4", "I4", "i0"}},
      {"<bit-field>", {"0", "3", "7", "64", "101", "#0", "#1", "#3", "#-1"}},
      {"<bit-operand>", {"0", "1", "-1", "15", "-16", "127", "128", "255", "256", "-129", "4611686018427387904",
                         "-4611686018427387904", "9223372036854775807"}},
      {"<bit-overflow>", {"WRAP", "sat", "FAIL"}}},
    .phrases = {
      {"<bit-step>", {"GET <bit-type> <bit-field>", "SET <bit-type> <bit-field> <bit-operand>",
                      "INCRBY <bit-type> <bit-field> <bit-operand>", "OVERFLOW <bit-overflow> <bit-step>"}},
      {"<bit-index>", {"<rank>", "<rank>", "<bit-offset>", "-200"}}},
    .computed = {{"<bit-offset>", [](CommandGenerator& generator) { return std::to_string(generator.below(300)); }}},
    .watchable = false};  // Redis overlooks a BITFIELD that fails but lengthens the string.
}

// The bytes are compared too, which shows that either server can count the other's.
Family hyperloglog_family() {
  return {
    .name = "HyperLogLogs",
    .keys = {"sketch1", "sketch2"},
    .commands = {
      "PFADD <sketch> <member>?", "PFADD <sketch> <observed>*20", "PFCOUNT <sketch>+", "PFCOUNT <sketch>",
      "PFMERGE <sketch>+", "!GET <sketch>", "!DEL <sketch>",
      "!SET sketch3 <member> ; PFADD sketch3 x ; PFCOUNT sketch1 sketch3 ; PFMERGE sketch1 sketch3"},
    .dump = "GET <key> ; PFCOUNT <key>",
    .depth = {{"PFADD deep <new>*100"}, {"DEL deep"}, "PFCOUNT deep"},
    .words = {{"<sketch>", {"sketch1", "sketch2"}}},
    .computed = {{"<observed>", [](CommandGenerator& generator) { return std::to_string(generator.serial()); }}}};
}

// Searches keep to a key of their own, since not every score is a place.
Family geo_family() {
  return {
    .name = "places",
    .keys = {"places"},
    .commands = {
      "GEOADD places <place>+", "GEOADD places <place>*6", "GEOADD places <geoadd-option>+ <place>+",
      "GEOPOS places <member>+", "GEOHASH places <member>+", "GEODIST places <member> <member> <length-unit>?",
      "GEORADIUS places <point> <radius> <geo-option>+", "GEORADIUS_RO places <point> <radius> <geo-option>?",
      "GEORADIUSBYMEMBER places <member> <radius> <geo-option>+",
      "GEORADIUSBYMEMBER_RO places <member> <radius> <geo-option>?",
      "GEOSEARCH places <centre> <area> <geo-option>+", "GEOSEARCH places <area> <centre> <area>? <centre>? COUNT 3 ANY",
      "!GEORADIUS places <point> <radius> <geo-store> <geo-option>? ; !ZRANGE found 0 -1 WITHSCORES",
      "!GEOSEARCHSTORE found places <centre> <area> <geo-option>? ; !ZRANGE found 0 -1 WITHSCORES",
      "!GEOSEARCHSTORE found <maybe-places> <centre> <area> STOREDIST ; !ZRANGE found 0 -1 WITHSCORES",
      "GEORADIUSBYMEMBER <maybe-places> <member> <radius> ; GEOPOS <maybe-places> <member>",
      "!GEOADD edges <edge> corner ; !ZSCORE edges corner ; GEOPOS edges corner ; GEOHASH edges corner"},
    .dump = "ZRANGE <key> 0 -1 WITHSCORES",
    .depth = {{"GEOADD deep <new-place>*100"}, {"ZREM deep <old>*100"}, "ZCARD deep"},
    .words = {
      {"<geoadd-option>", {"NX", "xx", "CH", "ch"}},
      {"<length>", {"0", "1", "30", "150.5", "600", "2000"}},
      {"<length-unit>", {"m", "km", "KM", "mi", "ft"}},
      {"<maybe-places>", {"places", "nowhere", "sketch1"}},
      {"<edge-longitude>", {"180", "-180", "0", "180.001"}},
      {"<edge-latitude>", {"85.05112878", "-85.05112878", "0", "85.06"}}},
    .phrases = {
      {"<point>", {"<near-longitude> <near-latitude>", "<near-longitude> <near-latitude>", "<longitude> <latitude>",
                   "<far-east> <near-latitude>", "<far-west> <near-latitude>"}},
      {"<edge>", {"<edge-longitude> <edge-latitude>"}},
      {"<place>", {"<point> <member>"}},
      {"<new-place>", {"<point> <new>"}},
      {"<radius>", {"<length> <length-unit>"}},
      {"<centre>", {"FROMMEMBER <member>", "fromlonlat <point>"}},
      {"<area>", {"BYRADIUS <radius>", "bybox <length> <radius>"}},
      {"<geo-store>", {"STORE found", "storedist found"}},
      {"<geo-option>", {"ASC", "desc", "WITHDIST", "WITHCOORD", "withhash", "COUNT <count>"}}},
    .computed = {{"<longitude>", degrees(0, 179)}, {"<latitude>", degrees(0, 60)}, {"<near-longitude>", degrees(0, 2)},
                 {"<near-latitude>", degrees(43, 2)}, {"<far-east>", degrees(178, 1)}, {"<far-west>", degrees(-178, 1)}},
    .agreements = {{"GEORADIUS", same_places}, {"GEORADIUS_RO", same_places}, {"GEORADIUSBYMEMBER", same_places},
                   {"GEORADIUSBYMEMBER_RO", same_places}, {"GEOSEARCH", same_places}}};
}
// clang-format on

}  // namespace

std::vector<Family> encoded_families() { return {bitmap_family(), hyperloglog_family(), geo_family()}; }

}  // namespace ringkv::test
