#include "node/server/runtime.hpp"

#include <fmt/core.h>
#include <sys/resource.h>

#include <deque>
#include <thread>

#include "common/base/crossing.hpp"
#include "common/base/text.hpp"
#include "common/net/server.hpp"
#include "common/net/tcp_network.hpp"
#include "node/base/flush_log.hpp"
#include "node/config/addresses.hpp"
#include "node/http/server.hpp"
#include "node/redis/server_command.hpp"
#include "node/server/gauges.hpp"
#include "node/server/node.hpp"
#include "node/server/redis_front.hpp"
#include "node/server/supervisor.hpp"
#include "node/store/rocks/engine.hpp"
#include "node/store/schema.hpp"
#include "node/users/acl_command.hpp"
#include "node/users/native_door.hpp"

namespace ringkv {
namespace {

constexpr Duration kSignalPoll = 100ms;
constexpr Duration kLastWords = 20ms;  // For the final answers to leave.

// Raises the limit on descriptors and gives each use a fixed part, so that clients cannot starve RocksDB or peers.
struct Descriptors {
  Descriptors() {
    constexpr rlim_t kMostWanted = 65'536;
    constexpr std::size_t kMostPages = 256;
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = std::min(limit.rlim_max, kMostWanted);
    setrlimit(RLIMIT_NOFILE, &limit);
    clients = limit.rlim_cur / 4;
    files = peers = limit.rlim_cur / 8;
    pages = std::min<std::size_t>(limit.rlim_cur / 16, kMostPages);
  }
  std::size_t clients, files, peers, pages;  // Clients on each of two listeners, and peers in each direction.
};

struct Workers {
  WorkerThread writer, applier, reader;
};

struct LoopThread {
  explicit LoopThread(Security& security) : real(security) {}
  RealEnv real;
  std::thread thread;
};

// The native connections that one shard's loop serves.
struct Front {
  explicit Front(RealEnv& on) : real(on) {}

  RealEnv& real;
  Peers::Handler handler;
  std::optional<users::NativeDoor> door;
  std::optional<Server> native;
};

class Runtime {
 public:
  Runtime(const Config& config, Log log) : config_(config), log_(std::move(log)) {}
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  // No job may run once the node is gone, so every thread ends before the members do.
  ~Runtime() {
    for (LoopThread& shard : threads_) {
      shard.real.loop.stop();
      if (shard.thread.joinable()) shard.thread.join();
    }
    for (Workers& workers : workers_) {
      workers.writer.join();
      workers.applier.join();
      workers.reader.join();
    }
    if (const Status sealed = stopped_ ? engine_->seal() : Status::ok(); !sealed) {
      log_(Severity::kWarning, "the next start will be as after a crash: " + sealed.error().message);
    }
  }

  Status open() {
    if (Status loaded = security_.reload(); !loaded) return loaded;
    // First, so that a port in use leaves the data directory untouched.
    for (const std::string& address : {config_.listen, config_.redis_listen, config_.http_listen}) {
      if (address.empty()) continue;
      if (const auto trial = Listener::open(main_.loop, address, 0, {}); !trial) return trial.error();
    }
    if (const Status opened = open_node(); !opened) {
      return opened.error().during("cannot use the data directory " + printable(config_.data_dir));
    }
    if (const RingPtr ring = node_->ring(); ring && ring->members().size() > 1) {
      if (Status admitted = check_admits_peers(config_); !admitted) return admitted;
    }
    if (Status listening = listen(); !listening) return listening;
    for (LoopThread& shard : threads_) shard.thread = std::thread([&loop = shard.real.loop] { loop.run(); });
    log_(Severity::kInfo, fmt::format("{} (id {}) is listening on {}", printable(config_.node.name),
                                      to_string(node_->id()), config_.listen));
    log_fit(config_, log_);
    for (const std::string& warning : security_.warnings()) log_(Severity::kWarning, warning);
    return Status::ok();
  }

  std::optional<Exit> run(const Signals& signals) { return main_.loop.run(serve(signals)); }

 private:
  Lane lane(RealEnv& real) {
    Workers& workers = workers_.emplace_back();
    return {real.env(), workers.writer, workers.applier, workers.reader};
  }

