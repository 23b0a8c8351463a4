#pragma once

#include "samplets/core/errors.hpp"
#include "samplets/geometry/chebyshev.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail::tuning {

/// Of a term's size, what earlier terms must leave of it: half the digits of a double.
inline constexpr double independent_share = 1e-8;

/// A covariate that varies by less than this share of its mean varies by single precision's
/// rounding.
inline constexpr double covariate_rounding = 1e-7;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API BoxPolynomials::BoxPolynomials(Vector lower, Vector upper, Index degree)
    : lower_(std::move(lower)),
      upper_(std::move(upper)),
      degree_(degree),
      space_(PolynomialSpace::graded(Vector::Ones(lower_.size()), real(degree), max_size + 1),
             lower_.size()) {
  require(degree >= -1, "degree must be at least -1, which means no trend, got ", degree);
  require(size() <= max_size, "degree = ", degree, " means more than ", max_size, " polynomials");
}

SAMPLETS_API Matrix BoxPolynomials::at(const Points& points) const {
  Matrix values(points.rows(), size());
  for (Index first = 0; first < points.rows() && size() > 0; first += 1024) {
    const Index count = std::min<Index>(1024, points.rows() - first);
    evaluate_chebyshev(space_, box(), points.block(first, 0, count, lower_.size()),
                       values.middleRows(first, count));
  }
  return values;
}

