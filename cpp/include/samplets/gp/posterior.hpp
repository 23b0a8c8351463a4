#pragma once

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
  const KernelFunction& kernel() const { return *data_.system.kernel; }
  bool has_trend() const { return options_.degree.value_or(-1) >= 0; }

  std::string missed(const FitInfo& info) const {
    if (info.residual <= options_.rtol) return {};
    return message(
        "the uncertainty may be wrong: a solve with the covariance of the observations has the "
        "relative residual ",
        info.residual, ", above rtol = ", options_.rtol, "; raise noise, or take a rougher kernel");
  }

  /// b C⁻¹. Sets the warning if it misses even the process's own rtol.
  Matrix solve(const Matrix& b, double rtol, std::string& warning) const {
    const Trend none(system().points(), -1);
    SystemSolver solver(system(), none, Solver::automatic, CgMatrix::multipole,
                        std::max(rtol, 1e-13), b.rows());
    Matrix weights = solver.solve(b).weights;
    warning = missed(solver.info());
    return weights;
  }

  const TrendSolves& trend_solves() const {
    return trend_solves_.get([&] {
      const Trend trend = checked_trend(system(), options_.degree);
      const Matrix p = trend.basis().transpose();
      std::string warning;
      Matrix weights = solve(p, options_.rtol, warning);
      Matrix gram = trend.fit(weights);
      if (!cholesky_in_place(gram)) throw_indefinite_kernel();
      // Each function is k(x)ᵀ C⁻¹ p - p(x), the error of kriging the polynomial p.
      const Vector scale = Vector::Constant(p.rows(), 1 / std::sqrt(real(system().size())));
      return TrendSolves{
          {system().kernel, system().tree, std::move(weights), trend.polynomials(),
           trend.expand(-Matrix::Identity(p.rows(), p.rows())), scale, options_.rtol},
          std::move(gram),
          std::move(warning)};
    });
  }

  /// Rows whose inner products are what the unknown trend adds to the covariance.
  Matrix trend_part(const MatrixRef& x, std::string& warning) const {
    if (!has_trend()) return Matrix::Zero(x.rows(), 0);
    if (warning.empty()) warning = trend_solves().warning;
    Matrix errors = pass_on(trend_solves().expansion.evaluate(x), warning);
    divide_by_transpose(errors, trend_solves().gram);
    return errors;
  }

  bool exact_is_cheap(Index m) const {
    if (options_.solver == Solver::dense) return true;  // the caller asked for it
    const double n = real(system().size());
    // Local kriging is slow where all observations bear on each target, so a second or two is fair.
    if (options_.solver == Solver::automatic && n * n * (n / 3 + real(m)) <= 6e10) return true;
    return mean_.info.solver == Solver::dense && n * n * real(m) <= std::max(4e10, n * n * n);
  }

  const SupernodalFactor& dense() const {
    return *dense_.get([&] {
      for (int attempt = 0; attempt < 6; ++attempt) {
        if (auto made = dense_factor(system(), attempt)) return made;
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

  const SiteHierarchy& hierarchy() const {
    return hierarchy_.get([&] { return SiteHierarchy(system(), SiteHierarchy::Means::close); });
  }

 private:
  static Fit fit_mean(const Observations& data, const InterpolatorOptions& options) {
    require_covariance(*data.system.kernel);
    return fit(data, options);
  }

  Observations data_;
  InterpolatorOptions options_;
  Fit mean_;
  Lazy<TrendSolves> trend_solves_;
  Lazy<SiteHierarchy> hierarchy_;
  Lazy<std::shared_ptr<const SupernodalFactor>> dense_;
};

}  // namespace samplets::detail