  Status open_node() {
    auto engine =
        open_rocks({config_.data_dir, config_.memory_bytes, static_cast<int>(descriptors_.files),
                    std::bind_front(&http::Metrics::note_sync, &metrics_),
                    std::bind_front(&Gauges::note_stall, &gauges_), nullptr, check_format,
                    std::bind_front(log_, Severity::kWarning), std::bind_front(&http::Metrics::note_miss, &metrics_)});
    if (!engine) return engine.error();
    engine_ = std::move(*engine);
    Host host{.engine = *engine_, .main = lane(main_), .log = log_, .exit = exits_.sender()};
    host.topology_changed = [this] {
      // The keeper first, or another thread could see a new node's ring while `default` still seems unchanged.
      if (keeper_) keeper_->note_topology(node_->describe());
      if (redis_) redis_->note_topology();
    };
    host.users = [this](Message&& request, std::function<void(Message)> done) {
      auto* acl = std::get_if<RunAcl>(&request);
      scope_.spawn(then(acl != nullptr ? users::run_acl(*keeper_, redis::command_table(), std::move(*acl))
                                       : keeper_->serve(std::move(request)),
                        std::move(done)));
    };
    host.identified = [this](NodeId id) {
      main_.network.set_identity(id);
      for (LoopThread& shard : threads_) shard.real.network.set_identity(id);
    };
    host.subscribers = [this](std::size_t shard, Message&& request, Host::OnSubscribers done) {
      if (redis_) {
        redis_->reach_subscribers(shard, std::move(request), std::move(done));
      } else {
        done({});
      }
    };
    host.clients = [this](std::size_t shard, ControlClients order, Host::OnControlled done) {
      if (!redis_) return done({});
      redis_->control_clients(shard, std::move(order), std::move(done));
    };
    host.thread_cpu_time = thread_cpu_time;
    gauges_.watch(config_.data_dir);
    host.vitals = [this] {
      Vitals vitals = gauges_.read();
      vitals.readings[gauge("connections")] = native_clients_ + (redis_ ? redis_->connections() : 0);
      return vitals;
    };
    for (std::uint32_t i = 0; i < config_.threads; ++i) {
      RealEnv& real = config_.threads == 1 ? main_ : threads_.emplace_back(security_).real;
      host.shards.push_back(lane(fronts_.emplace_back(real).real));
    }
    NodeOptions options = config_.node;
    options.redis_cluster = config_.redis_cluster && !config_.redis_listen.empty();
    options.limits.cache_bytes = config_.memory_bytes / 4 / config_.threads;
    options.limits.log_bytes = config_.memory_bytes / 8 / config_.threads;
    options.limits.journal_bytes = config_.memory_bytes / 8;
    Result<std::unique_ptr<Node>> node = Node::open(std::move(host), std::move(options));
    if (!node) return node.error();
    node_ = std::move(*node);
    node_->scripts().all_commands = &redis::command_table();
    keeper_.emplace(main_.env(), roster_, node_->describe(), std::bind_front(&Runtime::to_node_from_main, this));
    return Status::ok();
  }

  // Always through the queue, since the keeper asks as it is made.
  void to_node_from_main(Header header, Message&& request, Reply reply) {
    Loop& first = fronts_.front().real.loop;
    first.post_remote(
        [this, header, request = std::move(request), reply = back_on(main_.loop, first, std::move(reply))]() mutable {
          node_->handle(0, header, std::move(request), std::move(reply));
        });
  }

  template <class T>
  static Status keep(std::unique_ptr<T>& slot, Result<std::unique_ptr<T>> opened) {
    if (!opened) return opened.error();
    slot = std::move(*opened);
    return Status::ok();
  }

  void open_front(Front& front, std::size_t shard) {
    front.handler = std::bind_front(&Node::handle, node_.get(), shard);
    if (!config_.http_listen.empty()) front.handler = metrics_.watching(front.real.loop, std::move(front.handler));
    front.door.emplace(front.real.loop, roster_, redis::command_table(), front.handler);
    const auto on_notes = [log = log_](const std::string& address, const std::string& user, std::string_view notes) {
      log_flushes(log, notes, {address, user});
    };
    front.native.emplace(front.real.loop,
                         ServerOptions{security_, node_->id(), native_clients_, descriptors_.clients, front.handler,
                                       std::bind_front(log_, Severity::kWarning),
                                       std::bind_front(&users::NativeDoor::open, &*front.door), on_notes});
  }

