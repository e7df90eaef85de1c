#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <deque>

#include "node/data/hash.hpp"
#include "node/data/rights.hpp"
#include "node/data/sorted_set.hpp"
#include "node/data/string_value.hpp"
#include "node/data/tree_builder.hpp"

// SORT and SORT_RO. The keys that their patterns name are opened as they come, as a script's undeclared keys are.

namespace ringkv::data::sort {
namespace {

constexpr std::size_t kMaxHeldBytes = 128 * kMiB;
constexpr std::size_t kOpenKeyBytes = 384;  // About what a transaction holds for a key and its lock.
constexpr std::size_t kComparisonsPerTick = 32;
constexpr std::int64_t kFewItems = 1024;

// Of BY or GET: "#", "prefix*suffix" or "prefix*suffix->field".
struct Pattern {
  std::string_view prefix, suffix, field;
  bool is_element = false, has_star = false;

  static Pattern of(std::string_view text) {
    const std::size_t star = text.find('*');
    if (star == std::string_view::npos) return {.is_element = text == "#"};
    const std::string_view rest = text.substr(star + 1);
    const std::size_t arrow = rest.find("->");
    const bool has_field = arrow != std::string_view::npos && arrow + 2 < rest.size();
    return {text.substr(0, star), has_field ? rest.substr(0, arrow) : rest, has_field ? rest.substr(arrow + 2) : "",
            false, true};
  }
};

struct Options {
  std::optional<Pattern> by;
  std::vector<Pattern> gets;
  std::int64_t offset = 0, limit = -1;
  std::size_t target = 0;  // The index of the key to store in, if any.
  bool sorts = true, descending = false, alpha = false;
};

Error denied(std::string_view option) {
  return refusal("ERR " + std::string(option) + " option of SORT denied due to insufficient ACL permissions.");
}

// A pattern can name any key, so it takes a user who `reads_all`.
Result<Options> parse_options(OptionCursor words, bool may_store, bool reads_all) {
  Options options;
  while (words.more()) {
    if (words.take("asc")) options.descending = false;
    if (words.take("desc")) options.descending = true;
    if (words.take("alpha")) options.alpha = true;
    if (words.take("limit", 2)) {
      options.offset = std::max<std::int64_t>(TRY(words.integer()), 0);
      options.limit = TRY(words.integer());
    }
    if (may_store && words.take("store", 1)) {
      options.target = words.index();
      words.skip(1);
    }
    if (words.take("by", 1)) {
      options.by = Pattern::of(words.next());
      options.sorts &= options.by->has_star;
      if (options.by->has_star && !reads_all) return denied("BY");
    }
    if (words.take("get", 1)) options.gets.push_back(Pattern::of(words.next()));
    if (!options.gets.empty() && !reads_all) return denied("GET");
  }
  TRY(words.finish());
  if (options.gets.empty()) options.gets.push_back(Pattern::of("#"));
  return options;
}

// Looser than a score: Redis takes all that strtod does.
std::optional<double> parse_weight(const std::string& text) {
  char* end = nullptr;
  errno = 0;
  const double weight = std::strtod(text.c_str(), &end);
  return *end != '\0' || errno == ERANGE || std::isnan(weight) ? std::nullopt : std::optional(weight);
}

struct Item {
  std::string element;
  std::optional<std::string> text;  // What BY found, for ALPHA.
  double weight = 0;
  std::int64_t rank = 0;

  [[nodiscard]] std::size_t bytes() const { return sizeof(Item) + element.size() + (text ? text->size() : 0); }
};

class Sorting {
 public:
  Sorting(Call& call, Key& source, Options options)
      : call_(call),
        type_(source.exists() ? source.type() : Type::kList),
        elements_(type_ == Type::kSortedSet ? SortedSet(source).order() : Tree(source, type_)),
        options_(std::move(options)),
        memory_(call.transaction) {
    const std::int64_t first = std::min(options_.offset, elements_.size());
    wanted_ = at_most({first, elements_.size()}, options_.limit < 0 ? elements_.size() : options_.limit);
  }

  Status run() {
    if (options_.sorts) {
      TRY(sort());
    } else {
      take_as_stored();
    }
    return options_.target != 0 ? store() : reply();
  }

 private:
  void hold(std::size_t more) {
    held_ += more;
    if (held_ > kMaxHeldBytes) throw Interrupted{{Cause::kInvalid, "the sort would need more than 128 MiB"}};
    memory_.grow_to(held_);
  }

  [[nodiscard]] Item item_at(const Cursor& entry) const {
    const std::string_view element = type_ == Type::kList  ? entry.value()
                                     : type_ == Type::kSet ? member_name(entry)
                                                           : SortedSet::member_at(entry);
    return {.element = std::string(element), .rank = entry.rank()};
  }

