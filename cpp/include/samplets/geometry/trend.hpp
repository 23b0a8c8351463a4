#pragma once

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

/// The Chebyshev polynomials of a box up to a total degree; none for degree -1.
class BoxPolynomials {
 public:
  static constexpr Index max_size = 1000;

  BoxPolynomials(Vector lower, Vector upper, Index degree)
      : lower_(std::move(lower)),
        upper_(std::move(upper)),
        degree_(degree),
        space_(PolynomialSpace::graded(Vector::Ones(lower_.size()), real(degree), max_size + 1),
               lower_.size()) {
    require(degree >= -1, "degree must be at least -1, which means no trend, got ", degree);
    require(size() <= max_size, "degree = ", degree, " means more than ", max_size, " polynomials");
  }

  /// On the smallest box around the points.
  BoxPolynomials(const Points& points, Index degree)
      : BoxPolynomials(points.colwise().minCoeff().transpose(),
                       points.colwise().maxCoeff().transpose(), degree) {}

  Index degree() const { return degree_; }
  Index size() const { return degree_ < 0 ? 0 : space_.size(); }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

  /// A row per point and a column per polynomial.
  Matrix at(const Points& points) const {
    Matrix values(points.rows(), size());
    for (Index first = 0; first < points.rows() && size() > 0; first += 1024) {
      const Index count = std::min<Index>(1024, points.rows() - first);
      evaluate_chebyshev(space_, box(), points.middleRows(first, count),
                         values.middleRows(first, count));
    }
    return values;
  }

  /// The coefficients of the derivatives along an axis, for one polynomial a row.
  Matrix differentiate(const Matrix& coefficients, Index axis) const {
    if (size() == 0) return coefficients;
    // A sweep has a unit diagonal at degree 0, so it applies the identity plus the derivative.
    Triangle rows = Triangle::Identity(degree_ + 1, degree_ + 1);
    for (Index k = 1; k <= degree_; ++k) {
      for (Index j = k - 1; j >= 0; j -= 2) rows(k, j) = real(j == 0 ? k : 2 * k);
    }
    Matrix sum = coefficients;
    space_.push(sum, axis, rows);
    return (sum - coefficients) * box().relative(axis, 1);
  }

  /// The same polynomials, one a row, by their coefficients on another box.
  Matrix in_box_of(const BoxPolynomials& other, Matrix coefficients) const {
    if (size() > 0) coefficients_to_child(space_, box(), other.box(), coefficients);
    return coefficients;
  }

 private:
  Box box() const { return {lower_.data(), upper_.data(), lower_.size()}; }

  Vector lower_;
  Vector upper_;
  Index degree_;
  PolynomialSpace space_;
};

/// The polynomials of a trend, orthonormal on some points and in the order of their degree. Those
/// that the points cannot tell from earlier ones, as on a line or a plane, are left out.
class Trend {
 public:
  Trend(const Points& points, Index degree) : polynomials_(points, degree) {
    require_memory(16 * real(points.rows() * polynomials_.size()), "the trend", "lower degree");
    Matrix columns = polynomials_.at(points);
    Matrix mix = Matrix::Identity(columns.cols(), columns.cols());
    Index rank = 0;
    for (Index j = 0; j < columns.cols(); ++j) {
      for (int pass = 0; pass < 2 && rank > 0; ++pass) {  // Gram-Schmidt, twice for orthogonality
        const Matrix overlap = product(columns.leftCols(rank).transpose(), columns.col(j));
        multiply_add(columns.middleCols(j, 1), columns.leftCols(rank), overlap, -1);
        multiply_add(mix.middleCols(j, 1), mix.leftCols(rank), overlap, -1);
      }
      const double norm = columns.col(j).norm();
      if (norm <= 1e-8 * std::sqrt(real(columns.rows()))) continue;
      columns.col(rank) = columns.col(j) / norm;
      mix.col(rank++) = mix.col(j) / norm;
    }
    basis_ = columns.leftCols(rank);
    mix_ = mix.leftCols(rank);
  }

  Index size() const { return basis_.cols(); }
  const BoxPolynomials& polynomials() const { return polynomials_; }

  /// The polynomials at the points, one a column.
  const Matrix& basis() const { return basis_; }

  /// The least-squares coefficients of each row of values.
  Matrix fit(const Matrix& values) const {
    return parallel_sum(values.cols(), [&](Index first, Index count) {
      return product(values.middleCols(first, count), basis_.middleRows(first, count));
    });
  }

  /// Subtracts from each row its least-squares fit.
  Matrix remove(Matrix values) const {
    if (size() == 0) return values;
    const Matrix coefficients = fit(values);
    parallel_pass(values.cols(), [&](Index first, Index count) {
      multiply_add(values.middleCols(first, count), coefficients,
                   basis_.middleRows(first, count).transpose(), -1);
    });
    return values;
  }

  /// Turns rows of coefficients in `basis()` into coefficients in `polynomials()`.
  Matrix expand(const Matrix& coefficients) const {
    return product(coefficients, mix_.transpose());
  }

 private:
  BoxPolynomials polynomials_;
  Matrix basis_;
  Matrix mix_;
};

}  // namespace samplets::detail
