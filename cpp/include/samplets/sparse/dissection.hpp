#pragma once

#include <array>

#include "samplets/accuracy/tuning.hpp"
#include "samplets/sparse/max_flow.hpp"
#include "samplets/sparse/samplet_graph.hpp"

namespace samplets::detail {

/// Nested dissection, guided by geometry. The vertices are ranked along a direction, and a maximum
/// flow finds the lightest set that separates the low ones from the high ones. That set picks up
/// the coarse samplets, which reach both sides, by itself.
class Dissection {
 public:
  explicit Dissection(const SampletGraph& graph)
      : graph_(graph), order_(graph.size()), position_(graph.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(),
                     [&](int u, int v) { return graph.places(u, 0) < graph.places(v, 0); });
    for (std::vector<Range> ranges{{0, graph.size()}}; !ranges.empty();) ranges = bisect(ranges);
  }

  /// The vertices in the order of elimination.
  const std::vector<int>& order() const { return order_; }

 private:
  enum Part : std::uint8_t { low, high, separator };

  /// A part of `order_` that is still to be dissected.
  struct Range {
    Index begin, size;
  };

  struct Cut {
    Index range;
    Index direction;
    std::vector<Part> parts;
    double cost = infinity;
  };

  std::vector<Range> bisect(const std::vector<Range>& ranges) {
    for (Index i = 0; i < graph_.size(); ++i) position_[order_[i]] = static_cast<int>(i);
    std::vector<Cut> cuts;
    for (Index r = 0; r < length(ranges); ++r) {
      for (const Index direction : directions(ranges[r])) cuts.push_back({r, direction, {}});
    }
    parallel_for(length(cuts), [&](Index i) { separate(ranges[cuts[i].range], cuts[i]); });
    std::stable_sort(cuts.begin(), cuts.end(), [](const Cut& a, const Cut& b) {
      return std::tie(a.range, a.cost) < std::tie(b.range, b.cost);
    });

    std::vector<Range> next;
    for (Index i = 0; i < length(cuts); ++i) {
      if (i > 0 && cuts[i].range == cuts[i - 1].range) continue;
      const Range range = ranges[cuts[i].range];
      std::array<std::vector<int>, 3> members;
      for (Index v = 0; v < range.size; ++v)
        members[cuts[i].parts[v]].push_back(order_[range.begin + v]);
      std::sort(members[separator].rbegin(), members[separator].rend());  // fine to coarse
      Index begin = range.begin;
      for (const Part part : {low, high, separator}) {
        const Index size = length(members[part]);
        std::copy(members[part].begin(), members[part].end(), order_.begin() + begin);
        if (part != separator && size > 8 && size < range.size) next.push_back({begin, size});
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

  /// Ties the vertices at either end of a direction to their side; the rest get `separator`.
  std::vector<Part> anchors(Range range, Index direction) const {
    const int* vertex = &order_[range.begin];
    std::vector<int> ranked(range.size);
    std::iota(ranked.begin(), ranked.end(), 0);
    std::stable_sort(ranked.begin(), ranked.end(), [&](int i, int j) {
      return graph_.places(vertex[i], direction) < graph_.places(vertex[j], direction);
    });
    const auto count = static_cast<Index>(tuning::separator_side_share * real(range.size));
    std::vector<Part> parts(range.size, separator);
    for (Index i = 0; i < count; ++i) {
      parts[ranked[i]] = low;
      parts[ranked[range.size - 1 - i]] = high;
    }
    return parts;
  }

  /// Vertex i is the edge from node 2i to node 2i + 1, so that cutting it costs its weight.
  void separate(Range range, Cut& cut) const {
    const int* vertex = &order_[range.begin];
    const auto size = static_cast<int>(range.size);
    const int source = 2 * size;
    const int sink = source + 1;
    cut.parts = anchors(range, cut.direction);
    std::vector<MaxFlow::Edge> edges;
    for (int i = 0; i < size; ++i) {
      edges.push_back({2 * i, 2 * i + 1, static_cast<int>(graph_.weight(vertex[i]))});
      if (cut.parts[i] == low) edges.push_back({source, 2 * i, MaxFlow::unbounded});
      if (cut.parts[i] == high) {
        edges.push_back({2 * i + 1, sink, MaxFlow::unbounded});
        continue;
      }
      for (const int neighbour : graph_.neighbours[vertex[i]]) {
        const int j = position_[neighbour] - static_cast<int>(range.begin);
        if (j >= 0 && j < size && cut.parts[j] != low)
          edges.push_back({2 * i + 1, 2 * j, MaxFlow::unbounded});
      }
    }
    if (2 * length(edges) > std::numeric_limits<int>::max())
      throw OutOfMemory(
          "the matrix has too many blocks to be ordered; use fewer points or a sparser matrix");
    MaxFlow flow(sink + 1, edges);
    flow.run(source, sink);

    std::array<double, 3> weight{};
    for (int i = 0; i < size; ++i) {
      cut.parts[i] = flow.reached(2 * i + 1) ? low : (flow.reached(2 * i) ? separator : high);
      weight[cut.parts[i]] += real(graph_.weight(vertex[i]));
    }
    cut.cost = weight[separator] / std::sqrt((1 + weight[low]) * (1 + weight[high]));
  }

  const SampletGraph& graph_;
  std::vector<int> order_;
  std::vector<int> position_;
};

}  // namespace samplets::detail
