#pragma once

// Vertices, as the zeros of a field along edges of the grid.

#include "samplets/surface/follower.hpp"
#include "samplets/surface/mesh.hpp"

namespace samplets::detail::surface {

/// From a node to the next along an axis.
struct Edge {
  int from, to, axis;
};

/// Newton's method within a bracket, in shares of the edge.
class Root {
 public:
  Root(double start, double end) : start_(start), end_(end) { aim(start / (start - end)); }

  double at() const { return at_; }

  /// The first guess is poor, so its slope is taken from the parabola through the ends.
  void take_first(double value) {
    const double bend = (value - start_ - (end_ - start_) * at_) / (at_ * (at_ - 1));
    step(value, end_ - start_ + bend * (2 * at_ - 1), false);
  }

  /// `slopes` are per cell. Returns true when it is on the level set.
  bool take(double value, const Point& slopes, int axis, bool bisect) {
    const double last = at_;
    step(value, slopes[axis], bisect);
    constexpr double tolerance = tuning::vertex_error;
    if (std::abs(value) > tolerance * slopes.stableNorm() && high_ - low_ > tolerance) return false;
    if (std::abs(at_ - last) > 3 * tolerance) at_ = last;
    return true;
  }

 private:
  void step(double value, double slope, bool bisect) {
    ((value < 0) == (start_ < 0) ? low_ : high_) = at_;
    const double next = at_ - value / slope;
    aim(next >= low_ && next <= high_ && !bisect ? next : (low_ + high_) / 2);
  }

  /// Clear of the nodes, where vertices would coincide and other programs merge them.
  void aim(double at) { at_ = std::clamp(at, 2e-4, 1 - 2e-4); }

  double start_, end_;
  double low_ = 0, high_ = 1, at_ = 0;
};

/// Sets the vertices and normals of some edges, which have the same numbers.
inline void place_vertices(const Follower& follower, const std::vector<Edge>& edges, Index first,
                           Index count, Mesh& mesh) {
  const NodeGrid& grid = follower.grid();
  std::vector<Root> roots;
  roots.reserve(count);
  for (Index v = first; v < first + count; ++v)
    roots.emplace_back(follower.value(edges[v].from), follower.value(edges[v].to));
  const auto position = [&](Index v) {
    Point x = grid.position(follower.nodes()[edges[v].from]);
    x[edges[v].axis] += roots[v - first].at() * grid.step()[edges[v].axis];
    return x;
  };
  std::vector<Index> open(count);
  std::iota(open.begin(), open.end(), first);
  for (int round = 0; !open.empty(); ++round) {
    Matrix x(length(open), 3);
    parallel_pass(x.rows(), [&](Index begin, Index size) {
      for (Index i = begin; i < begin + size; ++i) x.row(i) = position(open[i]);
    });
    const Matrix found = follower.field().at(x, round > 0);
    parallel_pass(x.rows(), [&](Index begin, Index size) {
      for (Index i = begin; i < begin + size; ++i) {
        const Index v = open[i];
        if (round == 0) {
          roots[v - first].take_first(found(i));
          continue;
        }
        const Point slopes = found.col(i).tail<3>();
        const int axis = edges[v].axis;
        if (!roots[v - first].take(found(0, i), slopes.cwiseProduct(grid.step()), axis, round > 5))
          continue;
        mesh.vertices.row(v) = position(v);
        const Point outwards = Point::Unit(axis) * (follower.is_inside(edges[v].from) ? 1 : -1);
        mesh.normals.row(v) = slopes.isZero(0) ? outwards : slopes.stableNormalized();
        open[i] = -1;
      }
    });
    open.erase(std::remove(open.begin(), open.end(), -1), open.end());
  }
}

}  // namespace samplets::detail::surface
