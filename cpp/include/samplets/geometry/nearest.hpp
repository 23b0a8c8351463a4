#pragma once

#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// The k nearest points of a tree in three dimensions, the nearest first.
template <int k>
struct Nearest {
  std::array<int, k> points;      ///< in the tree's order; −1 where there are too few
  std::array<double, k> squares;  ///< of their distances

  /// Only those closer than `reach`.
  Nearest(const Tree& tree, const Eigen::Vector3d& x, double reach = infinity) {
    points.fill(-1);
    squares.fill(square(reach));
    search(tree, x, 0);
  }

 private:
  void search(const Tree& tree, const Eigen::Vector3d& x, Index c) {
    if (!tree.is_leaf(c)) {
      std::array<std::pair<double, Index>, 2> halves{};
      for (const Index half : {0, 1}) {
        const Box box = tree.box(Tree::left(c) + half);
        halves[half].second = Tree::left(c) + half;
        for (int a = 0; a < 3; ++a)
          halves[half].first += square(std::clamp(x[a], box.lower[a], box.upper[a]) - x[a]);
      }
      if (halves[1].first < halves[0].first) std::swap(halves[0], halves[1]);
      for (const auto& [gap, half] : halves) {
        if (gap < squares[k - 1]) search(tree, x, half);
      }
      return;
    }
    const Matrix& y = tree.points();
    for (Index j = tree.begin(c); j < tree.begin(c) + tree.size(c); ++j) {
      const double squared =
          square(y(j, 0) - x[0]) + square(y(j, 1) - x[1]) + square(y(j, 2) - x[2]);
      if (!(squared < squares[k - 1])) continue;
      int at = k - 1;
      for (; at > 0 && squares[at - 1] > squared; --at) {
        squares[at] = squares[at - 1];
        points[at] = points[at - 1];
      }
      squares[at] = squared;
      points[at] = static_cast<int>(j);
    }
  }
};

}  // namespace samplets::detail
