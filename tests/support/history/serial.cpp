#include "tests/support/history/serial.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <span>
#include <unordered_map>

#include "tests/support/history/precedence.hpp"

namespace ringkv::history {
namespace serial {
namespace {

using Node = Precedence::Node;  // The first are the transactions, by index.
using Fate = Transaction::Fate;
using Kind = Step::Kind;
using Anomaly = std::optional<std::string>;

constexpr std::size_t kTokensShown = 6;

struct Sight {
  Node reader;
  std::vector<Token> tokens;
};

// Tokens that were in a key together: from its first append to its next clear, or one append that nobody saw.
struct Life {
  const Sight* longest = nullptr;  // Null if nobody saw it.
  Node first = 0;
  std::vector<Node> last;       // All else that touched it comes before these.
  std::vector<Node> outsiders;  // They found the key without it, so they come before it or after a clear.
};

struct KeyStory {
  std::map<Token, Node> writers;
  std::vector<Sight> sights;
  std::vector<Node> clears;
  std::vector<Life> lives;
  std::vector<Node> bystanders;  // The outsiders of an append that nobody saw.
};

class Judge {
 public:
  explicit Judge(const std::vector<Transaction>& all) : all_(all), order_(all.size()), applied_(all.size()) {}

  Anomaly run() {
    for (Node node = 0; node < all_.size(); ++node) {
      if (Anomaly anomaly = gather(node)) return anomaly;
    }
    for (auto& [key, story] : keys_) {
      if (Anomaly anomaly = trace_lives(key, story)) return anomaly;
    }
    for (auto& [key, story] : keys_) find_outsiders(story);
    add_real_time();
    add_sequences();

    const bool clears = std::ranges::any_of(keys_, [](const auto& key) { return !key.second.clears.empty(); });
    for (const auto& [key, story] : keys_) {
      if (story.clears.empty()) place_outsiders_first(key, story);
    }
    do {
      if (const std::vector<Precedence::Edge> cycle = order_.find_cycle(); !cycle.empty()) return explain(cycle);
      if (!clears) break;
      order_.close();
      learned_ = false;
      for (auto& [key, story] : keys_) {
        add_unseen_appends(story);
        place_clears(key, story);
      }
    } while (learned_);
    return std::nullopt;
  }

 private:
  // Notes what one transaction wrote and saw. A read and the appends after it tell as much as a read at its end.
  Anomaly gather(Node node) {
    struct Own {
      std::vector<Token> tokens;  // All that the key holds once it has been read, and before that only its own.
      bool read = false, grew = false;
    };
    std::map<std::string_view, Own> touched;
    const Transaction& transaction = all_[node];
    applied_[node] = transaction.fate == Fate::kCommitted;
    for (const Step& step : transaction.steps) {
      KeyStory& story = keys_[step.key];
      Own& own = touched[step.key];
      if (step.kind == Kind::kAppend) {
        if (std::ranges::count(own.tokens, step.token) > 0)
          return fault("a read shows an append that comes after it", {node});
        story.writers[step.token] = node;
        own.tokens.push_back(step.token);
        own.grew = true;
      } else if (step.kind == Kind::kClear) {
        if (transaction.fate != Fate::kRefused && !(own.read && own.tokens.empty())) story.clears.push_back(node);
      } else if (transaction.fate == Fate::kCommitted) {
        const std::size_t compared = own.read ? step.seen.size() : std::min(step.seen.size(), own.tokens.size());
        if (!std::ranges::equal(std::span(step.seen).last(compared), own.tokens)) {
          return fault(fmt::format("a read of {} is at odds with the steps before it", step.key), {node});
        }
        own = {step.seen, true, false};
        story.sights.push_back({node, step.seen});
      }
    }
    for (auto& [key, own] : touched) {
      if (own.read && own.grew) keys_[key].sights.push_back({node, std::move(own.tokens)});
    }
    return std::nullopt;
  }

