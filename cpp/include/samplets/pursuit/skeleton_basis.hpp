#pragma once

#include "samplets/basis/transform.hpp"
#include "samplets/core/random.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_function.hpp"
#include "samplets/linalg/pivoted_cholesky.hpp"

// A kernel that is smooth across a cluster cannot tell its points from a few of them, with weights.
namespace samplets::detail::tuning {

/// Direct sums make a cluster's columns up to so many sources a target, and those of a whole level
/// up to so many neighbours a point. That level has so many points per scaling function.
/// Skeletons are tried from the last level on. [pursuit; speed]
inline constexpr Index direct_column_sources = 1500;
inline constexpr double direct_column_neighbours = 3e4;
inline constexpr Index coarse_panel_points = 24;
inline constexpr int first_skeleton_level = 5;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// As many of a cluster's points as it has functions, and the weights that krige those from them.
struct Skeleton {
  Matrix points;
  Matrix weights;  ///< a row per function
  double error;    ///< in norm, of the kernel times one function; finer samplets count as lost

  /// The points are the pivots of Cholesky's method, which finds strays such as another date.
  Skeleton(const KernelFunction& kernel, const Basis& basis, Index c) {
    const Points cluster_points = basis.tree().points(c);
    const Index count = basis.n_inputs(c);
    const Vector diagonal = kernel_diagonal(kernel, cluster_points);
    const double rounding = 1e-13 * diagonal.maxCoeff();
    const PivotedCholesky root(
        diagonal, count, [=](Index) { return rounding; },
        [&](Index first, Index size, Index pivot) {
          return kernel_block(kernel, cluster_points.middleRows(first, size),
                              cluster_points.middleRows(pivot, 1));
        });
    std::vector<Index> pivots = root.pivots;
    const Matrix functions = cluster_functions(basis, c, count);
    weights = product(functions, root.factor);
    const Matrix lower = select_rows(root.factor, pivots);
    // Without a trend, the errors of all clusters would add up in the coarsest rows.
    const Index degree = std::clamp<Index>(basis.vanishing_moments() - 2, 0, 2);
    const Matrix trend = Trend(cluster_points, cluster_points.cols() <= 4 ? degree : 0).basis();
    Matrix whitened = select_rows(trend, pivots).transpose();
    divide_by_transpose(whitened, lower);
    if (Matrix gram = product(whitened, whitened.transpose());
        trend.cols() < lower.cols() && cholesky_in_place(gram)) {
      Matrix missed = product(functions, trend) - product(weights, whitened.transpose());
      divide_by_factored(missed, gram);
      multiply_add(weights, missed, whitened);
    }
    divide(weights, lower);
    resize_keeping(weights, count, count);
    pivots.resize(count, 0);
    points = select_rows(cluster_points, pivots);
    error = measure(kernel, basis.tree(), c, functions);
  }

 private:
  /// At some of the cluster's points, and a few from the sibling of each ancestor.
  double measure(const KernelFunction& kernel, const Tree& tree, Index c,
                 const Matrix& functions) const {
    std::vector<Index> rows;
    std::vector<double> shares;
    Random random(c);
    const auto draw = [&](Index from, Index count) {
      for (const Index i : random.stratified(tree.size(from), count)) {
        rows.push_back(tree.begin(from) + i);
        shares.push_back(real(tree.size(from)) / real(count));
      }
    };
    draw(c, 16);
    for (Index a = c; a > 0; a = Tree::parent(a)) draw(Tree::is_right(a) ? a - 1 : a + 1, 2);
    const Matrix witnesses = select_rows(tree.points(), rows);
    Matrix lost = kernel_block(kernel, tree.points(c), witnesses);
    Matrix missed = product(functions, lost);
    multiply_add(lost, functions.transpose(), missed, -1);
    multiply_add(missed, weights, kernel_block(kernel, points, witnesses), -1);
    const double squares = (lost.colwise().squaredNorm() + missed.colwise().squaredNorm())
                               .dot(Vector::Map(shares.data(), length(shares)));
    return std::isfinite(squares) ? std::sqrt(squares / real(functions.rows())) : infinity;
  }
};

/// The first levels of a basis, on skeletons of the last of them; or null if the columns of T K Tᵀ
/// would err by more than `accuracy`. Its leaves' transforms are weights, and not orthogonal.
inline std::shared_ptr<const Basis> skeleton_basis(const KernelFunction& kernel, const Basis& basis,
                                                   int level, double accuracy) {
  const Index first = Tree::first_on_level(level);
  const auto too_far = [&](const Vector& errors) {
    return errors.norm() > accuracy * std::sqrt(real(errors.size()));
  };
  const std::vector<Index> trials = Random(level).stratified(first + 1, 8);
  Vector errors(length(trials));
  parallel_for(errors.size(),
               [&](Index i) { errors[i] = Skeleton(kernel, basis, first + trials[i]).error; });
  if (too_far(errors)) return nullptr;

  const Index count = basis.n_inputs(first);
  Matrix points((first + 1) * count, basis.tree().dimension());
  std::vector<Matrix> weights(first + 1);
  errors.resize(first + 1);
  parallel_for(first + 1, [&](Index i) {
    Skeleton skeleton(kernel, basis, first + i);
    points.middleRows(i * count, count) = skeleton.points;
    weights[i] = std::move(skeleton.weights);
    errors[i] = skeleton.error;
  });
  if (too_far(errors)) return nullptr;
  std::vector<Index> order(points.rows());
  std::iota(order.begin(), order.end(), Index{0});
  return std::make_shared<const Basis>(
      std::make_shared<const Tree>(std::move(points), std::move(order), level), basis,
      [&](Index c, MatrixMap q) {
        q = c < first ? Matrix(basis.q(c)) : Matrix(weights[c - first].transpose());
      });
}

/// The shortest of those that is accurate enough, and else the basis itself.
inline std::shared_ptr<const Basis> shortest_basis(const KernelFunction& kernel,
                                                   std::shared_ptr<const Basis> basis,
                                                   double accuracy) {
  const Tree& tree = basis->tree();
  for (int level = tuning::first_skeleton_level;
       kernel.min_degree() < 0 && level < tree.depth() &&
       tree.size(Tree::first_on_level(level)) >= 4 * basis->n_scaling(0);
       ++level) {
    if (auto shorter = skeleton_basis(kernel, *basis, level, accuracy)) return shorter;
  }
  return basis;
}

}  // namespace samplets::detail
