#include <map>

#include "node/data/geohash.hpp"
#include "node/data/numbers.hpp"

// The commands on places, which are the members of a sorted set.

namespace ringkv::data::geo {

Result<Point> parse_point(OptionCursor& options) {
  const double longitude = TRY(options.real());
  const Point point{longitude, TRY(options.real())};
  if (point.valid()) return point;
  return refusal("ERR invalid longitude,latitude pair " + std::to_string(point.longitude) + ',' +
                 std::to_string(point.latitude));
}

// In metres.
Result<double> parse_unit(OptionCursor& options) {
  return options.one_of<double>({{"m", 1}, {"km", 1000}, {"ft", 0.3048}, {"mi", 1609.34}},
                                "ERR unsupported unit provided. please use M, KM, FT, MI");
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
  bool only_new = false, only_old = false, count_moved = false;
  OptionCursor options = call.from(2);
  while (options.more()) {
    if (options.take("nx")) only_new = true;
    if (options.take("xx")) only_old = true;
    if (options.take("ch")) count_moved = true;
  }
  const std::span<const std::string> triples = options.rest();
  if (triples.empty() || triples.size() % 3 != 0 || (only_new && only_old)) return refusal(kSyntaxError);
  std::vector<double> scores;
  for (; options.left() > 0; options.skip(1)) {
    scores.push_back(TRY(parse_point(options)).score());
    call.transaction.tick();
  }
  SortedSet set = TRY(SortedSet::open(call, 1));
  std::int64_t added = 0, moved = 0;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    const std::string& member = triples[3 * i + 2];
    const std::optional<double> old = set.score(member);
    if (old ? only_new : only_old) continue;
    set.put(member, old, scores[i]);
    if (old != scores[i]) ++(old ? moved : added);
  }
  if (added + moved > 0) set.key().notify(Event::kSortedSet, "zadd");
  return call.reply_integer(added + (count_moved ? moved : 0));
}

Status geopos(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2)) {
    const std::optional<Point> point = locate(set, member);
    if (point) {
      write_point(call.out, *point);
    } else {
      call.out.null_array();
    }
  }
  return Status::ok();
}

Status geohash(Call& call) {
  const SortedSet set = TRY(SortedSet::open(call, 1));
  call.out.array(call.args.size() - 2);
  for (const std::string& member : std::span(call.args).subspan(2)) {
    const std::optional<Point> point = locate(set, member);
    call.out.bulk_or_null(point ? std::optional(point->standard_hash()) : std::nullopt);
  }
  return Status::ok();
}

Status geodist(Call& call) {
  OptionCursor options = call.from(4);
  if (options.left() > 1) return refusal(kSyntaxError);
  const double unit = options.left() == 1 ? TRY(parse_unit(options)) : 1;
  const SortedSet set = TRY(SortedSet::open(call, 1));
  const std::optional<Point> from = locate(set, call.args[2]), to = locate(set, call.args[3]);
  if (!from || !to) return call.reply_null();
  write_distance(call.out, metres_between(*from, *to) / unit);
  return Status::ok();
}

// ---- Searching.

enum class Form : std::uint8_t { kRadius, kRadiusReadOnly, kSearch, kSearchStore };

struct Query {
  Call& call;
  SortedSet set;
  Form form;
  OptionCursor options;
  Area area;
  double unit = 1;
  std::string_view origin, shape;  // The options of GEOSEARCH that have given them.
  bool with_distance = false, with_hash = false, with_point = false, any = false, store_distance = false;
  int direction = 0;       // 1 for the nearest first, and -1 for the farthest.
  std::size_t count = 0;   // 0 for all.
  std::size_t target = 0;  // The index of the key to store in, if any.

  [[nodiscard]] bool is_search() const { return form == Form::kSearch || form == Form::kSearchStore; }
  [[nodiscard]] int details() const { return int{with_distance} + int{with_hash} + int{with_point}; }

  Status parse_member() {
    const std::optional<Point> point = locate(set, options.next());
    if (!point && set.size() > 0) return refusal("ERR could not decode requested zset member");
    area.centre = point.value_or(Point());
    return Status::ok();
  }