  std::optional<std::string> look_up(const Pattern& pattern, const std::string& element) {
    Transaction& transaction = call_.transaction;
    transaction.tick();
    if (pattern.is_element) return element;
    if (!pattern.has_star || pattern.prefix.size() + element.size() + pattern.suffix.size() > kMaxKeyBytes)
      return std::nullopt;
    const std::size_t opened = transaction.keys().size();
    Key& key = transaction.open(call_.database, std::string(pattern.prefix).append(element).append(pattern.suffix));
    if (transaction.keys().size() > opened) hold(kOpenKeyBytes + 2 * key.name().size() + key.bytes().size());
    if (!key.exists()) key.notify(Event::kMiss, "keymiss");
    if (key.type() != (pattern.field.empty() ? Type::kString : Type::kHash)) return std::nullopt;
    if (pattern.field.empty()) return strings::range(key, 0, strings::length(key));
    const Cursor field = Hash(key).find(pattern.field);
    return field ? std::optional<std::string>(Hash::value_of(field)) : std::nullopt;
  }

  // False if its weight is no number.
  bool weigh(Item& item) {
    if (options_.by) item.text = look_up(*options_.by, item.element);
    if (options_.alpha || (options_.by && !item.text)) return true;
    const std::optional<double> weight = parse_weight(options_.by ? *item.text : item.element);
    item.text.reset();
    item.weight = weight.value_or(0);
    return weight.has_value();
  }

  bool precedes(const Item& a, const Item& b) {
    if (++compared_ % kComparisonsPerTick == 0) call_.transaction.tick();
    const std::partial_ordering order = options_.alpha && options_.by ? a.text <=> b.text
                                        : a.weight != b.weight        ? a.weight <=> b.weight
                                                                      : a.element <=> b.element;
    if (std::is_eq(order)) return a.rank < b.rank;
    return std::is_lt(order) != options_.descending;
  }

  void keep(Item item) {
    hold(item.bytes());
    items_.push_back(std::move(item));
  }

  Status sort() {
    const auto in_order = [this](const Item& a, const Item& b) { return precedes(a, b); };
    bool all_numbers = true;
    for_each(elements_, {0, elements_.size()}, false, [&](const Cursor& entry) {
      Item item = item_at(entry);
      all_numbers &= weigh(item);
      keep(std::move(item));
      // What cannot come within the limit is dropped on the way.
      if (std::ssize(items_) < 2 * wanted_.end + kFewItems) return;
      std::nth_element(items_.begin(), items_.begin() + wanted_.end, items_.end(), in_order);
      for (; std::ssize(items_) > wanted_.end; items_.pop_back()) held_ -= items_.back().bytes();
    });
    if (!all_numbers) return refusal("ERR One or more scores can't be converted into double");
    std::sort(items_.begin(), items_.end(), in_order);
    items_.resize(wanted_.end);
    items_.erase(items_.begin(), items_.begin() + wanted_.first);
    return Status::ok();
  }

  void take_as_stored() {
    const bool backwards = options_.descending && type_ != Type::kSet;
    const std::int64_t size = elements_.size();
    for_each(elements_, backwards ? Ranks{size - wanted_.end, size - wanted_.first} : wanted_, backwards,
             [this](const Cursor& entry) { keep(item_at(entry)); });
  }

  Status reply() {
    call_.out.expect(items_.size() * options_.gets.size());
    call_.out.array(items_.size() * options_.gets.size());
    for (const Item& item : items_) {
      for (const Pattern& get : options_.gets) {
        call_.out.bulk_or_null(look_up(get, item.element));
        call_.out.check_size();
      }
    }
    return Status::ok();
  }

  Status store() {
    std::deque<std::string> values;  // All are read first, since a pattern may name the target.
    for (const Item& item : items_) {
      for (const Pattern& get : options_.gets) {
        hold(sizeof(std::string) + values.emplace_back(look_up(get, item.element).value_or("")).size());
      }
    }
    Key& target = call_.target(options_.target);
    target.erase();
    TreeBuilder list(Tree(target, Type::kList));
    for (const std::string& value : values) {
      if (value.size() > kMaxValueBytes) throw Interrupted{{Cause::kInvalid, strings::kLongBitmap}};
      list.add({}, value);
    }
    list.finish();
    target.notify_stored(Event::kList, "sortstore");
    return call_.reply_integer(std::ssize(values));
  }

  Call& call_;
  Type type_;
  Tree elements_;
  Options options_;
  Ranks wanted_;
  Scratch memory_;
  std::deque<Item> items_;
  std::size_t held_ = 0, compared_ = 0;
};

Status sort_key(Call& call, bool may_store) {
  const Rights* rights = call.transaction.rights;
  const bool reads_all =
      rights == nullptr || rights->may_run_on_all_keys(*data_table().match(call.args), call.args, Selector::kRead);
  Options options = TRY(parse_options(call.from(2), may_store, reads_all));
  call.first_source = 1;
  Key& source = call.key(1);
  const Type type = source.type();
  if (source.exists() && type != Type::kList && type != Type::kSet && type != Type::kSortedSet)
    return refusal(kWrongType);
  // Redis sorts a set all the same where its order would be kept.
  if (!options.sorts && type == Type::kSet && (options.target != 0 || call.scripted)) {
    options.by.reset();
    options.sorts = options.alpha = true;
  }
  return Sorting(call, source, std::move(options)).run();
}

}  // namespace

Status sort(Call& call) { return sort_key(call, true); }
Status sort_ro(Call& call) { return sort_key(call, false); }

}  // namespace ringkv::data::sort
