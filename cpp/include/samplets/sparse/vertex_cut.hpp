#pragma once

#include <algorithm>
#include <numeric>

#include "samplets/core/threads.hpp"

namespace samplets::detail {

enum CutSide : std::uint8_t { low_side, high_side, no_side };

/// The lightest set of vertices that meets every path from the low ones to the high ones, by
/// Dinic's maximum flow.
///
/// Vertex v is an arc of its weight from its entry, node 2v, to its exit, node 2v + 1. Edges have
/// no bound, so only the few that carry flow need a way back.
class VertexCut {
 public:
  using Edge = std::pair<int, int>;

  VertexCut(std::vector<CutSide> sides, std::vector<int> weights, const std::vector<Edge>& edges)
      : sides_(std::move(sides)),
        weights_(std::move(weights)),
        start_(sides_.size() + 1),
        through_(sides_.size()),
        first_inflow_(sides_.size(), -1),
        distance_(2 * sides_.size()) {
    const auto each_arc = [&](const auto& use) {
      for (const auto& [u, v] : edges) {
        if (sides_[u] != high_side && sides_[v] != low_side) use(u, v);
        if (sides_[v] != high_side && sides_[u] != low_side) use(v, u);
      }
    };
    each_arc([&](int from, int) { ++start_[from + 1]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    entries_.resize(start_.back());
    next_arc_ = start_;
    each_arc([&](int from, int to) { entries_[next_arc_[from]++] = 2 * to; });
    while (label()) {
      poll_interrupt();
      next_arc_ = start_;
      for (int v = 0; v < length(sides_); ++v) {
        while (sides_[v] == low_side && augment(2 * v)) continue;
      }
    }
  }

  /// The cut has `no_side`.
  CutSide side(Index v) const {
    return distance_[2 * v + 1] >= 0 ? low_side : (distance_[2 * v] >= 0 ? no_side : high_side);
  }

 private:
  /// The flow along an edge into a vertex, in a list of those.
  struct Inflow {
    int exit, amount, next;
  };

  /// To a node; against an inflow, or -1.
  struct Step {
    int node, inflow;
  };

  bool is_sink(int node) const { return node % 2 == 1 && sides_[node / 2] == high_side; }

  /// What may still flow between the two nodes of a vertex, from this one.
  int room(int node) const {
    return node % 2 == 0 ? weights_[node / 2] - through_[node / 2] : through_[node / 2];
  }

  /// Finds all distances from the low vertices, so that a round fills longer paths too.
  bool label() {
    std::fill(distance_.begin(), distance_.end(), -1);
    queue_.clear();
    const auto reach = [&](int node, int distance) {
      if (distance_[node] >= 0) return;
      distance_[node] = distance;
      queue_.push_back(node);
    };
    for (int v = 0; v < length(sides_); ++v) {
      if (sides_[v] == low_side) reach(2 * v, 0);
    }
    bool open = false;
    for (std::size_t i = 0; i < queue_.size(); ++i) {  // NOLINT(modernize-loop-convert): it grows
      const int node = queue_[i];
      const int v = node / 2;
      const int distance = distance_[node] + 1;
      open = open || is_sink(node);
      if (room(node) > 0) reach(node ^ 1, distance);
      if (node % 2 == 1) {
        for (Index a = start_[v]; a < start_[v + 1]; ++a) reach(entries_[a], distance);
        continue;
      }
      for (int f = first_inflow_[v]; f >= 0; f = inflows_[f].next) {
        if (inflows_[f].amount > 0) reach(inflows_[f].exit, distance);
      }
    }
    return open;
  }

  /// A step to the next distance, or to node -1.
  Step advance(int node) {
    const int v = node / 2;
    const int wanted = distance_[node] + 1;
    if (room(node) > 0 && distance_[node ^ 1] == wanted) return {node ^ 1, -1};
    if (node % 2 == 1) {
      Index a = next_arc_[v];
      while (a < start_[v + 1] && distance_[entries_[a]] != wanted) ++a;
      next_arc_[v] = a;
      return {a < start_[v + 1] ? entries_[a] : -1, -1};
    }
    for (int f = first_inflow_[v]; f >= 0; f = inflows_[f].next) {
      if (inflows_[f].amount > 0 && distance_[inflows_[f].exit] == wanted)
        return {inflows_[f].exit, f};
    }
    return {-1, -1};
  }

  /// Fills one path from a source, if one is left.
  bool augment(int source) {
    path_.assign(1, {source, -1});
    while (!is_sink(path_.back().node)) {
      const Step step = advance(path_.back().node);
      if (step.node >= 0) {
        path_.push_back(step);
        continue;
      }
      if (path_.size() == 1) return false;
      distance_[path_.back().node] = -1;  // a dead end
      path_.pop_back();
    }
    int flow = std::numeric_limits<int>::max();
    for (std::size_t i = 1; i < path_.size(); ++i) {
      const int from = path_[i - 1].node;
      if (path_[i].inflow >= 0) flow = std::min(flow, inflows_[path_[i].inflow].amount);
      if (path_[i].node == (from ^ 1)) flow = std::min(flow, room(from));
    }
    for (std::size_t i = 1; i < path_.size(); ++i) {
      const int from = path_[i - 1].node;
      if (path_[i].inflow >= 0) {
        inflows_[path_[i].inflow].amount -= flow;
      } else if (path_[i].node == (from ^ 1)) {
        through_[from / 2] += from % 2 == 0 ? flow : -flow;
      } else {
        int& first = first_inflow_[path_[i].node / 2];
        inflows_.push_back({from, flow, first});
        first = static_cast<int>(inflows_.size()) - 1;
      }
    }
    return true;
  }

  std::vector<CutSide> sides_;
  std::vector<int> weights_;
  std::vector<Index> start_;  ///< of each vertex's arcs
  std::vector<int> entries_;  ///< to which they lead
  std::vector<Index> next_arc_;
  std::vector<int> through_;
  std::vector<int> first_inflow_;
  std::vector<Inflow> inflows_;
  std::vector<int> distance_;
  std::vector<int> queue_;
  std::vector<Step> path_;
};

}  // namespace samplets::detail
