#pragma once

#include <cstddef>
#include <vector>

#include "common/ring/shares.hpp"
#include "common/ring/walk_step.hpp"

namespace ringkv {

// a + b x + c x², with c >= 0.
struct Parabola {
  double a = 0, b = 0, c = 0;

  [[nodiscard]] double at(double x) const { return a + (b + c * x) * x; }
  Parabola operator+(const Parabola& other) const { return {a + other.a, b + other.b, c + other.c}; }
  // A level one gives the middle.
  [[nodiscard]] double lowest_between(double low, double high) const {
    return c > 0 ? std::clamp(-b / (2 * c), low, high) : (low + high) / 2;
  }
};

// The cost that chosen tokens keep low: the squared relative errors of the members' data and owner shares.
// Lengths are in positions.
//
// It also counts the inner share: the data share without the replicas that a joiner would displace. A joiner that is
// heavy, or opens a zone that was lacking, takes a copy of nearly every key, and leaves the others just that share
// wherever its tokens go. Evening it out must therefore be done beforehand.
class Imbalance {
 public:
  // Nobody holds anything yet.
  Imbalance(const std::vector<Member>& members, std::uint32_t replicas);

  // A stretch of the ring passes from one row of replicas to another.
  void transfer(Row from, Row to, double length);

  // Describe a trial change with these two. In the second, the length is the unknown x.
  void suppose(Row from, Row to, double length);
  void suppose_x(Row from, Row to);
  // What the trial change would add to the cost. Ends the trial.
  Parabola price();

  // Moves every target to the share held now, and then from there towards the fair share, which progress 1 reaches.
  void aim_at_present();
  void aim(double progress);

  // The largest share over its fair share, less 1.
  [[nodiscard]] double worst_excess() const;
  // Makes shares count for more the nearer they are to that one. Squares alone put up with one bad share.
  void stress_worst();

 private:
  // One of a member's shares.
  struct Term {
    double held = 0, target = 0, weight = 0;
    double fixed = 0, slope = 0;  // The trial adds fixed + slope x.
    bool in_trial = false;
    double start = 0, fair = 0;
  };

  void for_each_term(Row from, Row to, const auto& visit);
  Term& enter_trial(Term& term);

  std::size_t members_;
  std::uint32_t inner_replicas_;
  std::vector<Term> terms_;  // The members' data shares, then their owner shares, then any inner shares.
  std::vector<Term*> trial_;
};

}  // namespace ringkv
