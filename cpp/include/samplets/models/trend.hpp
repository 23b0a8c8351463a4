#pragma once

#include <optional>

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// The polynomials of a trend, orthonormal on the points of a tree. Those that the points cannot
/// tell from earlier ones, as on a line or a plane, are left out.
class Trend {
 public:
  Trend(std::shared_ptr<const Tree> tree, std::optional<Index> degree)
      : tree_(std::move(tree)), space_(terms(*tree_, degree), tree_->dimension()) {
    Matrix columns = chebyshev(tree_->points()).leftCols(degree ? space_.size() : 0);
    Matrix mix = Matrix::Identity(space_.size(), columns.cols());
    Index rank = 0;
    for (Index j = 0; j < columns.cols(); ++j) {
      for (int pass = 0; pass < 2; ++pass) {  // Gram-Schmidt, twice for orthogonality
        const Vector overlap = columns.leftCols(rank).transpose() * columns.col(j);
        columns.col(j) -= columns.leftCols(rank) * overlap;
        mix.col(j) -= mix.leftCols(rank) * overlap;
      }
      const double norm = columns.col(j).norm();
      if (norm <= 1e-9 * std::sqrt(real(columns.rows()))) continue;
      columns.col(rank) = columns.col(j) / norm;
      mix.col(rank++) = mix.col(j) / norm;
    }
    basis_ = columns.leftCols(rank);
    mix_ = mix.leftCols(rank);
  }

  Index size() const { return basis_.cols(); }

  /// The polynomials at the tree's points, one a column.
  const Matrix& basis() const { return basis_; }

  /// The least-squares coefficients of each row of values.
  Matrix fit(const Matrix& values) const { return product(values, basis_); }

  /// Subtracts from each row its least-squares fit.
  Matrix remove(Matrix values) const {
    if (size() > 0) multiply_add(values, fit(values), basis_.transpose(), -1);
    return values;
  }

  /// The polynomials at any points, one a column.
  Matrix at(const Points& points) const { return product(chebyshev(points), mix_); }

 private:
  static std::vector<MultiIndex> terms(const Tree& tree, std::optional<Index> degree) {
    constexpr Index most = 1000;
    require(degree.value_or(0) >= 0, "degree must not be negative, got ", degree.value_or(0));
    auto indices = PolynomialSpace::graded(Vector::Ones(tree.dimension()), real(degree.value_or(0)), most + 1);
    require(length(indices) <= most, "degree = ", degree.value_or(0), " means more than ", most, " polynomials");
    require(length(indices) <= tree.n_points(), "degree = ", degree.value_or(0), " needs at least ",
            length(indices), " points, got ", tree.n_points());
    return indices;
  }

  Matrix chebyshev(const Points& points) const {
    Matrix values(points.rows(), space_.size());
    for (Index first = 0; first < points.rows(); first += 1024) {
      const Index count = std::min<Index>(1024, points.rows() - first);
      evaluate_chebyshev(space_, tree_->box(0), points.middleRows(first, count), values.middleRows(first, count));
    }
    return values;
  }

  std::shared_ptr<const Tree> tree_;
  PolynomialSpace space_;
  Matrix basis_;
  Matrix mix_;
};

}  // namespace samplets::detail