  Status listen_for_redis() {
    std::vector<RedisFront::Shard> shards;
    for (Front& front : fronts_) shards.push_back({front.real.env(), front.handler});
    const redis::ServerOptions options{node_->id(),
                                       config_.redis_listen,
                                       security_,
                                       roster_,
                                       config_.redis_cluster,
                                       descriptors_.clients,
                                       std::bind_front(&Gauges::read, &gauges_),
                                       node_->scripts(),
                                       config_.node.scripts.timeout,
                                       config_.data_dir};
    redis_.emplace(*node_, main_.loop, shards, options, log_);
    std::vector<Listener::Taker> takers;
    for (Front& front : fronts_) {
      takers.push_back({front.real.loop, std::bind_front(&RedisFront::accept, &*redis_, takers.size())});
    }
    return keep(redis_listener_, Listener::open(main_.loop, config_.redis_listen, descriptors_.clients, takers));
  }

  Status listen() {
    std::vector<Listener::Taker> native;
    for (Front& front : fronts_) {
      open_front(front, native.size());
      native.push_back({front.real.loop, std::bind_front(&Server::accept, &*front.native)});
    }
    Status status = keep(native_listener_,
                         Listener::open(main_.loop, config_.listen, descriptors_.clients + descriptors_.peers, native));
    if (status && !config_.redis_listen.empty()) status = listen_for_redis();
    if (status && !config_.http_listen.empty()) {
      const auto look = [this] { return http::Observation{node_->ready(), node_->describe(), metrics_.samples()}; };
      status = keep(http_, http::Server::open(
                               main_.loop, {config_.http_listen, roster_, redis::command_table(), metrics_,
                                            descriptors_.pages, look, std::bind_front(&Node::activity, node_.get())}));
    }
    return status;
  }

  void reload() {
    const Status reloaded = security_.reload();
    if (reloaded) {
      log_(Severity::kInfo, "reloaded the credentials and certificates");
    } else {
      log_(Severity::kError, "keeping the old credentials and certificates: " + reloaded.error().message);
    }
  }

  // The port closes first, so that a client that reconnects at once is sent to another node.
  Task<void> stop_redis() {
    redis_listener_->close();
    return redis_->stop();
  }

  Task<std::optional<Exit>> serve(const Signals& signals) {
    std::optional<Exit> exit;
    Supervisor supervisor(main_.loop.now());
    for (Signal signal = signals(); !exit && signal != Signal::kStop; signal = exit ? signal : signals()) {
      if (signal == Signal::kReload) reload();
      if (Supervisor::is_listening()) supervisor.report(node_->ready(), main_.loop.now());
      exit = co_await exits_.next_before(main_.loop.now() + kSignalPoll);
    }
    if (!exit) Supervisor::report_stop();
    node_->announce_stop();
    if (redis_listener_) co_await stop_redis();
    if (!exit) co_await node_->hand_over();
    stopped_ = !exit;
    co_await sleep(main_.loop, kLastWords);
    co_return exit;
  }

  const Config& config_;
  Log log_;
  Descriptors descriptors_;
  bool stopped_ = false;  // By a signal.
  Security security_{config_.security,
                     {config_.insecure, {config_.node.address, config_.node.redis_address, config_.http_listen}}};
  users::Roster roster_{security_, log_};
  Gauges gauges_;
  std::unique_ptr<Engine> engine_;  // Outlives the loops, whose queues may hold its snapshots.
  RealEnv main_{security_};
  http::Metrics metrics_{main_.loop, config_.data_dir};
  Inbox<Exit> exits_{main_.loop};
  std::deque<LoopThread> threads_;
  std::deque<Workers> workers_;
  std::unique_ptr<Node> node_;
  std::atomic<std::size_t> native_clients_ = 0;
  std::deque<Front> fronts_;
  std::optional<RedisFront> redis_;
  std::unique_ptr<Listener> native_listener_, redis_listener_;
  std::unique_ptr<http::Server> http_;
  std::optional<users::Keeper> keeper_;
  Scope scope_;
};

}  // namespace

Result<std::optional<Exit>> run_node(const Config& config, const Log& log, const Signals& signals) {
  Runtime runtime(config, log);
  if (const Status opened = runtime.open(); !opened) return opened.error();
  return runtime.run(signals);
}

}  // namespace ringkv
