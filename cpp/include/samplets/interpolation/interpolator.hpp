#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/interpolation/fit.hpp"
#include "samplets/interpolation/grid.hpp"

namespace samplets {

SAMPLETS_API Interpolator::Interpolator(const MatrixRef& points, const MatrixRef& values,
                                        const Kernel& kernel, const InterpolatorOptions& options,
                                        const MatrixRef& covariates)
    : state_(std::make_shared<const detail::Fit>(detail::fit(
          {points, values, kernel, options.smoothing, "smoothing", options.rtol, covariates},
          options))) {}

SAMPLETS_API Index Interpolator::dimension() const { return state_->expansion.dimension(); }

SAMPLETS_API Index Interpolator::n_covariates() const { return state_->expansion.drift.size(); }

SAMPLETS_API Checked<Matrix> Interpolator::checked_values(const MatrixRef& x,
                                                          const MatrixRef& covariates) const {
  state_->expansion.require_targets(x);
  return state_->expansion.evaluate(x, covariates);
}

SAMPLETS_API Checked<Matrix> Interpolator::checked_gradient(const MatrixRef& x) const {
  Checked<Matrix> all = checked_values_and_gradient(x, Matrix::Zero(x.rows(), n_covariates()));
  return {all.values.rightCols(all.values.cols() - state_->expansion.weights.rows()),
          std::move(all.warning)};
}

SAMPLETS_API Checked<Matrix> Interpolator::checked_values_and_gradient(
    const MatrixRef& x, const MatrixRef& covariates) const {
  state_->expansion.require_targets(x);
  Checked<Matrix> all = state_->expansion.evaluate(x, covariates, true);
  if (state_->expansion.weights.rows() > 1) all.values = all.values * by_function();
  return all;
}

SAMPLETS_API Checked<Matrix> Interpolator::checked_grid(const std::vector<Vector>& axes,
                                                        const MatrixRef& covariates) const {
  return detail::GridEvaluation(state_->expansion, axes).run(covariates);
}

SAMPLETS_API Checked<Matrix> Interpolator::checked_grid_and_gradient(
    const std::vector<Vector>& axes, const MatrixRef& covariates) const {
  Checked<Matrix> all = detail::GridEvaluation(state_->expansion, axes, true).run(covariates);
  if (state_->expansion.weights.rows() > 1) all.values = by_function().transpose() * all.values;
  return all;
}

SAMPLETS_API Matrix Interpolator::trend_coefficients() const {
  const detail::KernelExpansion& f = state_->expansion;
  return detail::plain_coefficients(f.polynomials, f.trend, f.drift).transpose();
}

SAMPLETS_API Matrix Interpolator::coefficients() const {
  return detail::weights_by_row(state_->expansion.weights, state_->site_of);
}

SAMPLETS_API const FitInfo& Interpolator::info() const { return state_->info; }

/// Slopes are made axis by axis, and given out function by function.
SAMPLETS_API Eigen::PermutationMatrix<Eigen::Dynamic> Interpolator::by_function() const {
  const Index k = state_->expansion.weights.rows();
  Eigen::PermutationMatrix<Eigen::Dynamic> order(k * (1 + dimension()));
  for (Index i = 0; i < order.size(); ++i) {
    const Index j = (i - k) / dimension();
    order.indices()[i] = static_cast<int>(i < k ? i : (1 + (i - k) % dimension()) * k + j);
  }
  return order;
}

}  // namespace samplets
