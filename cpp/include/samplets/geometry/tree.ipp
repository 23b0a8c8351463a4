#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/geometry/median.hpp"
#include "samplets/geometry/tree.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

SAMPLETS_API Tree::Tree(const MatrixRef& points, Index leaf_size, const Vector& metric, Cuts cuts)
    : points_(parallel_copy(points)), order_(points.rows()) {
  while (ceil_div(n_points(), Index{1} << depth_) > leaf_size) ++depth_;
  std::iota(order_.begin(), order_.end(), Index{0});
  allocate();
  Buffer work(2 * n_points());
  IndexVector moves(2 * n_points());
  descend([&](Index c) {
    measure(c);
    if (!is_leaf(c))
      split(c, metric, cuts, work.data() + 2 * begin(c), moves.data() + 2 * begin(c));
  });
}

SAMPLETS_API Tree::Tree(Matrix sorted, std::vector<Index> order, int depth,
                        const Vector& tie_metric)
    : points_(std::move(sorted)), order_(std::move(order)), depth_(depth) {
  allocate();
  Buffer work(tie_metric.size() > 0 ? 2 * n_points() : 0);
  descend([&](Index c) {
    measure(c);
    if (is_leaf(c)) return;
    divide(c, tie_metric.size() == 0
                  ? size(c) / 2
                  : find_cut(c, tie_metric, Cuts::beside_ties, work.data() + 2 * begin(c)).n_left);
  });
}

SAMPLETS_API Matrix Tree::unsorted_points() const {
  Matrix unsorted(n_points(), dimension());
  for (Index i = 0; i < n_points(); ++i) unsorted.row(order_[i]) = points_.row(i);
  return unsorted;
}

SAMPLETS_API int Tree::subtree_level() const {
  const Index subtrees = std::max<Index>(Index{16} * get_num_threads(), n_points() / 4096);
  int top = 0;
  while (top < depth_ && (1 << top) < subtrees) ++top;
  return top;
}

SAMPLETS_API void Tree::allocate() {
  begin_.assign(n_clusters(), 0);
  size_.assign(n_clusters(), n_points());
  lower_.resize(dimension(), n_clusters());
  upper_.resize(dimension(), n_clusters());
}

SAMPLETS_API void Tree::measure(Index c) {
  for (Index a = 0; a < dimension(); ++a) {
    const Eigen::Map<const Vector> coordinates(&points_(begin(c), a), size(c));
    lower_(a, c) = coordinates.minCoeff();
    upper_(a, c) = coordinates.maxCoeff();
  }
}

SAMPLETS_API void Tree::divide(Index c, Index n_left) {
  begin_[left(c)] = begin(c);
  size_[left(c)] = n_left;
  begin_[right(c)] = begin(c) + n_left;
  size_[right(c)] = size(c) - n_left;
}

SAMPLETS_API Index Tree::cut_beside(Index c, Index below, Index ties) const {
  const Index half = size(c) / 2;
  const Index cut = half - below <= below + ties - half ? below : below + ties;
  const double even = real(n_points()) / real(Index{2} << level(c));
  const auto fits = [=](Index part) { return real(part) >= 0.45 * even && real(part) <= 2 * even; };
  const bool roomy = n_points() >> depth_ >= 4;  // or else a leaf could end up empty
  return roomy && 16 * ties >= size(c) && fits(cut) && fits(size(c) - cut) ? cut : half;
}

SAMPLETS_API Tree::Cut Tree::find_cut(Index c, const Vector& metric, Cuts cuts,
                                      double* work) const {
  const Index count = size(c);
  Index axis = 0;
  (upper_.col(c) - lower_.col(c)).cwiseProduct(metric).maxCoeff(&axis);
  const double* keys = &points_(begin(c), axis);
  const double median = select_rank(keys, count, count / 2, work);
  const Index below = std::count_if(keys, keys + count, [=](double x) { return x < median; });
  if (cuts == Cuts::even) return {keys, median, below, count / 2};
  return {keys, median, below, cut_beside(c, below, std::count(keys, keys + count, median))};
}

SAMPLETS_API void Tree::split(Index c, const Vector& metric, Cuts cuts, double* work,
                              Index* moves) {
  const Index count = size(c);
  const auto [keys, median, below, n_left] = find_cut(c, metric, cuts, work);
  divide(c, n_left);

  Index ties = n_left - below;
  Index to_left = 0;
  for (Index i = 0; i < count; ++i) {
    const Index tie = static_cast<Index>(keys[i] == median) & static_cast<Index>(ties > 0);
    const Index goes_left = static_cast<Index>(keys[i] < median) | tie;
    const Index to_right = n_left + i - to_left;
    moves[i] = to_right + goes_left * (to_left - to_right);
    to_left += goes_left;
    ties -= tie;
  }
  const auto permute = [&](auto* data, auto* spare) {
    // The root has all threads to itself.
    parallel_pass(count, [&](Index first, Index size) {
      for (Index i = first; i < first + size; ++i) spare[moves[i]] = data[i];
    });
    parallel_pass(count,
                  [&](Index first, Index size) { std::copy_n(spare + first, size, data + first); });
  };
  for (Index a = 0; a < dimension(); ++a) permute(&points_(begin(c), a), work);
  permute(&order_[begin(c)], moves + count);
}

}  // namespace samplets::detail
