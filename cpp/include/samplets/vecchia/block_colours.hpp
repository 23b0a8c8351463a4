#pragma once

#include "samplets/sums/direct.hpp"
#include "samplets/vecchia/vecchia_plan.hpp"

namespace samplets::detail {

/// Runs of a plan's blocks, coloured so that those of one colour share no variable. So they can add
/// to their variables on all threads, and the sums still have a fixed order.
class BlockColours {
 public:
  explicit BlockColours(const VecchiaPlan& plan)
      : order_(plan.by_place()), run_(std::clamp<Index>(length(order_) / 2048, 1, 16)) {
    std::vector<Index> open(ceil_div(length(order_), run_));
    std::iota(open.begin(), open.end(), Index{0});
    while (!open.empty()) {  // 32 colours at a time
      std::vector<std::uint32_t> taken(plan.hierarchy().n_variables());
      const Index first = length(colours_);
      colours_.resize(first + 32);
      for (const Index run : std::exchange(open, {})) {
        std::uint32_t seen = 0;
        for_run(run, [&](Index b) {
          for (const int variable : plan.blocks()[b].variables) seen |= taken[variable];
        });
        unsigned colour = 0;
        while (colour < 32 && (seen >> colour & 1U) == 1) ++colour;
        (colour < 32 ? colours_[first + colour] : open).push_back(run);
        if (colour == 32) continue;
        for_run(run, [&](Index b) {
          for (const int variable : plan.blocks()[b].variables) taken[variable] |= 1U << colour;
        });
      }
    }
  }

  template <class Visit>
  void for_each_block(const Visit& visit) const {
    for (const std::vector<Index>& runs : colours_)
      parallel_for(length(runs), [&](Index i) { for_run(runs[i], visit); });
  }

 private:
  template <class Visit>
  void for_run(Index run, const Visit& visit) const {
    for (Index i = run * run_; i < std::min((run + 1) * run_, length(order_)); ++i)
      visit(Index{order_[i]});
  }

  std::vector<int> order_;
  Index run_;
  std::vector<std::vector<Index>> colours_;
};

}  // namespace samplets::detail
