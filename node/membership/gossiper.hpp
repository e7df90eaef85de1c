#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "node/membership/standing.hpp"

namespace ringkv {

// Swaps gossip states with a few peers at a time. Whichever side has the later ring hands it over.
//
// It also keeps a copied data directory from voting. A node that restarts is unproven until it has asked its peers and
// its former address, and a member has answered. It is disowned whenever one of them knows of a generation that it
// lacks, however long it has served by then.
class Gossiper {
 public:
  // Only the regular rounds carry every status, or one node that tells all would send the square of their number.
  enum class Telling : std::uint8_t { kNothing, kBrief, kAll };

  struct Events {
    std::function<void(RingPtr)> ring_offered;
    std::function<void()> view_changed;
    std::function<void(std::string why)> disowned;
  };

  // The journal tells whether the directory is being written.
  Gossiper(Standing& standing, const Journal& journal, const NodeOptions& options, Events events);

  // The first round, with every seed. Fails if they belong to another cluster.
  Task<Status> greet();
  Task<void> run();

  // Takes in what another node sent of its own accord.
  Status hear(Header header, const Gossip& gossip);
  // If it names the asker, it is brief.
  [[nodiscard]] Gossip news_for(Header header, NodeId asker = NodeId::kNone);
  // Swaps with that node now, or as soon as the swap under way is over.
  void tell(NodeId node, Telling telling = Telling::kBrief);
  // Swaps with every node, pushing `ring` if there is one, as `patch` where that will do. Returns the epochs of those
  // that answered.
  Task<std::map<NodeId, Epoch>> broadcast(RingPtr ring, RingPatchPtr patch = nullptr);

  // Call after changing the directory.
  void update_view();
  Task<Status> save();
  // Saves a new generation, and then tells everyone.
  Task<void> announce_generation();
  // For when an operator says that the other members are gone.
  void do_without_witness();
  // For a node about to empty its store.
  void stop_saving() { saving_ = false; }
  // Whether another member has been heard in this node's epoch.
  [[nodiscard]] bool seen_company() const { return seen_company_; }
  // The cluster of a member that called this node while it was in none.
  [[nodiscard]] ClusterId heard_of() const { return standing_.ring ? ClusterId::kNone : heard_of_; }

 private:
  struct Met {
    NodeId node = NodeId::kNone;
    Epoch epoch = 0;
  };

  Task<Result<Met>> swap(Destination to, Telling telling = Telling::kAll, RingPtr push = nullptr,
                         RingPatchPtr patch = nullptr);
  GossipState brief_for(NodeId node, const RingPtr& ring);
  void note_link(NodeId node, const Message& answer);
  Task<void> keep_telling(NodeId node);
  Task<void> visit_seed(std::string seed);
  void warn_first_seed();
  [[nodiscard]] std::optional<Lineage> find_lacked(const GossipState& gossip_state) const;
  void absorb(Header header, const Gossip& gossip);
  void disown(const std::string& evidence);
  void prove_if_due();
  Task<void> prove();
  Task<void> advance_generation();
  Task<void> keep_saved();
  void log_clock();
  void log_changes(const View& before, const View& after) const;

  Standing& standing_;
  const Journal& journal_;
  std::vector<std::string> seeds_;
  bool seeds_may_found_;
  ClusterId heard_of_ = ClusterId::kNone;
  Events events_;
  std::map<NodeId, Telling> telling_;  // What is left to tell.
  std::set<std::string> visiting_, foreign_seeds_;
  std::size_t turn_ = 0;
  std::uint64_t generation_;  // The last that was given to the disk. The status has the last that is synced.
  bool greeted_ = false, needs_witness_ = true, judged_ = false;
  bool seen_company_ = false, saving_ = true, clock_wrong_ = false;
  Scope scope_;
};

}  // namespace ringkv
