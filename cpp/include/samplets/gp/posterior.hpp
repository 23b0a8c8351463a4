#pragma once

#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/merged_sites.hpp"
#include "samplets/gp/solves.hpp"

namespace samplets::detail {

/// For the dense factor of n sites, and m targets.
inline double dense_flops(Index n, Index m) { return square(real(n)) * (real(n) / 3 + real(m)); }

/// rows = rows L⁻ᵀ, for C = L Lᵀ.
inline void whiten_rows(const SupernodalFactor& factor, Matrix& rows) {
  parallel_ranges(rows.rows(), 96, [&](Index first, Index count) {
    Matrix some = rows.middleRows(first, count);
    factor.forward(some);
    rows.middleRows(first, count) = some;
  });
}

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
  bool is_intrinsic() const { return system().kernel->min_degree() >= 0; }

  /// With an `AnchoredKernel` in place of an intrinsic one. So are `sites` and `kernel`.
  const KernelSystem& definite_system() const {
    if (!is_intrinsic()) return system();
    return anchored_.get([&] {
      return KernelSystem{std::make_shared<AnchoredKernel>(system().kernel, system().points()),
                          system().tree, system().smoothing};
    });
  }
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
  const TrendSolves& trend_solves(double row_error, double gram_error, double loosest = 1) const {
    // A row errs by the residual times the root of the largest eigenvalue of C, per observation.
    const double guess = row_error / (tuning::residual_gain * std::sqrt(spectral_bound()));
    return trend_solves_.tightened(
        std::min(guess, loosest),
        [&](const TrendSolves& solves) { return solves.excess(row_error, gram_error); },
        [&](double rtol) {
          return TrendSolves(system().kernel, definite_system(), trend(), next_solver(), rtol);
        });
  }

  bool exact_is_cheap(Index m) const {
    if (options_.solver == Solver::dense) return true;  // the caller asked for it
    const double n = real(sites().size());
    if (options_.solver == Solver::automatic && dense_flops(m) <= tuning::dense_variance_flops)
      return true;
    return mean_.info.solver == Solver::dense && n * n * real(m) <= std::max(4e10, n * n * n);
  }

  /// The factor L of the merged sites, and the trend P in its terms.
  struct Dense {
    std::shared_ptr<const SupernodalFactor> factor;
    Matrix trend;  ///< Pᵀ L⁻ᵀ
    Matrix gram;   ///< the Cholesky factor of Pᵀ C⁻¹ P
  };

  const Dense& dense() const {
    return dense_.get([&] {
      Dense made;
      for (int attempt = 0; attempt < 6 && !made.factor; ++attempt)
        made.factor = dense_factor(sites(), attempt);
      if (!made.factor) throw_indefinite_kernel();
      std::tie(made.trend, made.gram) = merged().merge(trend().basis().transpose());
      whiten_rows(*made.factor, made.trend);
      multiply_add(made.gram, made.trend, made.trend.transpose());
      if (!lifted_cholesky(Matrix(made.gram), made.gram, 0, 0)) throw_indefinite_kernel();
      return made;
    });
  }

  /// Whether the dense factor may take over where approximations fail.
  bool dense_is_affordable(Index m) const {
    return dense_flops(m) * tuning::flop_seconds <= tuning::exact_seconds &&
           fits_in_memory(8 * square(real(sites().size())));
  }

  double dense_flops(Index m) const { return detail::dense_flops(sites().size(), m); }

  /// A typical one at the sites.
  double prior_variance() const {
    return prior_variance_.get([&] {
      const Matrix& x = system().points();
      return kernel_diagonal(kernel(), select_rows(x, Random().stratified(x.rows(), 64))).mean();
    });
  }

  /// The root mean square of each column less its trend, without outliers that a large noise
  /// switches off.
  const Vector& spread() const {
    return spread_.get([&]() -> Vector {
      const Vector& noise = system().smoothing;
      if (noise.minCoeff() == noise.maxCoeff()) return mean_.expansion.scale;
      return mean_.expansion.scale.cwiseMin(scaled_values(options_.rtol).unit() /
                                            std::sqrt(real(system().size())));
    });
  }

 private:
  ScaledValues scaled_values(double rtol) const { return {system(), trend(), data_.values, rtol}; }

  /// The largest eigenvalue of C, per observation.
  double spectral_bound() const {
    return spectral_bound_.get([&] {
      return typical_entry(kernel(), system().points(), system().points()) +
             system().smoothing.minCoeff() / real(system().size());
    });
  }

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
