#pragma once

#include "samplets/core/random.hpp"
#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/observation_tree.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/linalg/lifting.hpp"

namespace samplets::detail::tuning {

/// The observations whose information on the trend is counted, which takes a few milliseconds.
/// [maps; speed]
inline constexpr Index trend_sample = 768;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Bounds what the unknown coefficients of a trend add to a local variance, without a solve.
///
/// A predictor that misses the terms of the trend by d gains the variance dᵀ G⁻¹ d, where G is the
/// information Pᵀ C⁻¹ P. A sample of the observations has less than all. So the terms are whitened
/// by the sample's G, and the bound is the sum of their squared misses.
class TrendBound {
 public:
  TrendBound(const Posterior& posterior, const ObservationTree& observations)
      : trend_(posterior.trend()) {
    const KernelSystem& sites = posterior.sites();
    const Matrix terms = posterior.merged().merge(trend_.basis().transpose()).first;
    const std::vector<Index> sample = Random().stratified(sites.size(), tuning::trend_sample);
    const Matrix x = select_rows(sites.points(), sample);
    Matrix covariance = kernel_block(*sites.kernel, x, x);
    covariance.diagonal() += select_rows(sites.smoothing, sample);
    Matrix factor(x.rows(), x.rows());
    if (!lifted_cholesky(covariance, factor, 0, safe_rung)) return;
    Matrix whitened = select_columns(terms, sample);
    divide_by_transpose(whitened, factor);
    Matrix information = product(whitened, whitened.transpose());
    if (!cholesky_in_place(information)) return;
    mix_ = Matrix::Identity(trend_.size(), trend_.size());
    divide_by_transpose(mix_, information);
    mix_.transposeInPlace();
    observed_ = observations.pooled(product(mix_, terms));
  }

  /// False if the sample does not determine the trend.
  bool usable() const { return observed_.size() > 0; }

  /// The whitened terms, with a column for each pool.
  const Matrix& observed() const { return observed_; }

  /// And with a row for each cell.
  Matrix at(const Matrix& x, const Matrix& covariates, const CellRule& cell) const {
    Matrix terms =
        product(cell.average(x, [&](const Matrix& at) { return trend_.polynomials().at(at); }),
                trend_.expand(mix_).transpose());
    if (covariates.cols() > 0) terms += trend_.drift(mix_).at(covariates);
    return terms;
  }

 private:
  /// A lift only lowers the information, and one this large outweighs rounding.
  static constexpr int safe_rung = 4;

  const Trend& trend_;
  Matrix mix_;  ///< the coefficients of each whitened term, in a row
  Matrix observed_;
};

}  // namespace samplets::detail