  Status parse_radius() {
    const double radius = TRY(options.real("ERR need numeric radius"));
    if (radius < 0) return refusal("ERR radius cannot be negative");
    unit = TRY(parse_unit(options));
    area = {area.centre, true, radius * unit, radius * unit};
    return Status::ok();
  }

  Status parse_box() {
    const double width = TRY(options.real("ERR need numeric width"));
    const double height = TRY(options.real("ERR need numeric height"));
    if (width < 0 || height < 0) return refusal("ERR height or width cannot be negative");
    unit = TRY(parse_unit(options));
    area = {area.centre, false, width * unit / 2, height * unit / 2};
    return Status::ok();
  }

  void parse_target(bool of_distances) {
    store_distance = of_distances;
    target = options.index();
    options.skip(1);
  }

  Status parse_options() {
    while (options.more()) {
      if (options.take("withdist")) with_distance = true;
      if (options.take("withhash")) with_hash = true;
      if (options.take("withcoord")) with_point = true;
      if (options.take("any")) any = true;
      if (options.take("asc")) direction = 1;
      if (options.take("desc")) direction = -1;
      if (options.take("count", 1)) count = TRY(options.at_least(1, "ERR COUNT must be > 0"));
      if (form == Form::kRadius && options.take("store", 1)) parse_target(false);
      if (form == Form::kRadius && options.take("storedist", 1)) parse_target(true);
      if (form == Form::kSearchStore && options.take("storedist")) store_distance = true;
      if (!is_search()) continue;
      if (options.choose(origin, "frommember", 1)) TRY(parse_member());
      if (options.choose(origin, "fromlonlat", 2)) area.centre = TRY(parse_point(options));
      if (options.choose(shape, "byradius", 2)) TRY(parse_radius());
      if (options.choose(shape, "bybox", 3)) TRY(parse_box());
    }
    TRY(options.finish());
    if (target != 0 && details() > 0) {
      return refusal(std::string(is_search() ? "ERR GEOSEARCHSTORE" : "ERR STORE option in GEORADIUS") +
                     " is not compatible with WITHDIST, WITHHASH and WITHCOORD options");
    }
    if (is_search() && origin.empty()) {
      return refusal("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for " + call.args[0]);
    }
    if (is_search() && shape.empty()) {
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

Status answer(Query& query) {
  TRY(query.parse_options());
  Call& call = query.call;
  const Places places = gather(query);
  if (query.target != 0) {
    Selection result(call.transaction);
    for (const auto& [order, place] : places) {
      result.add(place.member, query.store_distance ? place.distance : place.score);
    }
    Key& target = call.target(query.target);
    SortedSet::store(target, result);
    target.notify_stored(Event::kSortedSet, query.is_search() ? "geosearchstore" : "georadiusstore");
    return call.reply_integer(std::ssize(places));
  }
  call.out.array(places.size());
  for (const auto& [order, place] : places) {
    write_place(call.out, query, place);
    call.transaction.tick();
  }
  return Status::ok();
}

Status around_point(Call& call, Form form) {
  call.first_source = 1;
  Query query{call, TRY(SortedSet::open(call, 1)), form, call.from(2)};
  query.area.centre = TRY(parse_point(query.options));
  TRY(query.parse_radius());
  return answer(query);
}

Status georadius(Call& call) { return around_point(call, Form::kRadius); }
Status georadius_ro(Call& call) { return around_point(call, Form::kRadiusReadOnly); }

Status around_member(Call& call, Form form) {
  call.first_source = 1;
  Query query{call, TRY(SortedSet::open(call, 1)), form, call.from(2)};
  TRY(query.parse_member());
  if (query.set.size() > 0) {
    TRY(query.parse_radius());
  } else {
    query.options.skip(2);
  }
  return answer(query);
}

Status georadiusbymember(Call& call) { return around_member(call, Form::kRadius); }
Status georadiusbymember_ro(Call& call) { return around_member(call, Form::kRadiusReadOnly); }

Status geosearch(Call& call) {
  Query query{call, TRY(SortedSet::open(call, 1)), Form::kSearch, call.from(2)};
  return answer(query);
}

Status geosearchstore(Call& call) {
  call.first_source = 2;
  Query query{call, TRY(SortedSet::open(call, 2)), Form::kSearchStore, call.from(3)};
  query.target = 1;
  return answer(query);
}

}  // namespace ringkv::data::geo
