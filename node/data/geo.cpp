#include <map>

#include "node/data/geohash.hpp"
#include "node/data/numbers.hpp"

// The commands on places, which are the members of a sorted set.

namespace ringkv::data {
namespace geo {
namespace {

Result<double> parse_number(const Call& call, std::size_t index, const char* complaint = kNotAFloat) {
  const std::optional<double> number = parse_double(call.args[index]);
  if (!number) return refusal(complaint);
  return *number;
}

Result<Point> parse_point(const Call& call, std::size_t index) {
  const double longitude = TRY(parse_number(call, index));
  const Point point{longitude, TRY(parse_number(call, index + 1))};
  if (point.valid()) return point;
  return refusal("ERR invalid longitude,latitude pair " + std::to_string(point.longitude) + ',' +
                 std::to_string(point.latitude));
}

// In metres.
Result<double> parse_unit(std::string_view word) {
  if (spells(word, "m")) return 1.0;
  if (spells(word, "km")) return 1000.0;
  if (spells(word, "ft")) return 0.3048;
  if (spells(word, "mi")) return 1609.34;
  return refusal("ERR unsupported unit provided. please use M, KM, FT, MI");
}

std::optional<Point> locate(const SortedSet& set, std::string_view member) {
  const std::optional<double> score = set.score(member);
  return score ? std::optional(Point::of_score(*score)) : std::nullopt;
}

void write_point(Writer& out, Point point) {
  out.array(2);
  out.real(format_float(point.longitude));
  out.real(format_float(point.latitude));
}

void write_distance(Writer& out, double distance) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%.4f", distance);
  out.bulk(text.data());
}

Status geoadd(Call& call) {
  const Args& args = call.args;
  bool only_new = false, only_old = false, count_moved = false;
  std::size_t first = 2;
  for (; first < args.size(); ++first) {
    const bool nx = spells(args[first], "nx"), xx = spells(args[first], "xx"), ch = spells(args[first], "ch");
    if (!nx && !xx && !ch) break;
    only_new |= nx;
    only_old |= xx;
    count_moved |= ch;
  }
  if (first == args.size() || (args.size() - first) % 3 != 0 || (only_new && only_old)) return refusal(kSyntaxError);
  std::vector<double> scores;
  for (std::size_t i = first; i < args.size(); i += 3) {
    scores.push_back(TRY(parse_point(call, i)).score());
    call.transaction.tick();
  }
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t count = 0;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const std::string& member = args[first + 3 * i + 2];
    const std::optional<double> old = set.score(member);
    if (old ? only_new : only_old) continue;
    set.put(member, old, scores[i]);
    count += !old || (count_moved && *old != scores[i]) ? 1 : 0;
  }
  return call.reply_integer(count);
}

Status geopos(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2)) {
    const std::optional<Point> point = locate(set, member);
    point ? write_point(call.out, *point) : call.out.null_array();
  }
  return Status::ok();
}

Status geohash(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2)) {
    const std::optional<Point> point = locate(set, member);
    point ? call.out.bulk(point->standard_hash()) : call.out.null();
  }
  return Status::ok();
}

Status geodist(Call& call) {
  if (call.args.size() > 5) return refusal(kSyntaxError);
  const double unit = call.args.size() == 5 ? TRY(parse_unit(call.args[4])) : 1;
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const std::optional<Point> from = locate(set, call.args[2]), to = locate(set, call.args[3]);
  if (!from || !to) return call.reply_null();
  write_distance(call.out, metres_between(*from, *to) / unit);
  return Status::ok();
}

// ---- Searching.

enum class Form : std::uint8_t { kRadius, kRadiusReadOnly, kSearch, kSearchStore };

// Each parse function takes the arguments from `at` on.
struct Query {
  Call& call;
  SortedSet set;
  Form form;
  Area area;
  double unit = 1;
  bool from_member = false, from_point = false, by_radius = false, by_box = false;
  bool with_distance = false, with_hash = false, with_point = false, any = false, store_distance = false;
  int direction = 0;       // 1 for the nearest first, and -1 for the farthest.
  std::size_t count = 0;   // 0 for all.
  std::size_t target = 0;  // The index of the key to store in, if any.

  [[nodiscard]] bool is_search() const { return form == Form::kSearch || form == Form::kSearchStore; }
  [[nodiscard]] int details() const { return int{with_distance} + int{with_hash} + int{with_point}; }

