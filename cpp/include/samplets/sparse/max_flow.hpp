#pragma once

#include <algorithm>
#include <numeric>

#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// Minimum cuts by Dinic's algorithm.
class MaxFlow {
 public:
  static constexpr int unbounded = std::numeric_limits<int>::max();

  struct Edge {
    int from, to, capacity;
  };

  MaxFlow(int nodes, const std::vector<Edge>& edges)
      : start_(nodes + 1), arcs_(2 * edges.size()), distance_(nodes) {
    for (const Edge& e : edges) {
      ++start_[e.from + 1];
      ++start_[e.to + 1];
    }
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    next_ = start_;
    for (const Edge& e : edges) {
      const int forward = next_[e.from]++;
      const int backward = next_[e.to]++;
      arcs_[forward] = {e.to, e.capacity, backward};
      arcs_[backward] = {e.from, 0, forward};
    }
  }

  /// Saturates the network; `reached` then marks the source's side of a minimum cut.
  void run(int source, int sink) {
    while (label(source, sink)) {
      poll_interrupt();
      next_ = start_;
      while (augment(source, sink)) continue;
    }
  }

  bool reached(int node) const { return distance_[node] >= 0; }

 private:
  struct Arc {
    int to, capacity, reverse;
  };

  bool label(int source, int sink) {
    std::fill(distance_.begin(), distance_.end(), -1);
    distance_[source] = 0;
    std::vector<int> queue{source};
    for (std::size_t i = 0; i < queue.size() && !reached(sink); ++i) {
      const int node = queue[i];
      for (int a = start_[node]; a < start_[node + 1]; ++a) {
        if (arcs_[a].capacity == 0 || reached(arcs_[a].to)) continue;
        distance_[arcs_[a].to] = distance_[node] + 1;
        queue.push_back(arcs_[a].to);
      }
    }
    return reached(sink);
  }

  /// Fills one shortest path, if one is left.
  bool augment(int source, int sink) {
    path_.clear();
    for (int node = source; node != sink;) {
      int& a = next_[node];
      while (a < start_[node + 1] &&
             (arcs_[a].capacity == 0 || distance_[arcs_[a].to] != distance_[node] + 1)) {
        ++a;
      }
      if (a < start_[node + 1]) {
        path_.push_back(a);
        node = arcs_[a].to;
        continue;
      }
      if (path_.empty()) return false;
      distance_[node] = -1;  // a dead end
      node = arcs_[arcs_[path_.back()].reverse].to;
      path_.pop_back();
    }
    int flow = unbounded;
    for (const int a : path_) flow = std::min(flow, arcs_[a].capacity);
    for (const int a : path_) {
      arcs_[a].capacity -= flow;
      arcs_[arcs_[a].reverse].capacity += flow;
    }
    return true;
  }

  std::vector<int> start_;
  std::vector<int> next_;
  std::vector<Arc> arcs_;
  std::vector<int> distance_;
  std::vector<int> path_;
};

}  // namespace samplets::detail
