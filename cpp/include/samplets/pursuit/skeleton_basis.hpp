#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/core/random.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_function.hpp"

// A kernel that is smooth across a cluster cannot tell its points from a few of them, with weights.
namespace samplets::detail {

/// As many of a cluster's points as it has functions, and the weights that krige those from them.
struct Skeleton {
  Matrix points;
  Matrix weights;  ///< a row per function
  double error;    ///< in norm, of the kernel times one function; finer samplets count as lost

  /// The points are the pivots of Cholesky's method, which finds strays such as another date.
  Skeleton(const KernelFunction& kernel, const Basis& basis, Index c) {
    const Points own = basis.tree().points(c);
    const Index count = basis.n_inputs(c);
    Vector rest = kernel_diagonal(kernel, own);
    const double rounding = 1e-13 * rest.maxCoeff();
    Matrix root(own.rows(), count);
    std::vector<Index> pivots;
    for (Index j = 0, pivot = 0; j < count && rest.maxCoeff(&pivot) > rounding; ++j) {
      root.col(j) = kernel_block(kernel, own, own.middleRows(pivot, 1));
      multiply_add(root.middleCols(j, 1), root.leftCols(j), root.row(pivot).head(j).transpose(),
                   -1);
      root.col(j) /= std::sqrt(rest[pivot]);
      rest -= root.col(j).cwiseAbs2();
      rest[pivot] = 0;
      pivots.push_back(pivot);
    }
    const Matrix functions = cluster_functions(basis, c, count);
    weights = product(functions, root.leftCols(length(pivots)));
    const Matrix lower = select_rows(root.leftCols(length(pivots)), pivots);
    // Without a trend, the errors of all clusters would add up in the coarsest rows.
    const Index degree = std::clamp<Index>(basis.vanishing_moments() - 2, 0, 2);
    const Matrix trend = Trend(own, own.cols() <= 4 ? degree : 0).basis();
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
    points = select_rows(own, pivots);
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
    Skeleton own(kernel, basis, first + i);
    points.middleRows(i * count, count) = own.points;
    weights[i] = std::move(own.weights);
    errors[i] = own.error;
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
