#pragma once

#include "samplets/gp/merged_sites.hpp"
#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

inline void require_covariance(const KernelFunction& kernel) {
  require(
      kernel.min_degree() < 0,
      "kernel must be positive definite to serve as a covariance; use Interpolator for splines");
}

/// A Gaussian process given its observations. The mean is solved for at once; what the other
/// questions need is made when the first of them is asked.
class Posterior {
 public:
  Posterior(Observations data, const InterpolatorOptions& options, std::optional<Fit> solved = {})
      : data_(std::move(data)),
        options_(options),
        mean_(solved ? std::move(*solved) : fit_mean(data_, options)) {}

  const Observations& data() const { return data_; }
  const InterpolatorOptions& options() const { return options_; }
  const Fit& mean() const { return mean_; }

  /// C⁻¹ P as functions, and the Cholesky factor of Pᵀ C⁻¹ P.
  struct TrendSolves {
    KernelExpansion expansion;
    Matrix gram;
    std::string warning;
  };

  const KernelSystem& system() const { return data_.system; }
  const MergedSites& merged() const {
    return merged_.get([&] { return MergedSites(system()); });
  }
  const KernelSystem& sites() const { return merged().system(); }
  const KernelFunction& kernel() const { return *data_.system.kernel; }
  bool has_trend() const { return options_.degree.value_or(-1) >= 0; }

  static std::string missed(const FitInfo& info, double rtol) {
    if (info.residual <= rtol) return {};
    return message(
        "the uncertainty may be wrong: a solve with the covariance of the observations has the "
        "relative residual ",
        info.residual, ", above ", rtol, "; raise noise, or take a rougher kernel");
  }

  /// To the process's rtol, or more loosely by powers of ten up to `loosest`.
  const TrendSolves& trend_solves(double loosest) const {
    std::size_t level = 0;
    double rtol = std::max(options_.rtol, 1e-13);
    for (; level + 1 < trend_solves_.size() && 10 * rtol <= loosest; ++level) rtol *= 10;
    return trend_solves_[level].get([&] {
      const Trend trend = checked_trend(system(), options_.degree);
      const Matrix p = trend.basis().transpose();
      const Trend none(system().points(), -1);
      SystemSolver solver(system(), none, Solver::automatic, CgMatrix::multipole, rtol, p.rows());
      Matrix weights = solver.solve(p).weights;
      Matrix gram = trend.fit(weights);
      if (!cholesky_in_place(gram)) throw_indefinite_kernel();
      // Each function is k(x)ᵀ C⁻¹ p - p(x), the error of kriging the polynomial p.
      const Vector scale = Vector::Constant(p.rows(), 1 / std::sqrt(real(system().size())));
      return TrendSolves{{system().kernel, system().tree, std::move(weights), trend.polynomials(),
                          trend.expand(-Matrix::Identity(p.rows(), p.rows())), scale, rtol},
                         std::move(gram),
                         missed(solver.info(), rtol)};
    });
  }

  /// Rows whose inner products are what the unknown trend adds to the covariance. They need only be
  /// accurate beside `least`, the smallest deviation without them.
  Matrix trend_part(const MatrixRef& x, double least, std::string& warning) const {
    if (!has_trend()) return Matrix::Zero(x.rows(), 0);
    // A row errs by the residual times the root of the largest eigenvalue of C, per observation.
    const double loosest = least == 0 ? 0
                                      : tuning::trend_share * least /
                                            (tuning::residual_gain * std::sqrt(spectral_bound()));
    const TrendSolves& solves = trend_solves(std::min(loosest, 1e-3));
    if (warning.empty()) warning = solves.warning;
    Matrix errors = pass_on(solves.expansion.evaluate(x), warning);
    divide_by_transpose(errors, solves.gram);
    return errors;
  }

  bool exact_is_cheap(Index m) const {
    if (options_.solver == Solver::dense) return true;  // the caller asked for it
    const double n = real(sites().size());
    if (options_.solver == Solver::automatic && dense_flops(m) <= tuning::dense_variance_flops)
      return true;
    return mean_.info.solver == Solver::dense && n * n * real(m) <= std::max(4e10, n * n * n);
  }

  /// Of the merged sites.
  const SupernodalFactor& dense() const {
    return *dense_.get([&] {
      for (int attempt = 0; attempt < 6; ++attempt) {
        if (auto made = dense_factor(sites(), attempt)) return made;
      }
      throw_indefinite_kernel();
    });
  }

  /// rows = rows L⁻ᵀ, for C = L Lᵀ.
  void whiten(Matrix& rows) const {
    const SupernodalFactor& factor = dense();
    parallel_ranges(rows.rows(), 96, [&](Index first, Index count) {
      Matrix some = rows.middleRows(first, count);
      factor.forward(some);
      rows.middleRows(first, count) = some;
    });
  }

  /// Whether the dense factor may take over where approximations fail.
  bool dense_is_affordable(Index m) const {
    return dense_flops(m) * tuning::flop_seconds <= tuning::exact_seconds &&
           fits_in_memory(8 * square(real(sites().size())));
  }

  /// A solve fails where C is singular to rounding. The dense factor then lifts its diagonal, as it
  /// does for few points; but not for a caller who has asked for another solver.
  bool dense_may_rescue(Index m) const {
    return options_.solver == Solver::automatic && dense_is_affordable(m);
  }

  double dense_flops(Index m) const {
    const double n = real(sites().size());
    return n * n * (n / 3 + real(m));
  }

 private:
  double spectral_bound() const {
    return spectral_bound_.get([&] {
      return typical_entry(kernel(), system().points(), system().points()) +
             system().smoothing.maxCoeff() / real(system().size());
    });
  }

  static Fit fit_mean(const Observations& data, const InterpolatorOptions& options) {
    require_covariance(*data.system.kernel);
    return fit(data, options);
  }

  Observations data_;
  InterpolatorOptions options_;
  Fit mean_;
  std::array<Lazy<TrendSolves>, 4> trend_solves_;
  Lazy<double> spectral_bound_;
  Lazy<MergedSites> merged_;
  Lazy<std::shared_ptr<const SupernodalFactor>> dense_;
};

}  // namespace samplets::detail
