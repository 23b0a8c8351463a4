#pragma once

#include "samplets/gp/merged_sites.hpp"
#include "samplets/gp/solves.hpp"
#include "samplets/interpolation/fit.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/systems/scaled_values.hpp"

namespace samplets::detail::tuning {

/// Not tuned, but promised: deviations are within the first share, unless the variance is below the
/// second share of the prior's, where rounding sets in.
inline constexpr double promised_deviation = 0.02;
inline constexpr double variance_floor = 1e-13;

/// What "auto" spends on the dense factor before it tries an approximation, for variances and for
/// likelihoods; and what is spent on exact answers where approximations fail, before a warning.
/// [machine; speed]
inline constexpr double dense_variance_flops = 6e10;
inline constexpr double dense_likelihood_seconds = 6;
inline constexpr double exact_seconds = 120;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// For the dense factor of n sites, and m targets.
inline double dense_flops(Index n, Index m) { return square(real(n)) * (real(n) / 3 + real(m)); }

/// rows = rows L⁻ᵀ, for C = L Lᵀ.
void whiten_rows(const SupernodalFactor& factor, Matrix& rows);

/// A Gaussian process given its observations. The mean is solved for at once, to the caller's rtol.
/// What the other questions need is made when the first of them is asked, and as accurately as its
/// own promise demands.
class Posterior {
 public:
  Posterior(Observations data, const InterpolatorOptions& options, std::optional<Fit> solved = {})
      : data_(std::move(data)),
        options_(options),
        mean_(solved ? std::move(*solved) : fit(data_, options)) {}

  const Observations& data() const { return data_; }
  const InterpolatorOptions& options() const { return options_; }
  const Fit& mean() const { return mean_; }

  const KernelSystem& system() const { return data_.system; }
  Matrix sites_of(const MatrixRef& x) const { return system().kernel->embedding()(x); }
  bool is_intrinsic() const { return system().kernel->min_degree() >= 0; }

  /// With an `AnchoredKernel` in place of an intrinsic one. So are `sites` and `kernel`.
  const KernelSystem& definite_system() const;
  const MergedSites& merged() const {
    return merged_.get([&] { return MergedSites(definite_system()); });
  }
  const KernelSystem& sites() const { return merged().system(); }
  const KernelFunction& kernel() const { return *definite_system().kernel; }

  const Trend& trend() const {
    return trend_.get([&] { return checked_trend(system(), options_.degree); });
  }
  bool has_trend() const { return trend().size() > 0; }

  /// For further solves. Where iteration has failed the mean, it would fail them too.
  Solver next_solver() const {
    return mean_.info.solver == Solver::dense ? Solver::dense : Solver::automatic;
  }

  /// The mean's weights, or better ones, whose `excess(weights)` is at most 1 if that can be had.
  template <class Excess>
  const Weights& weights(const Excess& excess) const {
    const Weights& first = mean_weights_.get([&] {
      return Weights(mean_.expansion.weights, mean_.info, scaled_values(options_.rtol).unit());
    });
    const double needed = excess(first);
    if (needed <= 1 || first.residual > options_.rtol) return first;
    const Weights& better = weights_.tightened(first.residual / needed, excess, [&](double rtol) {
      SystemSolver solver(system(), trend(), next_solver(), CgMatrix::multipole, rtol,
                          data_.values.rows());
      Matrix solved = solver.solve(data_.values).weights;
      return Weights(std::move(solved), solver.info(), scaled_values(rtol).unit());
    });
    return excess(better) < needed ? better : first;
  }

  /// Whose `excess` for these errors is at most 1 if that can be had.
  const TrendSolves& trend_solves(double row_error, double gram_error, double loosest = 1) const;

  bool exact_is_cheap(Index m) const;

  /// The factor L of the merged sites, and the trend P in its terms.
  struct Dense {
    std::shared_ptr<const SupernodalFactor> factor;
    Matrix trend;  ///< Pᵀ L⁻ᵀ
    Matrix gram;   ///< the Cholesky factor of Pᵀ C⁻¹ P
  };

  const Dense& dense() const;

  /// Whether the dense factor may take over where approximations fail.
  bool dense_is_affordable(Index m) const;

  double dense_flops(Index m) const { return detail::dense_flops(sites().size(), m); }

  /// A typical one at the sites.
  double prior_variance() const;

  /// The root mean square of each column less its trend, without outliers that a large noise
  /// switches off.
  const Vector& spread() const;

 private:
  ScaledValues scaled_values(double rtol) const { return {system(), trend(), data_.values, rtol}; }

  /// The largest eigenvalue of C, per observation.
  double spectral_bound() const;

  Observations data_;
  InterpolatorOptions options_;
  Fit mean_;
  Lazy<Trend> trend_;
  Lazy<Weights> mean_weights_;
  ByTolerance<Weights> weights_;
  ByTolerance<TrendSolves> trend_solves_;
  Lazy<double> spectral_bound_;
  Lazy<double> prior_variance_;
  Lazy<Vector> spread_;
  Lazy<KernelSystem> anchored_;
  Lazy<MergedSites> merged_;
  Lazy<Dense> dense_;
};

}  // namespace samplets::detail
