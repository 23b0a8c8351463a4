#pragma once

#include "samplets/gp/likelihood.hpp"
#include "samplets/gp/sampling.hpp"
#include "samplets/gp/validation.hpp"
#include "samplets/gp/variance.hpp"
#include "samplets/interpolation/interpolator.hpp"

namespace samplets {

struct GaussianProcessOptions {
  /// The variance of the observations' errors: one number, or one per point.
  OneOrEach noise = 0.0;

  /// The degree of a trend with unknown coefficients. By default the prior mean is zero.
  std::optional<Index> degree;

  /// Bounds the relative residual of the mean.
  double rtol = 1e-6;

  Solver solver = Solver::automatic;
};

/// Kriging: values = f(points) + noise, for a Gaussian process f with the kernel as covariance. The
/// columns of the values are independent draws, so they share their variances.
///
///     samplets::GaussianProcessOptions options;
///     options.noise = 0.01;
///     samplets::GaussianProcess gp(points, values, samplets::kernels::Matern(1.5, 0.1), options);
///     samplets::Vector mean = gp.mean()(targets);
///     samplets::Vector deviation = gp.variance(targets).values.cwiseSqrt();
class GaussianProcess {
 public:
  GaussianProcess(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                  const GaussianProcessOptions& options = {})
      : state_(std::make_shared<const detail::Posterior>(
            detail::Observations(points, values, kernel, options.noise, "noise", options.rtol),
            InterpolatorOptions{0.0, options.degree, options.rtol, options.solver,
                                CgMatrix::multipole})) {}

  /// The posterior mean, with its gradient, grids and `info`.
  Interpolator mean() const {
    return detail::Access::wrap<Interpolator>(
        std::shared_ptr<const detail::Fit>(state_, &state_->mean()));
  }

  using Variance = Checked<Vector>;
  using CheckedMatrix = Checked<Matrix>;

  /// Of f, with the trend's uncertainty and without noise. Each deviation is within 2 %, or it
  /// warns.
  Variance variance(const MatrixRef& x) const {
    state_->mean().expansion.require_targets(x);
    return kept_->variance(x);
  }

  /// Of f at the rows of x, to 2 % of the deviations' products. It takes one solve for each.
  CheckedMatrix checked_covariance(const MatrixRef& x) const {
    state_->mean().expansion.require_targets(x);
    return detail::posterior_covariance(*state_, x);
  }

  /// The same without its warning.
  Matrix covariance(const MatrixRef& x) const { return checked_covariance(x).values; }

  struct LogLikelihood {
    double value;   ///< with the trend at its best estimate, summed over the columns
    double error;   ///< estimated
    Solver solver;  ///< that gave the determinant
  };

  /// Column j may have the covariance of the process times the square of `scales[j]`. It warns
  /// where the estimate of the error cannot be trusted.
  Checked<LogLikelihood> checked_log_likelihood(const OneOrEach& scales = 1.0) const {
    const auto& found = kept_->likelihood.get([&] { return detail::log_likelihood(*state_); });
    const Eigen::ArrayXd s = scales.expand(found.squares.size(), "scales", "column");
    detail::require_positive(s.minCoeff(), "scales");
    const double n = detail::real(state_->system().size());
    const double value =
        -0.5 * (found.squares.array() / s / s + 2 * n * s.log() + found.constant).sum();
    return {{value, 0.5 * detail::real(s.size()) * found.error, found.solver}, found.warning};
  }

  LogLikelihood log_likelihood() const { return checked_log_likelihood().values; }

  struct LeaveOneOut {
    Matrix residuals;  ///< each value less its prediction from all the other points
    Vector variance;   ///< of those residuals
  };

  /// Each is within 2 %, or it warns.
  Checked<LeaveOneOut> checked_leave_one_out() const {
    const auto& [precision, warning] =
        kept_->precision.get([&] { return detail::leave_one_out_precision(*state_); });
    const Vector variance = precision.cwiseInverse();
    const Matrix residuals = variance.asDiagonal() * state_->mean().expansion.weights.transpose();
    const auto& site_of = state_->mean().site_of;
    return {{detail::select_rows(residuals, site_of), detail::select_rows(variance, site_of)},
            warning};
  }

  LeaveOneOut leave_one_out() const { return checked_leave_one_out().values; }

  /// Draws of f from the posterior at the rows of x. Column j size + s is draw s for column j.
  CheckedMatrix checked_sample(const MatrixRef& x, Index size, std::uint64_t seed) const {
    const Index count = checked_count(x, size);
    if (x.rows() == 0) return {Matrix::Zero(0, count), {}};
    detail::Random random(seed);
    auto [deviations, warning] = detail::sample_deviations(*state_, x, count, random);
    Matrix draws = deviations.transpose();
    const Matrix centre = detail::pass_on(mean().checked_values(x), warning);
    for (Index j = 0; j < centre.cols(); ++j)
      draws.middleCols(j * size, size).colwise() += centre.col(j);
    return {std::move(draws), std::move(warning)};
  }

  /// The same without their warning.
  Matrix sample(const MatrixRef& x, Index size, std::uint64_t seed) const {
    return checked_sample(x, size, seed).values;
  }

  /// Draws from the prior, without its trend.
  Matrix sample_prior(const MatrixRef& x, Index size, std::uint64_t seed) const {
    const Index count = checked_count(x, size);
    if (x.rows() == 0) return Matrix::Zero(0, count);
    detail::Random random(seed);
    return detail::sample_prior(*state_, x, count, random).transpose();
  }

 private:
  friend detail::Access;
  explicit GaussianProcess(std::shared_ptr<const detail::Posterior> state)
      : state_(std::move(state)) {}

  Index checked_count(const MatrixRef& x, Index size) const {
    state_->mean().expansion.require_targets(x);
    detail::require(size >= 1, "size must be at least 1, got ", size);
    const Index columns = state_->data().values.rows();
    const Index sites = x.rows() + (x.rows() > size ? state_->data().system.size() : 0);
    detail::require_memory(32 * detail::real(size) * detail::real(columns * sites), "the sample",
                           "lower size");
    return size * columns;
  }

  /// What is dear to make, once it has been asked for.
  struct Kept {
    explicit Kept(const detail::Posterior& posterior) : variance(posterior) {}

    detail::PosteriorVariance variance;
    detail::Lazy<detail::Likelihood> likelihood;
    detail::Lazy<Checked<Vector>> precision;
  };

  std::shared_ptr<const detail::Posterior> state_;
  std::shared_ptr<const Kept> kept_ = std::make_shared<Kept>(*state_);
};

}  // namespace samplets