  // Orders the writers of each life, and puts each reader between two of them.
  Anomaly trace_lives(std::string_view key, KeyStory& story) {
    std::map<Token, Life> by_first;
    for (const Sight& sight : story.sights) {
      if (sight.tokens.empty()) continue;
      const Sight*& longest = by_first[sight.tokens.front()].longest;
      if (longest == nullptr || sight.tokens.size() > longest->tokens.size()) longest = &sight;
    }
    std::unordered_map<Token, Node> shown_by;
    for (auto& [first, life] : by_first) {
      std::optional<Node> previous;
      for (const Token token : life.longest->tokens) {
        const Node reader = life.longest->reader;
        const auto found = story.writers.find(token);
        if (found == story.writers.end()) return fault(fmt::format("nobody appended {} to {}", token, key), {reader});
        const Node writer = found->second;
        if (all_[writer].fate == Fate::kRefused) return fault("a refused transaction shows", {writer, reader});
        if (const auto [earlier, is_new] = shown_by.emplace(token, reader); !is_new) {
          return fault(fmt::format("the append of {} to {} was applied twice", token, key),
                       {writer, earlier->second, reader});
        }
        applied_[writer] = true;
        if (previous) order_.add({*previous, writer, "appended earlier to", key});
        previous = writer;
      }
      life.first = story.writers.at(first);
      life.last = {*previous};
    }
    for (const auto& [reader, tokens] : story.sights) {
      if (tokens.empty()) continue;
      Life& life = by_first.at(tokens.front());
      const std::vector<Token>& whole = life.longest->tokens;
      if (!std::ranges::equal(tokens, std::span(whole).first(tokens.size()))) {
        return fault(fmt::format("two reads of {} disagree", key), {reader, life.longest->reader});
      }
      order_.add({story.writers.at(tokens.back()), reader, "was seen in", key});
      if (tokens.size() < whole.size())
        order_.add({reader, story.writers.at(whole[tokens.size()]), "missed an append to", key});
      if (tokens.size() == whole.size()) life.last.push_back(reader);
    }
    for (auto& [first, life] : by_first) story.lives.push_back(std::move(life));
    std::erase_if(story.writers, [&](const auto& append) { return shown_by.contains(append.first); });
    return std::nullopt;
  }

  void find_outsiders(KeyStory& story) {
    std::vector<Node> found_empty, found_last;
    for (const auto& [reader, tokens] : story.sights) {
      if (tokens.empty()) found_empty.push_back(reader);
    }
    for (const Life& life : story.lives) {
      found_empty.push_back(life.first);
      found_last.insert(found_last.end(), life.last.begin(), life.last.end());
    }
    for (Life& life : story.lives) life.outsiders = found_empty;
    found_last.insert(found_last.end(), found_empty.begin(), found_empty.end());
    story.bystanders = std::move(found_last);
    add_unseen_appends(story);
  }

  // Those are what is left in `writers`. One counts once its transaction is known to have taken effect.
  void add_unseen_appends(KeyStory& story) {
    std::erase_if(story.writers, [&](const auto& append) {
      const Node writer = append.second;
      if (applied_[writer]) story.lives.push_back({nullptr, writer, {writer}, story.bystanders});
      return static_cast<bool>(applied_[writer]);
    });
  }

  // Through a chain of moments, so that the edges grow with the transactions and not with their square.
  void add_real_time() {
    std::vector<std::pair<Duration, Node>> moments;
    for (Node node = 0; node < all_.size(); ++node) {
      if (all_[node].fate == Fate::kCommitted) moments.emplace_back(all_[node].end, node);
    }
    std::ranges::sort(moments);
    for (std::size_t i = 0; i < moments.size(); ++i) {
      const Node ended = std::exchange(moments[i].second, order_.add_node());
      order_.add({ended, moments[i].second, "ended before the next began"});
      if (i > 0) order_.add({moments[i - 1].second, moments[i].second});
    }
    for (Node node = 0; node < all_.size(); ++node) {
      const auto later = std::ranges::lower_bound(moments, std::pair(all_[node].start, Node{0}));
      if (later != moments.begin()) order_.add({std::prev(later)->second, node});
    }
  }

  void add_sequences() {
    std::map<std::string_view, Node> last_committed;
    for (Node node = 0; node < all_.size(); ++node) {
      const std::string& sequence = all_[node].sequence;
      if (sequence.empty()) continue;
      if (const auto earlier = last_committed.find(sequence); earlier != last_committed.end()) {
        order_.add({earlier->second, node, "was sent before the next on", sequence});
      }
      if (all_[node].fate == Fate::kCommitted) last_committed[sequence] = node;
    }
  }

  void place_outsiders_first(std::string_view key, const KeyStory& story) {
    for (const Life& life : story.lives) {
      for (const Node outsider : life.outsiders) order_.add({outsider, life.first, "missed an append to", key});
    }
  }