SAMPLETS_API Matrix BoxPolynomials::differentiate(const Matrix& coefficients, Index axis) const {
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

SAMPLETS_API Matrix BoxPolynomials::in_monomials(Matrix coefficients) const {
  if (size() == 0) return coefficients;
  for (Index a = 0; a < lower_.size(); ++a) {
    const double slope = box().relative(a, 1);
    Triangle rows = Triangle::Identity(degree_ + 1, degree_ + 1);  // T_k in powers of x
    for (Index k = 1; k <= degree_; ++k) {
      rows.row(k) = -box().centre(a) * rows.row(k - 1);
      rows.row(k).tail(degree_) += rows.row(k - 1).head(degree_);
      rows.row(k) *= k == 1 ? slope : 2 * slope;
      if (k > 1) rows.row(k) -= rows.row(k - 2);
    }
    space_.push(coefficients, a, rows);
  }
  std::vector<Index> order(size());
  std::iota(order.begin(), order.end(), Index{0});
  std::sort(order.begin(), order.end(), [&](Index i, Index j) {
    return std::pair(space_.total_degree(i), space_[j]) <
           std::pair(space_.total_degree(j), space_[i]);
  });
  return select_columns(coefficients, order);
}

SAMPLETS_API Matrix BoxPolynomials::in_box_of(const BoxPolynomials& other,
                                              Matrix coefficients) const {
  if (size() > 0) coefficients_to_child(space_, box(), other.box(), coefficients);
  return coefficients;
}

SAMPLETS_API std::vector<Index> BoxPolynomials::by_reach() const {
  std::vector<std::pair<double, double>> keys(size());
  std::vector<Index> order(size());
  for (Index i = 0; i < size(); ++i) {
    order[i] = i;
    keys[i].first = real(space_.total_degree(i));
    for (Index a = 0; a < lower_.size(); ++a)
      keys[i].second -= space_[i][a] * std::log(std::max(upper_[a] - lower_[a], 1e-300));
  }
  std::stable_sort(order.begin(), order.end(), [&](Index i, Index j) { return keys[i] < keys[j]; });
  return order;
}

SAMPLETS_API Matrix BoxPolynomials::without_rounding_at(const Points& points) const {
  Matrix level;
  for (Index a = 0; a < lower_.size() && degree_ > 0; ++a) {
    const double extent = upper_[a] - lower_[a];
    if (extent == 0 || extent > 64 * epsilon * std::abs(lower_[a])) continue;
    if (level.size() == 0) level = points;
    level.col(a).setConstant(lower_[a]);
  }
  return level.size() == 0 ? at(points) : at(level);
}

SAMPLETS_API void Drift::require_covariates(const MatrixRef& covariates, Index m) const {
  require(size() > 0 || covariates.cols() == 0,
          "covariates were given, but the model was fitted without them");
  if (size() == 0) return;
  require(covariates.cols() > 0,
          "the model was fitted with covariates, so they must be given at x too");
  require(covariates.rows() == m && covariates.cols() == size(), "covariates must have shape (", m,
          ", ", size(), "), a row for each point of x, got (", covariates.rows(), ", ",
          covariates.cols(), ")");
  require_finite(covariates, "covariates");
}

SAMPLETS_API Matrix Drift::at(const MatrixRef& covariates) const {
  Matrix values =
      product(Matrix(covariates.rowwise() - centre.transpose()), coefficients.transpose());
  require(all_finite(values), "covariates are too large: the result overflows");
  return values;
}

SAMPLETS_API Trend::Trend(const Points& points, Index degree, const Matrix& covariates)
    : polynomials_(points, degree), centre_(Vector::Zero(covariates.cols())), unit_(centre_) {
  require_memory(16 * real(points.rows() * polynomials_.size()), "the trend", "lower degree");
  const std::vector<Index> order = polynomials_.by_reach();
  Matrix columns = select_columns(polynomials_.without_rounding_at(points), order);
  if (covariates.cols() > 0)
    resize_keeping(columns, points.rows(), polynomials_.size() + covariates.cols());
  for (Index j = 0; j < covariates.cols(); ++j) {
    const auto column = covariates.col(j).array();
    if (has_constant()) centre_[j] = (column / real(column.size())).sum();
    // What varies by rounding alone must stay too small to count.
    unit_[j] = std::max({(column - centre_[j]).abs().maxCoeff(),
                         tuning::covariate_rounding * std::abs(centre_[j]), 1e-300});
    columns.col(polynomials_.size() + j) = (column - centre_[j]) / unit_[j];
  }
  Matrix mix = Matrix::Identity(columns.cols(), columns.cols());
  mix.leftCols(length(order)) = select_columns(mix, order);
  Index rank = 0;
  for (Index j = 0; j < columns.cols(); ++j) {
    for (int pass = 0; pass < 2 && rank > 0; ++pass) {  // Gram-Schmidt, twice for orthogonality
      const Matrix overlap = product(columns.leftCols(rank).transpose(), columns.col(j));
      multiply_add(columns.middleCols(j, 1), columns.leftCols(rank), overlap, -1);
      multiply_add(mix.middleCols(j, 1), mix.leftCols(rank), overlap, -1);
    }
    const double norm = columns.col(j).norm();
    if (norm <= tuning::independent_share * std::sqrt(real(columns.rows()))) continue;
    columns.col(rank) = columns.col(j) / norm;
    mix.col(rank++) = mix.col(j) / norm;
  }
  basis_ = columns.leftCols(rank);
  mix_ = mix.leftCols(rank);
}

SAMPLETS_API Matrix Trend::fit(const Matrix& values) const {
  return parallel_sum(values.cols(), [&](Index first, Index count) {
    return product(values.middleCols(first, count), basis_.middleRows(first, count));
  });
}

SAMPLETS_API Matrix Trend::remove(Matrix values) const {
  if (size() == 0) return values;
  const Matrix coefficients = fit(values);
  parallel_pass(values.cols(), [&](Index first, Index count) {
    multiply_add(values.middleCols(first, count), coefficients,
                 basis_.middleRows(first, count).transpose(), -1);
  });
  return values;
}

SAMPLETS_API Drift Trend::drift(const Matrix& coefficients) const {
  return {product(coefficients, mix_.bottomRows(unit_.size()).transpose()) *
              unit_.cwiseInverse().asDiagonal(),
          centre_};
}

SAMPLETS_API Matrix plain_coefficients(const BoxPolynomials& polynomials,
                                       const Matrix& coefficients, const Drift& drift) {
  Matrix all(coefficients.rows(), polynomials.size() + drift.size());
  all.leftCols(polynomials.size()) = polynomials.in_monomials(coefficients);
  if (drift.size() == 0) return all;
  all.rightCols(drift.size()) = drift.coefficients;
  if (polynomials.size() > 0) all.col(0) -= product(drift.coefficients, drift.centre);
  return all;
}

}  // namespace samplets::detail
