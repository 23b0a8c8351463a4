#pragma once

#include <numeric>

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/polynomial_space.hpp"

namespace samplets::detail {

/// The Chebyshev polynomials of a box up to a total degree; none for degree -1.
class BoxPolynomials {
 public:
  static constexpr Index max_size = 1000;

  BoxPolynomials(Vector lower, Vector upper, Index degree);

  /// On the smallest box around the points.
  BoxPolynomials(const Points& points, Index degree)
      : BoxPolynomials(points.colwise().minCoeff().transpose(),
                       points.colwise().maxCoeff().transpose(), degree) {}

  Index degree() const { return degree_; }
  Index size() const { return degree_ < 0 ? 0 : space_.size(); }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }

  /// A row per point and a column per polynomial. Further columns of the points are ignored.
  Matrix at(const Points& points) const;

  /// The coefficients of the derivatives along an axis, for one polynomial a row.
  Matrix differentiate(const Matrix& coefficients, Index axis) const;

  /// The same polynomials, one a row, by their coefficients of 1, x, y, x², x y, y² and so on.
  Matrix in_monomials(Matrix coefficients) const;

  /// The same polynomials, one a row, by their coefficients on another box.
  Matrix in_box_of(const BoxPolynomials& other, Matrix coefficients) const;

  /// The polynomials by degree, and within one, those along the longer edges of the box first.
  std::vector<Index> by_reach() const;

  /// As `at`, but a coordinate that varies in the box by rounding alone counts as constant.
  Matrix without_rounding_at(const Points& points) const;

 private:
  Box box() const { return {lower_.data(), upper_.data(), lower_.size()}; }

  Vector lower_;
  Vector upper_;
  Index degree_;
  PolynomialSpace space_;
};

/// The part of some functions that is linear in covariates.
struct Drift {
  Matrix coefficients;  ///< a row per function
  Vector centre;        ///< where it vanishes

  Index size() const { return centre.size(); }

  void require_covariates(const MatrixRef& covariates, Index m) const;

  /// A row per row of covariates.
  Matrix at(const MatrixRef& covariates) const;
};

/// The terms of a trend, orthonormal on some points: polynomials in the order of their degree, then
/// covariates. Those that the points cannot tell from earlier ones are left out. On a line, the
/// longest axis keeps the slope, which any other would magnify beside the line.
class Trend {
 public:
  Trend(const Points& points, Index degree, const Matrix& covariates = {});

  Index size() const { return basis_.cols(); }
  bool has_constant() const { return polynomials_.degree() >= 0; }
  const BoxPolynomials& polynomials() const { return polynomials_; }

  /// The terms at the points, one a column.
  const Matrix& basis() const { return basis_; }

  /// The least-squares coefficients of each row of values.
  Matrix fit(const Matrix& values) const;

  /// Subtracts from each row its least-squares fit.
  Matrix remove(Matrix values) const;

  /// Turns rows of coefficients in `basis()` into coefficients in `polynomials()`.
  Matrix expand(const Matrix& coefficients) const {
    return product(coefficients, mix_.topRows(polynomials_.size()).transpose());
  }

  /// What the covariates add to that.
  Drift drift(const Matrix& coefficients) const;

 private:
  BoxPolynomials polynomials_;
  Vector centre_;  ///< of each covariate
  Vector unit_;
  Matrix basis_;
  Matrix mix_;
};

/// The coefficients of the monomials and then of the covariates as they were given, a row for each
/// function.
Matrix plain_coefficients(const BoxPolynomials& polynomials, const Matrix& coefficients,
                          const Drift& drift);

}  // namespace samplets::detail
