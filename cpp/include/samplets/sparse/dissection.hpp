#pragma once

#include <array>

#include "samplets/sparse/samplet_graph.hpp"
#include "samplets/sparse/vertex_cut.hpp"

namespace samplets::detail::tuning {

/// Cuts are tried along the axes this long beside the longest; and a separator leaves this share of
/// the vertices on each side fixed, so that the halves balance. [cholesky; speed]
inline constexpr double cut_axis_share = 0.7;
inline constexpr double separator_side_share = 0.44;

/// Parts with no more vertices are left in their order. [cholesky; speed]
inline constexpr Index smallest_part = 32;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Nested dissection, guided by geometry. The vertices are ranked along a direction, and a maximum
/// flow finds the lightest set that separates the low ones from the high ones. That set picks up
/// the coarse samplets, which reach both sides, by itself.
class Dissection {
 public:
  explicit Dissection(const SampletGraph& graph)
      : graph_(graph), order_(graph.size()), position_(graph.size()), reach_(graph.places.cols()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(),
                     [&](int u, int v) { return graph.places(u, 0) < graph.places(v, 0); });
    for (std::vector<Range> ranges{{0, graph.size()}}; !ranges.empty();) ranges = bisect(ranges);
  }

  /// The vertices in the order of elimination.
  const std::vector<int>& order() const { return order_; }

 private:
  /// A part of `order_` that is still to be dissected.
  struct Range {
    Index begin, size;
  };

  struct Interval {
    double lower, upper;
  };

  struct Cut {
    Index range = 0;
    Index direction = 0;
    std::vector<CutSide> sides;
    double cost = infinity;
  };

  std::vector<Range> bisect(const std::vector<Range>& ranges) {
    for (Index i = 0; i < graph_.size(); ++i) position_[order_[i]] = static_cast<int>(i);
    std::vector<Cut> trials;
    for (Index r = 0; r < length(ranges); ++r) {
      for (const Index direction : directions(ranges[r])) trials.push_back({r, direction, {}});
    }
    for (const Cut& cut : trials) find_reach(cut.direction);
    parallel_for(length(trials),
                 [&](Index i) { separate(ranges[trials[i].range], 0.5, trials[i]); });
    std::vector<Cut> cuts(ranges.size());
    for (Cut& cut : trials) {
      Cut& best = cuts[cut.range];
      if (cut.cost < best.cost) best = std::move(cut);
    }
    // A wide band to choose from is dear, so only the best direction gets one.
    parallel_for(length(cuts), [&](Index i) {
      Cut wide{i, cuts[i].direction, {}};
      separate(ranges[i], tuning::separator_side_share, wide);
      if (wide.cost < cuts[i].cost) cuts[i] = std::move(wide);
    });

    std::vector<Range> next;
    for (Index i = 0; i < length(cuts); ++i) {
      const Range range = ranges[i];
      std::array<std::vector<int>, 3> members;
      for (Index v = 0; v < range.size; ++v)
        members[cuts[i].sides[v]].push_back(order_[range.begin + v]);
      std::sort(members[no_side].rbegin(), members[no_side].rend());  // fine to coarse
      Index begin = range.begin;
      for (const CutSide side : {low_side, high_side, no_side}) {
        const Index size = length(members[side]);
        std::copy(members[side].begin(), members[side].end(), order_.begin() + begin);
        if (side != no_side && size > tuning::smallest_part && size < range.size)
          next.push_back({begin, size});
        begin += size;
      }
    }
    return next;
  }

  /// The order of the tree, and up to three of the axes along which the range is longest.
  std::vector<Index> directions(Range range) const {
    const std::vector<int> members(order_.begin() + range.begin,
                                   order_.begin() + range.begin + range.size);
    const Matrix places = select_rows(graph_.places, members);
    Vector extent = places.colwise().maxCoeff() - places.colwise().minCoeff();
    extent[0] = 0;
    std::vector<Index> chosen{0};
    for (const double longest = extent.maxCoeff(); chosen.size() < 4;) {
      Index axis = 0;
      if (extent.maxCoeff(&axis) <= tuning::cut_axis_share * longest) break;
      chosen.push_back(axis);
      extent[axis] = 0;
    }
    return chosen;
  }

  /// The least and the greatest place of each vertex and its later neighbours. Those are no
  /// coarser, so they lie close by.
  void find_reach(Index direction) {
    if (!reach_[direction].empty()) return;
    reach_[direction].resize(graph_.size());
    const double* places = graph_.places.col(direction).data();
    parallel_ranges(graph_.size(), 256, [&](Index first, Index count) {
      for (Index v = first; v < first + count; ++v) {
        Interval reach{places[v], places[v]};
        for (const int u : graph_.later(v))
          reach = {std::min(reach.lower, places[u]), std::max(reach.upper, places[u])};
        reach_[direction][v] = reach;
      }
    });
  }

  /// Ties a share of the vertices at either end of the direction to their side. Returns the places
  /// between.
  Interval anchor(Range range, double share, Cut& cut) const {
    std::vector<std::pair<double, int>> ranked(range.size);
    for (int i = 0; i < range.size; ++i)
      ranked[i] = {graph_.places(order_[range.begin + i], cut.direction), i};
    const auto count = static_cast<Index>(share * real(range.size - 1));
    const auto low_end = ranked.begin() + count;
    const auto high_begin = ranked.end() - count;
    std::nth_element(ranked.begin(), low_end, ranked.end());
    const double lower = low_end->first;
    std::nth_element(low_end, high_begin - 1, ranked.end());
    cut.sides.assign(range.size, no_side);
    for (Index i = 0; i < count; ++i) {
      cut.sides[ranked[i].second] = low_side;
      cut.sides[high_begin[i].second] = high_side;
    }
    return {lower, high_begin[-1].first};
  }

  void separate(Range range, double share, Cut& cut) const {
    const int* vertex = &order_[range.begin];
    const Interval between = anchor(range, share, cut);
    std::vector<VertexCut::Edge> edges;
    std::vector<int> weights(range.size);
    for (int i = 0; i < range.size; ++i) {
      weights[i] = static_cast<int>(graph_.weight(vertex[i]));
      const Interval reach = reach_[cut.direction][vertex[i]];
      if (reach.upper < between.lower || reach.lower > between.upper) continue;
      const CutSide side = cut.sides[i];
      for (const int neighbour : graph_.later(vertex[i])) {
        const int j = position_[neighbour] - static_cast<int>(range.begin);
        if (j >= 0 && j < range.size && (side == no_side || cut.sides[j] != side))
          edges.emplace_back(i, j);
      }
    }
    const VertexCut found(cut.sides, weights, edges);
    std::array<double, 3> weight{};
    for (int i = 0; i < range.size; ++i) {
      cut.sides[i] = found.side(i);
      weight[cut.sides[i]] += weights[i];
    }
    cut.cost = weight[no_side] / std::sqrt((1 + weight[low_side]) * (1 + weight[high_side]));
  }

  const SampletGraph& graph_;
  std::vector<int> order_;
  std::vector<int> position_;
  std::vector<std::vector<Interval>> reach_;  ///< by direction, once it is used
};

}  // namespace samplets::detail
