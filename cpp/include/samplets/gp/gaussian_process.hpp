#pragma once

#include "samplets/gp/block_kriging.hpp"
#include "samplets/gp/cross_validation.hpp"
#include "samplets/gp/likelihood.hpp"
#include "samplets/gp/sampling.hpp"
#include "samplets/interpolation/interpolator.hpp"

namespace samplets {

struct GaussianProcessOptions {
  /// The variance of the observations' errors: one number, or one per point.
  OneOrEach noise = 0.0;

  /// The degree of a trend with unknown coefficients. By default it is the least that the kernel
  /// needs: for a covariance none, so that the prior mean is zero.
  std::optional<Index> degree;

  /// Bounds the relative residual of the mean.
  double rtol = 1e-6;

  Solver solver = Solver::automatic;
};

/// Kriging: values = f(points) + noise, for a Gaussian process f with the kernel as covariance. The
/// columns of the values are independent draws, so they share their variances. With a kernel that
/// needs a trend, as `Linear` does, it is intrinsic kriging: the variogram is -k.
///
/// `covariates` are further terms of the trend, with a row per point. If the process has them, all
/// predictions need them too.
///
///     samplets::GaussianProcessOptions options;
///     options.noise = 0.01;
///     samplets::GaussianProcess gp(points, values, samplets::kernels::Matern(1.5, 0.1), options);
///     samplets::Vector mean = gp.mean()(targets);
///     samplets::Vector deviation = gp.variance(targets).values.cwiseSqrt();
class GaussianProcess {
 public:
  GaussianProcess(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                  const GaussianProcessOptions& options = {},
                  const MatrixRef& covariates = Matrix())
      : state_(std::make_shared<const detail::Posterior>(
            detail::Observations(points, values, kernel, options.noise, "noise", options.rtol,
                                 covariates),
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
  Variance variance(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const {
    return block_variance(x, 0.0, covariates);
  }

  /// The mean of f over cells of the size `block`, centred on the rows of x. The covariates are
  /// their means over those too.
  CheckedMatrix block_mean(const MatrixRef& x, const OneOrEach& block,
                           const MatrixRef& covariates = Matrix()) const {
    state_->mean().expansion.require_targets(x);
    return detail::block_means(state_->mean().expansion, x, detail::checked_block(block, x.cols()),
                               covariates);
  }

  /// A `noise` that you will add may save time: the promise then holds for the sum.
  Variance block_variance(const MatrixRef& x, const OneOrEach& block,
                          const MatrixRef& covariates = Matrix(), double noise = 0) const {
    state_->mean().expansion.require_targets(x);
    return detail::block_variance(*state_, kept_->variance, x,
                                  detail::checked_block(block, x.cols()), covariates, noise);
  }

  /// On a grid, in the order of `Interpolator::checked_grid`, and with a row per column of the
  /// values.
  CheckedMatrix grid_mean(const std::vector<Vector>& axes, const OneOrEach& block = 0.0,
                          const MatrixRef& covariates = Matrix()) const {
    if (detail::checked_block(block, mean().dimension()).isZero(0))
      return mean().checked_grid(axes, covariates);
    return by_slabs(
        axes, covariates, state_->data().values.rows(),
        [&](const Matrix& x, const MatrixRef& own) { return block_mean(x, block, own); });
  }

  Variance grid_variance(const std::vector<Vector>& axes, const OneOrEach& block = 0.0,
                         const MatrixRef& covariates = Matrix(), double noise = 0) const {
    CheckedMatrix found = by_slabs(axes, covariates, 1, [&](const Matrix& x, const MatrixRef& own) {
      return block_variance(x, block, own, noise);
    });
    return {found.values.transpose(), std::move(found.warning)};
  }

  /// That of `mean().trend_coefficients()`. With an intrinsic kernel, the polynomials that it needs
  /// have an infinite variance.
  CheckedMatrix trend_covariance() const { return state_->trend_covariance(); }

  /// Of f at the rows of x, to 2 % of the deviations' products. It takes one solve for each.
  CheckedMatrix checked_covariance(const MatrixRef& x,
                                   const MatrixRef& covariates = Matrix()) const {
    state_->mean().expansion.require_targets(x);
    return detail::posterior_covariance(*state_, x, covariates);
  }

  /// The same without its warning.
  Matrix covariance(const MatrixRef& x, const MatrixRef& covariates = Matrix()) const {
    return checked_covariance(x, covariates).values;
  }

  struct LogLikelihood {
    double value;   ///< with the trend at its best estimate, summed over the columns
    double error;   ///< estimated
    Solver solver;  ///< that gave the determinant
  };

  /// Column j may have the covariance of the process times the square of `scales[j]`. It warns
  /// where the estimate of the error cannot be trusted. For an intrinsic kernel, it is the
  /// restricted likelihood.
  Checked<LogLikelihood> checked_log_likelihood(const OneOrEach& scales = 1.0) const {
    const auto& found = kept_->likelihood.get([&] { return detail::log_likelihood(*state_); });
    const Eigen::ArrayXd s = scales.expand(found.squares.size(), "scales", "column");
    detail::require_positive(s.minCoeff(), "scales");
    const double n = detail::real(found.count);
    const double value =
        -0.5 * (found.squares.array() / s / s + 2 * n * s.log() + found.constant).sum();
    return {{value, 0.5 * detail::real(s.size()) * found.error, found.solver}, found.warning};
  }

  LogLikelihood log_likelihood() const { return checked_log_likelihood().values; }

  struct LeaveOneOut {
    Matrix residuals;  ///< each value less its prediction from all the other points, or folds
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

  /// Predicts the points with each label from those with the others, as accurately as any targets.
  /// The kernel and the noise stay. See also `random_folds` and `scores`.
  Checked<LeaveOneOut> cross_validate(const IndexVector& labels) const {
    const detail::CrossValidation folds(*state_, labels);
    if (folds.leaves_one_out()) return checked_leave_one_out();
    CheckedMatrix both = folds.run();
    return {{both.values.leftCols(both.values.cols() - 1), both.values.rightCols(1)},
            std::move(both.warning)};
  }

  /// Draws of f from the posterior at the rows of x. Column j size + s is draw s for column j.
  CheckedMatrix checked_sample(const MatrixRef& x, Index size, std::uint64_t seed,
                               const MatrixRef& covariates = Matrix()) const {
    const Index count = checked_count(x, size);
    state_->mean().expansion.drift.require_covariates(covariates, x.rows());
    if (x.rows() == 0) return {Matrix::Zero(0, count), {}};
    detail::Random random(seed);
    auto [deviations, warning] = detail::sample_deviations(*state_, x, covariates, count, random);
    Matrix draws = deviations.transpose();
    const Matrix centre = detail::pass_on(mean().checked_values(x, covariates), warning);
    for (Index j = 0; j < centre.cols(); ++j)
      draws.middleCols(j * size, size).colwise() += centre.col(j);
    return {std::move(draws), std::move(warning)};
  }

  /// The same without their warning.
  Matrix sample(const MatrixRef& x, Index size, std::uint64_t seed,
                const MatrixRef& covariates = Matrix()) const {
    return checked_sample(x, size, seed, covariates).values;
  }

  /// Draws from the prior, without its trend. Those of an intrinsic kernel include an arbitrary
  /// polynomial.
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

  /// `at(points, covariates)` for a part of the grid at a time.
  template <class At>
  CheckedMatrix by_slabs(const std::vector<Vector>& axes, const MatrixRef& covariates, Index rows,
                         const At& at) const {
    constexpr Index slab = Index{1} << 20;
    const Index m = detail::GridEvaluation(state_->mean().expansion, axes).size();
    state_->mean().expansion.drift.require_covariates(covariates, m);
    CheckedMatrix all{Matrix(rows, m), {}};
    const Index slabs = detail::ceil_div(m, slab);
    for (Index s = 0; s < slabs; ++s) {
      const Index first = s * m / slabs;
      const Index count = (s + 1) * m / slabs - first;
      const Matrix x = detail::grid_points(axes, [&](Index i) { return first + i; }, count);
      const Matrix own =
          covariates.cols() > 0 ? Matrix(covariates.middleRows(first, count)) : Matrix();
      all.values.middleCols(first, count) = detail::pass_on(at(x, own), all.warning).transpose();
    }
    return all;
  }

  /// What is dear to make, once it has been asked for.
  struct Kept {
    explicit Kept(const detail::Posterior& posterior) : variance(posterior) {}

    detail::PosteriorVariance variance;
    detail::Lazy<detail::LikelihoodParts> likelihood;
    detail::Lazy<Checked<Vector>> precision;
  };

  std::shared_ptr<const detail::Posterior> state_;
  std::shared_ptr<const Kept> kept_ = std::make_shared<Kept>(*state_);
};

}  // namespace samplets
