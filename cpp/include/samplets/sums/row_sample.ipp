#pragma once

#include "samplets/core/random.hpp"
#include "samplets/sums/row_sample.hpp"

namespace samplets::detail::tuning {

/// Of the mean squared distance: nearer targets feel a source's own peak, not a ridge.
inline constexpr double distant_share = 0.01;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API RowSample::RowSample(const KernelFunction& kernel, const Points& x, const Points& y,
                                  const Matrix& sizes, Index count, std::uint64_t seed) {
  const Vector& metric = kernel.metric();
  const double risky = tuning::risky_share * real(count);
  Vector chance =
      Vector::Constant(x.rows(), x.rows() <= count ? 1 : (real(count) - risky) / real(x.rows()));
  Random random(seed);
  if (x.rows() > count) {
    add_in_proportion(chance, isolation(x, metric), risky / 2);
    add_in_proportion(chance, shares(sizes), risky / 2);
    add_extremes(chance, x, metric);
    if (x.cols() > 1 && kernel.has_ridges())
      add_ridges(chance, kernel, x,
                 select_rows(y, random.stratified(y.rows(), tuning::ridge_sources)));
  }
  double next = random.uniform();
  for (Index i = 0; i < x.rows(); ++i) {
    if (chance[i] < 1) {
      next -= chance[i];
      if (next >= 0) continue;
      next += 1;
    }
    rows_.push_back(i);
    weights_.push_back(1 / std::sqrt(std::min(chance[i], 1.0)));
  }
}

SAMPLETS_API Vector RowSample::norms(Matrix sampled) const {
  for (Index i = 0; i < sampled.cols(); ++i) sampled.col(i) *= weights_[i];
  return sampled.rowwise().stableNorm();
}

SAMPLETS_API Vector RowSample::isolation(const Points& x, const Vector& metric) {
  const Index gaps = x.rows() - 1;
  Vector squares = Vector::Zero(gaps);
  for (Index a = 0; a < x.cols(); ++a)
    squares += (metric[a] * (x.col(a).tail(gaps) - x.col(a).head(gaps))).cwiseAbs2();
  Vector nearer = Vector::Constant(x.rows(), 1e300);
  for (Index i = 0; i < gaps; ++i) nearer[i + 1] = squares[i] > 0 ? squares[i] : nearer[i];
  double after = 1e300;
  for (Index i = gaps - 1; i >= 0; --i) {
    after = squares[i] > 0 ? squares[i] : after;
    nearer[i] = std::min(nearer[i], after);
  }
  return nearer.cwiseSqrt();
}

SAMPLETS_API Vector RowSample::shares(const Matrix& sizes) {
  const Vector totals = row_dots(sizes, sizes).cwiseMax(1e-300).cwiseInverse();
  return product(Matrix(sizes.cwiseAbs2()).transpose(), totals);
}

SAMPLETS_API void RowSample::add_in_proportion(Vector& chance, Vector risk, double count) {
  for (Index i = 0, row = 0; i < tuning::riskiest_rows; ++i) {
    risk.maxCoeff(&row);
    chance[row] = 1;
    risk[row] = 0;
  }
  for (int pass = 0; pass < 8; ++pass) {
    const double certain = risk.sum() / count;
    if (!(certain > 0 && certain < infinity)) return;
    if (pass == 7 || risk.maxCoeff() < 2 * certain) {
      chance += risk / certain;
      return;
    }
    risk = risk.cwiseMin(certain);
  }
}

SAMPLETS_API void RowSample::add_extremes(Vector& chance, const Points& x, const Vector& metric) {
  for (Index a = 0, seen = 0; a < x.cols() && seen < 3; ++a) {
    if (metric[a] == 0) continue;
    const double* column = x.col(a).data();
    const auto [least, most] = std::minmax_element(column, column + x.rows());
    chance[least - column] = chance[most - column] = 1;
    ++seen;
  }
}

SAMPLETS_API void RowSample::add_ridges(Vector& chance, const KernelFunction& kernel,
                                        const Points& x, const Matrix& sources) {
  const Vector& metric = kernel.metric();
  std::vector<Index> found(sources.rows());
  parallel_for(sources.rows(), [&](Index j) {
    Vector squares = Vector::Zero(x.rows());
    for (Index a = 0; a < x.cols(); ++a)
      squares.array() += (metric[a] * (x.col(a).array() - sources(j, a))).square();
    const Matrix felt = kernel_block(kernel, x, sources.middleRows(j, 1));
    const double distant = tuning::distant_share * squares.mean();
    double largest = 0;
    for (Index i = 0; i < x.rows(); ++i) {
      if (squares[i] > distant && std::abs(felt(i)) > largest)
        std::tie(found[j], largest) = std::pair{i, std::abs(felt(i))};
    }
  });
  for (const Index i : found) chance[i] = 1;
}

}  // namespace samplets::detail
