#include "node/slice.hpp"

#include "node/probes.hpp"
#include "node/sync/scan.hpp"

namespace ringkv {
namespace {

constexpr Duration kForwardTimeout = 2s;
constexpr std::size_t kMaxWalks = 64;  // Scans and repairs in flight, each of which holds a chunk.

bool& forwarded(Message& request) {
  if (auto* execute = std::get_if<Execute>(&request)) return execute->forwarded;
  if (auto* scan = std::get_if<Scan>(&request)) return scan->forwarded;
  return std::get<Repair>(request).forwarded;
}

bool calls_for_takeover(const Error& error) {
  return error.cause == Cause::kUnreachable || error.cause == Cause::kUnfit || error.cause == Cause::kNoQuorum ||
         error.cause == Cause::kForeign || error.cause == Cause::kDenied;
}

template <class T>
Task<void> answer_with(Task<Result<T>> work, Responder responder, std::size_t& in_flight) {
  ++in_flight;
  Result<T> result = co_await work;
  --in_flight;
  result ? responder(std::move(*result)) : responder(result.error());
}

}  // namespace

std::optional<Position> position_of(const Message& request, const Ring& ring) {
  if (const auto* execute = std::get_if<Execute>(&request)) return ring.spec().placement.position(execute->key);
  if (const auto* stale = std::get_if<StaleGet>(&request)) return ring.spec().placement.position(stale->key);
  if (const auto* scan = std::get_if<Scan>(&request)) return scan->from.position();
  if (const auto* repair = std::get_if<Repair>(&request)) return repair->from.position();
  return std::nullopt;
}

Slice::Slice(Context context, std::vector<ArcIndex> arcs, std::size_t shards, std::function<void(ArcIndex)> on_filled)
    : context_(std::move(context)),
      syncer_(context_, terms_, coordinator_, mender_, std::move(arcs), shards, std::move(on_filled)) {}

void Slice::handle(Position position, Message request, Responder responder) {
  // Going through an earlier replica that works keeps one coordinator on the arc, whatever clients suspect.
  for (const NodeId node : context_.ring->replicas(context_.ring->arc_at(position)).all) {
    if (node == context_.self || forwarded(request)) break;
    if (context_.view->up(node) && !context_.peers.suspects(node)) {
      return scope_.spawn(forward(node, position, std::move(request), std::move(responder)));
    }
  }
  serve(position, std::move(request), std::move(responder));
}

Task<void> Slice::forward(NodeId to, Position position, Message request, Responder responder) {
  reached(Path::kForwarded);
  Loop& loop = context_.env.loop;
  const auto* execute = std::get_if<Execute>(&request);
  const std::size_t bytes = execute != nullptr ? bytes_of(execute->operation) : kMiB;
  const Instant sent = loop.now();
  Inbox<Message> inbox(loop);
  forwarded(request) = true;
  responder.add_life();
  context_.peers.call(to, request, kForwardTimeout + transfer_time(bytes), inbox.sender());

  ++forwarding_;
  std::optional<Message> answer;
  while (!answer && loop.now() < context_.peers.patience_ends(to, sent, bytes)) {
    answer = co_await inbox.next_before(context_.peers.patience_ends(to, sent, bytes));
  }
  --forwarding_;

  const Error* error = answer ? std::get_if<Error>(&*answer) : nullptr;
  if (error != nullptr && !error->in_doubt) responder.refund_life();
  if (answer && (error == nullptr || !calls_for_takeover(*error))) co_return responder(std::move(*answer));
  reached(Path::kTookOver);
  context_.peers.suspect(to);
  serve(position, std::move(request), std::move(responder));
}

void Slice::serve(Position position, Message request, Responder responder) {
  if (auto* execute = std::get_if<Execute>(&request)) {
    coordinator_.execute(position, std::move(*execute), std::move(responder));
  } else if (walks_ >= kMaxWalks) {
    responder(Error{Cause::kOverloaded, "it is serving too many scans"});
  } else if (auto* scan = std::get_if<Scan>(&request)) {
    scope_.spawn(answer_with(scan_page(context_, terms_, rounds_, coordinator_, std::move(*scan)), std::move(responder),
                             walks_));
  } else {
    scope_.spawn(answer_with(mender_.repair(terms_, std::get<Repair>(request).from), std::move(responder), walks_));
  }
}

}  // namespace ringkv