  Status parse_member(std::size_t at) {
    const std::optional<Point> point = locate(set, call.args[at]);
    if (!point && set.size() > 0) return refusal("ERR could not decode requested zset member");
    area.centre = point.value_or(Point());
    from_member = true;
    return Status::ok();
  }

  Status parse_centre(std::size_t at) {
    area.centre = TRY(parse_point(call, at));
    from_point = true;
    return Status::ok();
  }

  Status parse_radius(std::size_t at) {
    const double radius = TRY(parse_number(call, at, "ERR need numeric radius"));
    if (radius < 0) return refusal("ERR radius cannot be negative");
    unit = TRY(parse_unit(call.args[at + 1]));
    area = {area.centre, true, radius * unit, radius * unit};
    by_radius = true;
    return Status::ok();
  }

  Status parse_box(std::size_t at) {
    const double width = TRY(parse_number(call, at, "ERR need numeric width"));
    const double height = TRY(parse_number(call, at + 1, "ERR need numeric height"));
    if (width < 0 || height < 0) return refusal("ERR height or width cannot be negative");
    unit = TRY(parse_unit(call.args[at + 2]));
    area = {area.centre, false, width * unit / 2, height * unit / 2};
    by_box = true;
    return Status::ok();
  }

  // These two return how many arguments the option has after its name.
  Result<int> parse_area_option(std::size_t at) {
    const std::string& word = call.args[at];
    const std::size_t more = call.args.size() - at - 1;
    const auto taking = [](int taken, const Status& parsed) { return parsed ? Result<int>(taken) : parsed.error(); };
    if (spells(word, "frommember") && more >= 1 && !from_point) return taking(1, parse_member(at + 1));
    if (spells(word, "fromlonlat") && more >= 2 && !from_member) return taking(2, parse_centre(at + 1));
    if (spells(word, "byradius") && more >= 2 && !by_box) return taking(2, parse_radius(at + 1));
    if (spells(word, "bybox") && more >= 3 && !by_radius) return taking(3, parse_box(at + 1));
    return refusal(kSyntaxError);
  }

  Result<int> parse_option(std::size_t at) {
    const std::string& word = call.args[at];
    const bool more = at + 1 < call.args.size();
    if (spells(word, "withdist")) {
      with_distance = true;
    } else if (spells(word, "withhash")) {
      with_hash = true;
    } else if (spells(word, "withcoord")) {
      with_point = true;
    } else if (spells(word, "any")) {
      any = true;
    } else if (spells(word, "asc") || spells(word, "desc")) {
      direction = spells(word, "asc") ? 1 : -1;
    } else if (form == Form::kSearchStore && spells(word, "storedist")) {
      store_distance = true;
    } else if (more && spells(word, "count")) {
      const std::int64_t wanted = TRY(call.integer(at + 1));
      if (wanted <= 0) return refusal("ERR COUNT must be > 0");
      count = wanted;
      return 1;
    } else if (more && form == Form::kRadius && (spells(word, "store") || spells(word, "storedist"))) {
      store_distance = spells(word, "storedist");
      target = at + 1;
      return 1;
    } else {
      return is_search() ? parse_area_option(at) : refusal(kSyntaxError);
    }
    return 0;
  }

  Status parse_options(std::size_t at) {
    while (at < call.args.size()) at += 1 + TRY(parse_option(at));
    if (target != 0 && details() > 0) {
      return refusal(std::string(is_search() ? "ERR GEOSEARCHSTORE" : "ERR STORE option in GEORADIUS") +
                     " is not compatible with WITHDIST, WITHHASH and WITHCOORD options");
    }
    if (is_search() && !from_member && !from_point) {
      return refusal("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for " + call.args[0]);
    }
    if (is_search() && !by_radius && !by_box) {
      return refusal("ERR exactly one of BYRADIUS and BYBOX can be specified for " + call.args[0]);
    }
    if (any && count == 0) return refusal("ERR the ANY argument requires COUNT argument");
    if (count > 0 && !any && direction == 0) direction = 1;
    return Status::ok();
  }
};

struct Place {
  std::string member;
  double score = 0, distance = 0;
};
using Places = std::multimap<double, Place>;  // In the order of the reply.

