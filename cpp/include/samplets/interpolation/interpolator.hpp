#pragma once

#include "samplets/interpolation/fit.hpp"
#include "samplets/interpolation/grid.hpp"

namespace samplets {

/// The kernel interpolant f = Σ α_j k(·, x_j) + trend, with (K + μ I) α + trend = values.
///
/// Whichever solver runs, the residual is checked against the true kernel. `info().warning` is not
/// empty if `rtol` was missed.
///
///     samplets::InterpolatorOptions options;
///     options.smoothing = 1e-6;
///     samplets::Interpolator f(points, values, samplets::kernels::Matern(1.5, 0.1), options);
///     samplets::Vector predictions = f(targets);
///
/// `covariates` are further terms of the trend, with a row per point. If the fit has them, all
/// values need them too.
class Interpolator {
 public:
  Interpolator(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
               const InterpolatorOptions& options = {}, const MatrixRef& covariates = Matrix())
      : state_(std::make_shared<const detail::Fit>(detail::fit(
            {points, values, kernel, options.smoothing, "smoothing", options.rtol, covariates},
            options))) {}

  Index dimension() const { return state_->expansion.dimension(); }
  Index n_covariates() const { return state_->expansion.drift.size(); }

  /// The values at the rows of x, with a column per column of the data.
  Checked<Matrix> checked_values(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const {
    state_->expansion.require_targets(x);
    return state_->expansion.evaluate(x, covariates);
  }

  /// The derivatives at the rows of x, with any covariates held fixed. Column j d + a has that of
  /// column j along axis a.
  Checked<Matrix> checked_gradient(const MatrixRef& x) const {
    Checked<Matrix> all = checked_values_and_gradient(x, Matrix::Zero(x.rows(), n_covariates()));
    return {all.values.rightCols(all.values.cols() - state_->expansion.weights.rows()),
            std::move(all.warning)};
  }

  /// Both in one pass: the columns of the values, and then those of the gradient.
  Checked<Matrix> checked_values_and_gradient(const MatrixRef& x,
                                              const MatrixRef& covariates = Matrix()) const {
    state_->expansion.require_targets(x);
    Checked<Matrix> all = state_->expansion.evaluate(x, covariates, true);
    if (state_->expansion.weights.rows() > 1) all.values = all.values * by_function();
    return all;
  }

  /// The values on the tensor grid with these coordinates along each axis. The result has a row per
  /// column of the data and a column per grid point, the last axis running fastest. The rows of the
  /// covariates are in that order too.
  Checked<Matrix> checked_grid(const std::vector<Vector>& axes,
                               const MatrixRef& covariates = Matrix()) const {
    return detail::GridEvaluation(state_->expansion, axes).run(covariates);
  }

  /// The same with more rows, for the gradient, in the order of `checked_values_and_gradient`.
  Checked<Matrix> checked_grid_and_gradient(const std::vector<Vector>& axes,
                                            const MatrixRef& covariates = Matrix()) const {
    Checked<Matrix> all = detail::GridEvaluation(state_->expansion, axes, true).run(covariates);
    if (state_->expansion.weights.rows() > 1) all.values = by_function().transpose() * all.values;
    return all;
  }

  /// The same without the warnings, which tell of a sum that missed its accuracy.
  Matrix operator()(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const {
    return checked_values(x, covariates).values;
  }
  Matrix gradient(const MatrixRef& x) const { return checked_gradient(x).values; }
  Matrix on_grid(const std::vector<Vector>& axes, const MatrixRef& covariates = Matrix()) const {
    return checked_grid(axes, covariates).values;
  }

  /// Those of 1, x, y, x², x y, y² and so on, then of the covariates, a row each. A term that the
  /// points cannot tell from the others has 0.
  Matrix trend_coefficients() const {
    const detail::KernelExpansion& f = state_->expansion;
    return detail::plain_coefficients(f.polynomials, f.trend, f.drift).transpose();
  }

  /// α, a row per point.
  Matrix coefficients() const {
    return detail::weights_by_row(state_->expansion.weights, state_->site_of);
  }

  const FitInfo& info() const { return state_->info; }

 private:
  friend detail::Access;
  explicit Interpolator(std::shared_ptr<const detail::Fit> state) : state_(std::move(state)) {}

  /// Slopes are made axis by axis, and given out function by function.
  Eigen::PermutationMatrix<Eigen::Dynamic> by_function() const {
    const Index k = state_->expansion.weights.rows();
    Eigen::PermutationMatrix<Eigen::Dynamic> order(k * (1 + dimension()));
    for (Index i = 0; i < order.size(); ++i) {
      const Index j = (i - k) / dimension();
      order.indices()[i] = static_cast<int>(i < k ? i : (1 + (i - k) % dimension()) * k + j);
    }
    return order;
  }

  std::shared_ptr<const detail::Fit> state_;
};

}  // namespace samplets