  // A clear comes before a life or after it, and an outsider that comes after it has a clear in between.
  void place_clears(std::string_view key, const KeyStory& story) {
    for (const Life& life : story.lives) {
      const auto comes_first = [&](Node node) {
        return std::ranges::any_of(life.last, [&](Node last) { return order_.leads(node, last); });
      };
      const auto put_after = [&](Node clear) {
        for (const Node last : life.last) learn({last, clear, "found what the next cleared in", key});
      };
      std::vector<Node> possible_ends;
      for (const Node clear : story.clears) {
        if (applied_[clear] && order_.leads(life.first, clear)) put_after(clear);
        if (!comes_first(clear)) {
          possible_ends.push_back(clear);
        } else if (applied_[clear]) {
          learn({clear, life.first, "cleared before the next appended to", key});
        }
      }
      for (const Node outsider : life.outsiders) {
        if (outsider == life.first || order_.leads(outsider, life.first)) continue;
        const auto fits = [&](Node clear) { return clear != outsider && !order_.leads(outsider, clear); };
        const auto end = std::ranges::find_if(possible_ends, fits);
        if (end == possible_ends.end() || comes_first(outsider)) {
          learn({outsider, life.first, "missed an append, which no clear explains, to", key});
        } else if (order_.leads(life.first, outsider)) {
          for (const Node last : life.last) learn({last, outsider, "found what the next missed in", key});
          if (std::any_of(end + 1, possible_ends.end(), fits)) continue;
          put_after(*end);
          note_applied(*end);
          learn({*end, outsider, "alone explains what the next missed in", key});
        }
      }
    }
  }

  void note_applied(Node node) {
    if (applied_[node] || all_[node].may_be_partial) return;
    applied_[node] = true;
    learned_ = true;
  }

  void learn(const Precedence::Edge& edge) {
    if (edge.from == edge.to || order_.leads(edge.from, edge.to)) return;
    order_.add(edge);
    learned_ = true;
  }

  [[nodiscard]] std::string line(Node node) const {
    using Seconds = std::chrono::duration<double>;
    const Transaction& transaction = all_[node];
    return fmt::format("  {:.6f} to {:.6f} s  {}\n", Seconds(transaction.start).count(),
                       Seconds(transaction.end).count(), describe(transaction));
  }

  [[nodiscard]] std::string fault(std::string_view what, std::vector<Node> nodes) const {
    std::string text = fmt::format("not strictly serializable: {}\n", what);
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    for (const Node node : nodes) text += line(node);
    return text;
  }

  [[nodiscard]] std::string explain(const std::vector<Precedence::Edge>& cycle) const {
    std::string text = fault("each of these must come before the next, and the last before the first", {});
    for (const auto& [from, to, why, key] : cycle) {
      if (from < all_.size()) text += fmt::format("{}      {}{}{}\n", line(from), why, key.empty() ? "" : " ", key);
    }
    return text;
  }

  const std::vector<Transaction>& all_;
  Precedence order_;
  std::vector<bool> applied_;  // It was committed, or shows.
  std::map<std::string_view, KeyStory> keys_;
  bool learned_ = false;
};

std::string show(const std::vector<Token>& tokens) {
  std::string text = tokens.size() > kTokensShown ? fmt::format("{} ...", tokens.front()) : "";
  for (const Token token : std::span(tokens).last(std::min(tokens.size(), kTokensShown))) {
    text += fmt::format("{}{}", text.empty() ? "" : " ", token);
  }
  return " [" + text + "]";
}

}  // namespace
}  // namespace serial

std::optional<std::string> find_anomaly(const std::vector<Transaction>& transactions) {
  return serial::Judge(transactions).run();
}

std::string describe(const Transaction& transaction) {
  const bool committed = transaction.fate == Transaction::Fate::kCommitted;
  std::string text;
  for (const Step& step : transaction.steps) {
    if (!text.empty()) text += "; ";
    switch (step.kind) {
      case Step::Kind::kRead: text += "read " + step.key + (committed ? serial::show(step.seen) : ""); break;
      case Step::Kind::kAppend: text += fmt::format("append {} to {}", step.token, step.key); break;
      case Step::Kind::kClear: text += "clear " + step.key; break;
    }
  }
  return text + (committed                                         ? " -> committed"
                 : transaction.fate == Transaction::Fate::kRefused ? " -> refused"
                                                                   : " -> unknown");
}

}  // namespace ringkv::history
