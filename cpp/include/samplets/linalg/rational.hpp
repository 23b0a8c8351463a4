#pragma once

#include <functional>

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// constant + slope x + Σ weights[j] / (x + shifts[j])
struct PartialFractions {
  double constant = 0;
  double slope = 0;
  Vector shifts;
  Vector weights;
  double error = 0;  ///< in the units of the fit
};

/// Powers and the logarithm are Cauchy integrals of the resolvent around the negative axis. These
/// are the nodes of the midpoint rule for them after the conformal map of Hale, Higham and
/// Trefethen: lower · sc²(u), at the parameter 1 - lower / upper. Their number grows only like
/// log(upper / lower).
inline Vector contour_shifts(double lower, double upper, Index count) {
  // The arithmetic-geometric mean gives Jacobi's amplitude.
  std::vector<double> a{1};
  std::vector<double> c{0};
  for (double b = std::sqrt(lower / upper); a.back() - b > 4 * epsilon * b;) {
    const double last = a.back();
    a.push_back(0.5 * (last + b));
    c.push_back(0.5 * (last - b));
    b = std::sqrt(last * b);
  }
  Vector shifts(count);
  for (Index j = 0; 2 * j < count; ++j) {
    double angle =
        std::ldexp(0.5 * pi * (real(j) + 0.5) / real(count), static_cast<int>(a.size()) - 1);
    for (Index i = length(a) - 1; i > 0; --i)
      angle = 0.5 * (angle + std::asin(c[i] / a[i] * std::sin(angle)));
    shifts[j] = lower * square(std::tan(angle));
    shifts[count - 1 - j] =
        lower * upper / shifts[j];  // the far half, by symmetry, without rounding
  }
  return shifts;
}

/// Minimises ‖columns x - b‖ by Gram-Schmidt, twice for orthogonality.
inline Vector least_squares(Matrix columns, const Vector& b) {
  const Index count = columns.cols();
  Matrix lower = Matrix::Zero(count, count);
  for (Index j = 0; j < count; ++j) {
    for (int pass = 0; pass < 2; ++pass) {
      const Matrix overlap = product(columns.col(j).transpose(), columns.leftCols(j));
      multiply_add(columns.middleCols(j, 1), columns.leftCols(j), overlap.transpose(), -1);
      lower.row(j).head(j) += overlap;
    }
    lower(j, j) = columns.col(j).norm();
    columns.col(j) /= lower(j, j);
  }
  Matrix x = product(b.transpose(), columns);
  divide(x, lower);
  return x.transpose();
}

/// Approximates f on [lower, upper] with the fewest `contour_shifts`, to `tolerance` times `unit`.
/// Fitted weights make up for the singularity of the integrand at the ends of the axis, so that all
/// shifts stay real.
inline PartialFractions approximate(const std::function<double(double)>& f,
                                    const std::function<double(double)>& unit, double lower,
                                    double upper, double tolerance) {
  constexpr Index samples = 600;
  PartialFractions best;
  best.error = infinity;
  for (Index count = 1; count <= 60 && best.error > tolerance; ++count) {
    const Vector shifts = contour_shifts(lower, upper, count);
    Matrix columns(samples, count + 2);
    Vector b(samples);
    for (Index i = 0; i < samples; ++i) {
      const double x =
          lower * std::pow(upper / lower, 0.5 - 0.5 * std::cos(pi * real(i) / (samples - 1)));
      columns.row(i) << 1, x, (shifts.array() + x).inverse().matrix().transpose();
      columns.row(i) /= unit(x);
      b[i] = f(x) / unit(x);
    }
    const Vector weights = least_squares(columns, b);
    const double error = (product(columns, weights) - b).cwiseAbs().maxCoeff();
    if (error < best.error) best = {weights[0], weights[1], shifts, weights.tail(count), error};
  }
  return best;
}

}  // namespace samplets::detail
