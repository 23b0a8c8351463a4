#pragma once

#include "samplets/core/random.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// For each row that `takes_part`, the first such row at the same point; for the others,
/// themselves.
template <class Filter>
std::vector<Index> first_equal(const MatrixRef& points, const Vector& metric,
                               const Filter& takes_part) {
  const Index n = points.rows();
  std::vector<Index> first(n);
  std::iota(first.begin(), first.end(), Index{0});
  // Axes that the kernel ignores do not tell sites apart.
  const auto coordinate = [&](Index i, Index a) {
    return metric[a] > 0 ? points(i, a) + 0.0 : 0.0;
  };
  std::vector<Index> table;
  for (Index i = 0; i < n; ++i) {
    if (!takes_part(i)) continue;
    if (table.empty()) table.assign(2 * n, -1);
    double hash = 0;
    for (Index a = 0; a < points.cols(); ++a)
      hash = Random(bits(hash) * 31 + bits(coordinate(i, a))).uniform();
    for (auto slot = static_cast<Index>(hash * real(2 * n - 1));; slot = (slot + 1) % (2 * n)) {
      if (table[slot] < 0) table[slot] = i;
      Index a = 0;
      while (a < points.cols() && coordinate(i, a) == coordinate(table[slot], a)) ++a;
      if (a < points.cols()) continue;
      first[i] = table[slot];
      break;
    }
  }
  return first;
}

/// For each row, an earlier one that is its own first and within 1 along every axis; or itself.
inline std::vector<Index> first_nearby(const MatrixRef& points) {
  const Tree tree(points, 8, Vector::Ones(points.cols()));
  std::vector<Index> first(points.rows(), -1);
  std::vector<Index> stack;
  for (Index i = 0; i < points.rows(); ++i) {
    if (i % 4096 == 0) poll_interrupt();
    if (first[i] >= 0) continue;
    const auto touches = [&](const auto& lower, const auto& upper) {
      for (Index a = 0; a < points.cols(); ++a) {
        if (lower[a] - points(i, a) > 1 || points(i, a) - upper[a] > 1) return false;
      }
      return true;
    };
    for (stack = {0}; !stack.empty();) {
      const Index c = stack.back();
      stack.pop_back();
      if (!touches(tree.box(c).lower, tree.box(c).upper)) continue;
      if (!tree.is_leaf(c)) stack.insert(stack.end(), {Tree::left(c), Tree::right(c)});
      for (Index j = tree.begin(c); tree.is_leaf(c) && j < tree.begin(c) + tree.size(c); ++j) {
        if (first[tree.order()[j]] < 0 && touches(tree.points().row(j), tree.points().row(j)))
          first[tree.order()[j]] = i;
      }
    }
  }
  return first;
}

}  // namespace samplets::detail
