#pragma once

#include "samplets/core/parallel_sort.hpp"
#include "samplets/core/random.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

SAMPLETS_API std::vector<Index> first_equal(const MatrixRef& points, const Vector& metric,
                                            const std::function<bool(Index)>& takes_part) {
  const Index n = points.rows();
  std::vector<Index> first(n);
  // Axes that the kernel ignores do not tell sites apart.
  const auto coordinate = [&](Index i, Index a) {
    return metric[a] > 0 ? points(i, a) + 0.0 : 0.0;
  };
  const auto hash = [&](Index i) {
    double mixed = 0;
    for (Index a = 0; a < points.cols(); ++a)
      mixed = Random(bits(mixed) * 31 + bits(coordinate(i, a))).uniform();
    return static_cast<Index>(mixed * 0x1p53);
  };
  struct Entry {
    Index hash, row;
  };
  // Equal points share a bucket, and each has a hash table of its own. One more takes the rest.
  const Index n_buckets = std::clamp<Index>(n / 4096, 1, 512);
  const Buckets<Entry> buckets(
      n, n_buckets + 1, [&](Index i) { return Entry{hash(i), i}; },
      [&](Index i) {
        first[i] = i;
        return !takes_part || takes_part(i) ? ((hash(i) >> 21) * n_buckets) >> 32 : n_buckets;
      });
  parallel_for(n_buckets, [&](Index b) {
    Index size = 1;
    while (size < 2 * (buckets.starts[b + 1] - buckets.starts[b])) size *= 2;
    std::vector<const Entry*> table(size);
    for (Index e = buckets.starts[b]; e < buckets.starts[b + 1]; ++e) {
      const Entry& entry = buckets.items[e];
      const auto differs = [&](const Entry& other) {
        Index a = 0;
        while (other.hash == entry.hash && a < points.cols() &&
               coordinate(entry.row, a) == coordinate(other.row, a))
          ++a;
        return a < points.cols();
      };
      Index slot = entry.hash & (size - 1);
      while (table[slot] != nullptr && differs(*table[slot])) slot = (slot + 1) & (size - 1);
      if (table[slot] == nullptr) {
        table[slot] = &entry;
      } else {
        first[entry.row] = table[slot]->row;
      }
    }
  });
  return first;
}

SAMPLETS_API DistinctRows distinct_rows(const MatrixRef& points, const Vector& metric) {
  DistinctRows found{{}, first_equal(points, metric)};
  for (Index i = 0; i < points.rows(); ++i) {
    const Index first = found.index[i];
    found.index[i] = first == i ? length(found.rows) : found.index[first];
    if (first == i) found.rows.push_back(i);
  }
  return found;
}

SAMPLETS_API std::vector<Index> first_nearby(const MatrixRef& points) {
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