// Holds no more than the count, however many places the area has.
Places gather(const Query& query) {
  constexpr std::size_t kPlaceOverhead = 32;
  Places places;
  std::size_t bytes = 0;
  search(query.set, query.area, [&](const Cursor& entry, Point point) {
    const double metres = metres_between(query.area.centre, point);
    Place place{std::string(SortedSet::member_at(entry)), SortedSet::score_at(entry), metres / query.unit};
    bytes += kPlaceOverhead + place.member.size();
    places.emplace(metres * query.direction, std::move(place));
    if (query.count > 0 && places.size() > query.count) {
      bytes -= kPlaceOverhead + places.extract(std::prev(places.end())).mapped().member.size();
    }
    if (bytes > kMaxReplyBytes) throw Interrupted{{Cause::kInvalid, "the result would exceed 64 MiB"}};
    return !query.any || places.size() < query.count;
  });
  return places;
}

void write_place(Writer& out, const Query& query, const Place& place) {
  if (query.details() > 0) out.array(1 + query.details());
  out.bulk(place.member);
  if (query.with_distance) write_distance(out, place.distance);
  if (query.with_hash) out.integer(static_cast<std::int64_t>(place.score));
  if (query.with_point) write_point(out, Point::of_score(place.score));
  out.check_size();
}

Status answer(Query& query, std::size_t first_option) {
  TRY(query.parse_options(first_option));
  Call& call = query.call;
  const Places places = gather(query);
  if (query.target != 0) {
    Selection result(call.transaction);
    for (const auto& [order, place] : places) {
      result.add(place.member, query.store_distance ? place.distance : place.score);
    }
    SortedSet::store(call.key(query.target), result);
    return call.reply_integer(std::ssize(places));
  }
  call.out.array(places.size());
  for (const auto& [order, place] : places) {
    write_place(call.out, query, place);
    call.transaction.tick();
  }
  return Status::ok();
}

template <Form kForm>
Status georadius(Call& call) {
  Query query{call, TRY(SortedSet::open(call, 1)), kForm};
  TRY(query.parse_centre(2));
  TRY(query.parse_radius(4));
  return answer(query, 6);
}

template <Form kForm>
Status georadiusbymember(Call& call) {
  Query query{call, TRY(SortedSet::open(call, 1)), kForm};
  TRY(query.parse_member(2));
  if (query.set.size() > 0) TRY(query.parse_radius(3));
  return answer(query, 5);
}

Status geosearch(Call& call) {
  Query query{call, TRY(SortedSet::open(call, 1)), Form::kSearch};
  return answer(query, 2);
}

Status geosearchstore(Call& call) {
  Query query{call, TRY(SortedSet::open(call, 2)), Form::kSearchStore};
  query.target = 1;
  return answer(query, 3);
}

// The source, and the key after the last STORE or STOREDIST.
std::vector<std::size_t> radius_keys(const Args& args) {
  std::vector<std::size_t> indexes{1};
  for (std::size_t i = 5; i + 1 < args.size(); ++i) {
    if (spells(args[i], "store") || spells(args[i], "storedist")) indexes = {1, ++i};
  }
  return indexes;
}

constexpr Command kRows[] = {
    {"geoadd", -5, Command::kFirstKey, Command::kGrows, geoadd},
    {"geodist", -4, Command::kFirstKey, Command::kReads, geodist},
    {"geohash", -2, Command::kFirstKey, Command::kReads, geohash},
    {"geopos", -2, Command::kFirstKey, Command::kReads, geopos},
    {"georadius", -6, {.first = 1, .last = 1, .find = radius_keys}, Command::kGrows, georadius<Form::kRadius>},
    {"georadius_ro", -6, Command::kFirstKey, Command::kReads, georadius<Form::kRadiusReadOnly>},
    {"georadiusbymember",
     -5,
     {.first = 1, .last = 1, .find = radius_keys},
     Command::kGrows,
     georadiusbymember<Form::kRadius>},
    {"georadiusbymember_ro", -5, Command::kFirstKey, Command::kReads, georadiusbymember<Form::kRadiusReadOnly>},
    {"geosearch", -7, Command::kFirstKey, Command::kReads, geosearch},
    {"geosearchstore", -8, Command::kTwoKeys, Command::kGrows, geosearchstore},
};

}  // namespace
}  // namespace geo

std::span<const Command> geo_commands() { return geo::kRows; }

}  // namespace ringkv::data
