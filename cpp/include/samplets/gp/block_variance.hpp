#pragma once

#include "samplets/gp/variance.hpp"

namespace samplets::detail {

/// The posterior variance of the means over cells.
///
/// Two quadratures of a variance may agree by chance. So a rule is judged by the prior variance of
/// its difference from the rule of the next lower order, which no observation's place can cancel.
///
/// 1. Refine the rule, along the axis that errs most, until that variance is small beside the
///    variance of a typical open cell. At first, that is its prior one.
/// 2. Krige the open cells with this rule.
/// 3. Cells whose posterior variance turns out too small for the rule stay open; go back to 1.
class BlockVariance {
 public:
  /// `noise` will be added to the result.
  BlockVariance(const Posterior& posterior, const Vector& size, double noise)
      : posterior_(posterior), axes_(coarsest_rule(size)), noise_(noise) {
    if (posterior.trend().polynomials().degree() < 2 * GaussRule::least_order) return;
    for (GaussRule& axis : axes_) axis = axis.refined(2);
  }

  Checked<Vector> run(const PosteriorVariance& kriging, const MatrixRef& x,
                      const MatrixRef& covariates) {
    Checked<Vector> all{Vector::Constant(x.rows(), posterior_.prior_variance()), {}};
    std::vector<Index> open = all_axes(x.rows());
    for (Index typical = 0; !open.empty();) {
      const bool finest = !refine_for(x.row(typical), all.values[typical]);
      const Matrix cells = select_rows(x, open);
      const Vector found = pass_on(
          kriging(cells, select_rows(covariates, open), CellRule(axes_, kernel().embedding())),
          all.warning);
      const Vector errors = difference_variance(cells, lowered(axes_));
      std::vector<std::pair<double, Index>> failed;
      for (Index i = 0; i < found.size(); ++i) {
        all.values[open[i]] = found[i];
        const double limit = allowed(found[i], finest ? last_share : accepted_share);
        if (errors[i] > limit) failed.emplace_back(errors[i] / limit, open[i]);
      }
      if (finest && all.warning.empty()) all.warning = unresolved_cells(length(failed));
      if (finest || failed.empty()) break;
      open.clear();
      for (const auto& cell : failed) open.push_back(cell.second);
      const auto median = failed.begin() + length(failed) / 2;
      std::nth_element(failed.begin(), median, failed.end());
      typical = median->second;
    }
    return all;
  }

 private:
  /// The variance of the difference, as a share of the cell's. A rough field's variance errs by
  /// about a third of it, and by 0.7 at most. The aim leaves room for the next result to be lower;
  /// the finest rule may spend all that is promised.
  static constexpr double accepted_share = 0.02;
  static constexpr double aimed_share = 0.014;
  static constexpr double last_share = 0.05;

  /// A prior covariance sums so many kernel values at most: once for all cells if the kernel is
  /// stationary, and else for each.
  static constexpr double most_lags = 1e9;
  static constexpr double most_pairs = 2e8;

  static constexpr double growth = 4.0 / 3;

  const KernelFunction& kernel() const { return *posterior_.system().kernel; }

  double allowed(double variance, double share) const {
    return share * (variance + noise_) + tuning::variance_floor * posterior_.prior_variance();
  }

  /// Both rules integrate the polynomials that an intrinsic kernel needs, so it serves as it is.
  Vector difference_variance(const Matrix& cells, const CellRule::Axes& other) const {
    const Vector variance = CellRule::covariance(kernel(), cells, axes_, axes_) +
                            CellRule::covariance(kernel(), cells, other, other) -
                            2 * CellRule::covariance(kernel(), cells, axes_, other);
    require_finite_kernel(variance);
    return variance;
  }

  bool is_affordable(const CellRule::Axes& axes) const {
    if (!CellRule::is_stationary(kernel())) return square(node_count(axes)) <= most_pairs;
    double lags = 1;
    for (const GaussRule& axis : axes) lags *= real(axis.n_lags(axis));
    return node_count(axes) <= most_cell_nodes && lags <= most_lags;
  }

  /// False if no affordable rule is fine enough for a cell with this variance.
  bool refine_for(const Matrix& cell, double variance) {
    while (difference_variance(cell, lowered(axes_))[0] > allowed(variance, aimed_share)) {
      Index worst = 0;
      double largest = -infinity;
      for (Index a = 0; a < length(axes_); ++a) {
        if (axes_[a].width == 0) continue;
        CellRule::Axes other = axes_;
        other[a] = other[a].lowered();
        const double error = difference_variance(cell, other)[0];
        if (error > largest) std::tie(worst, largest) = std::pair{a, error};
      }
      CellRule::Axes finer = axes_;
      finer[worst] = finer[worst].refined(growth);
      if (!is_affordable(finer)) return false;
      axes_ = std::move(finer);
    }
    return true;
  }

  const Posterior& posterior_;
  CellRule::Axes axes_;
  double noise_;
};

inline Checked<Vector> block_variance(const Posterior& posterior, const PosteriorVariance& variance,
                                      const MatrixRef& x, const CellShape& cell,
                                      const MatrixRef& covariates, double noise) {
  require(noise >= 0 && noise < infinity, "noise must be a finite variance, got ", noise);
  if (cell.is_point()) return variance(x, covariates, CellRule(noise));
  posterior.mean().expansion.drift.require_covariates(covariates, x.rows());
  if (!cell.fixed.empty())
    return variance(x, covariates, CellRule(cell.fixed, posterior.system().kernel->embedding()));
  return BlockVariance(posterior, cell.size, noise).run(variance, x, covariates);
}

}  // namespace samplets::detail
