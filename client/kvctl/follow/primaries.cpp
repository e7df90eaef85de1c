#include "client/kvctl/follow/primaries.hpp"

#include <fmt/format.h>

#include "client/kvctl/export/cluster_source.hpp"
#include "client/kvctl/import/redis_state.hpp"

namespace ringkv::kvctl {
namespace {

struct ListedNode {
  HostPort address;
  bool is_myself = false;
  std::string slots;
};

// A line is "id host:port@bus[,name] flags primary ping pong epoch link slot...".
Result<std::vector<ListedNode>> list_nodes(RedisConnection& redis) {
  constexpr std::size_t kFirstSlot = 8;
  const Result<CommandReply> reply = redis.call({"CLUSTER", "NODES"});
  if (!reply) return reply.error();
  std::vector<ListedNode> nodes;
  for (const std::string& line : split(reply->text, '\n')) {
    const std::vector<std::string> words = split(line, ' ');
    if (words.size() < kFirstSlot) continue;
    const std::string address = words[1].substr(0, words[1].find_first_of("@,"));
    const std::size_t colon = address.rfind(':');
    ListedNode node{{address.substr(0, colon)},
                    words[2].find("myself") != std::string::npos,
                    fmt::format("{}", fmt::join(std::span(words).subspan(kFirstSlot), " "))};
    if (!parse_number(address.substr(colon + 1), node.address.port)) {
      return invalid("{}: the answer to CLUSTER NODES is malformed", redis.name());
    }
    nodes.push_back(std::move(node));
  }
  return nodes;
}

Result<std::uint64_t> offset_in(const RedisState& state, const std::string& name) {
  // Its offset moves only with each cut, so it cannot show that every acknowledged write has come.
  if (state.is_ringkv()) {
    return invalid(
        "{} is a node of ringkv, which --follow cannot follow; use backup --follow and restore, or import without it",
        name);
  }
  if (const std::optional<std::string> why = state.why_unfit()) return invalid("{} {}", name, *why);
  if (const std::optional<std::uint64_t> offset = state.replication_offset()) return *offset;
  return invalid("{} shows no replication offset; --follow needs PSYNC and INFO, so import without it", name);
}

}  // namespace

Result<std::uint64_t> Primary::offset() {
  const Result<RedisState> state = RedisState::read(redis);
  Result<std::uint64_t> end = state ? offset_in(*state, redis.name()) : state.error();
  if (!end || slots.empty()) return end;
  const Result<std::vector<ListedNode>> nodes = list_nodes(redis);
  if (!nodes) return nodes.error();
  const auto own = std::ranges::find_if(*nodes, &ListedNode::is_myself);
  // A slot on its way is in brackets. Its keys come in one stream and go in another, in no known order.
  if (own != nodes->end() && own->slots == slots && slots.find('[') == std::string::npos) return end;
  return invalid("{} is moving slots, and a Redis Cluster cannot be followed until that is done", redis.name());
}

Result<std::vector<Primary>> PrimaryFinder::find() {
  Result<std::vector<Primary>> found = find_through(known_.front());
  for (std::size_t i = 1; !found && has_found_ && i < known_.size(); ++i) {
    if (Result<std::vector<Primary>> other = find_through(known_[i])) found = std::move(other);
  }
  if (!found) return has_found_ ? Error{Cause::kUnavailable, found.error().message} : found.error();
  has_found_ = true;
  return found;
}

Result<std::vector<Primary>> PrimaryFinder::find_through(HostPort address) {
  Result<RedisConnection> first = dial_(address);
  const Result<RedisState> state = first ? RedisState::read(*first) : first.error();
  if (!state) return state.error();
  std::vector<Primary> primaries;
  if (state->is_in_cluster()) {
    Result<std::vector<ListedNode>> nodes = list_nodes(*first);
    if (!nodes) return nodes.error();
    std::ranges::sort(*nodes, {}, &ListedNode::slots);
    known_.resize(1);
    for (ListedNode& node : *nodes) {
      if (node.is_myself) node.address = address;
      known_.push_back(node.address);
    }
    for (const ListedNode& node : *nodes) {
      if (node.slots.empty()) continue;
      Result<RedisConnection> redis = dial_(node.address);
      if (!redis) return redis.error();
      primaries.push_back({node.address, node.slots, std::move(*redis)});
    }
    if (primaries.empty()) return invalid("{} is in a Redis Cluster that has assigned no slots", first->name());
  } else {
    primaries.push_back({address, "", std::move(*first)});
  }
  for (Primary& primary : primaries) {
    if (const Result<std::uint64_t> fit = primary.offset(); !fit) return fit.error();
  }
  return primaries;
}

Result<std::optional<std::string>> find_other_key(Session& session, const DatabaseMap& databases,
                                                  std::vector<Primary>& primaries) {
  const Result<std::set<Database>> used = databases_in_use(session);
  if (!used) return used.error();
  std::optional<std::string> other;
  for (const Database database : *used) {
    if (other || !databases.covers(database)) continue;
    const Status compared = for_each_page(session, {.database = database}, [&](Scanned& page) -> Status {
      std::vector<CommandWords> commands{{"SELECT", std::to_string(databases.only.value_or(database))}};
      for (const Item& item : page.items) commands.push_back({"EXISTS", item.key});
      std::vector<bool> known(page.items.size());
      for (Primary& primary : primaries) {
        const Result<std::vector<CommandReply>> replies = primary.redis.pipeline(commands);
        if (!replies) return replies.error();
        for (std::size_t i = 0; i < known.size() && replies->front().ok(); ++i) {
          if ((*replies)[i + 1].integer > 0) known[i] = true;
        }
      }
      if (const auto unknown = std::find(known.begin(), known.end(), false); unknown != known.end()) {
        other = page.items[static_cast<std::size_t>(unknown - known.begin())].key;
        page.next = Place::end();
      }
      return Status::ok();
    });
    if (!compared) return compared.error();
  }
  return other;
}

}  // namespace ringkv::kvctl
