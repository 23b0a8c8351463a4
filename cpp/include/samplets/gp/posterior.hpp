#pragma once

#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/merged_sites.hpp"
#include "samplets/interpolation/fit.hpp"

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

/// A Gaussian process given its observations. The mean is solved for at once; what the other
/// questions need is made when the first of them is asked.
class Posterior {
 public:
  Posterior(Observations data, const InterpolatorOptions& options, std::optional<Fit> solved = {})
      : data_(std::move(data)),
        options_(options),
        mean_(solved ? std::move(*solved) : fit(data_, options)) {}

  const Observations& data() const { return data_; }
  const InterpolatorOptions& options() const { return options_; }
  const Fit& mean() const { return mean_; }

  /// C⁻¹ P as functions, and the Cholesky factor of Pᵀ C⁻¹ P.
  struct TrendSolves {
    KernelExpansion expansion;
    Matrix gram;
    Matrix plain;  ///< turns coefficients of P into `plain_coefficients`
    std::string warning;
  };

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
  bool has_trend() const {
    return mean_.expansion.polynomials.size() + mean_.expansion.drift.size() > 0;
  }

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
      SystemSolver solver(definite_system(), none, Solver::automatic, CgMatrix::multipole, rtol,
                          p.rows());
      Matrix weights = p.rows() > 0 ? solver.solve(p).weights : p;
      Matrix gram = trend.fit(weights);
      if (!cholesky_in_place(gram)) throw_indefinite_kernel();
      // Each function is k(x)ᵀ C⁻¹ p - p(x), the error of kriging the polynomial p.
      const Vector scale = Vector::Constant(p.rows(), 1 / std::sqrt(real(system().size())));
      const Matrix unit = Matrix::Identity(p.rows(), p.rows());
      return TrendSolves{
          {system().kernel, system().tree, std::move(weights), trend.polynomials(),
           trend.expand(-unit), scale, rtol, trend.drift(-unit)},
          std::move(gram),
          plain_coefficients(trend.polynomials(), trend.expand(unit), trend.drift(unit)),
          missed(solver.info(), rtol)};
    });
  }

  /// Rows whose inner products are what the unknown trend adds to the covariance. They need only be
  /// accurate beside `least`, the smallest deviation without them.
  Matrix trend_part(const MatrixRef& x, const MatrixRef& covariates, const CellRule& cell,
                    double least, std::string& warning) const {
    if (!has_trend()) return Matrix::Zero(x.rows(), 0);
    // A row errs by the residual times the root of the largest eigenvalue of C, per observation.
    const double loosest = least == 0 ? 0
                                      : tuning::trend_share * least /
                                            (tuning::residual_gain * std::sqrt(spectral_bound()));
    const TrendSolves& solves = trend_solves(std::min(loosest, 1e-3));
    if (warning.empty()) warning = solves.warning;
    const KernelExpansion& f = solves.expansion;
    if (f.weights.rows() == 0) return Matrix::Zero(x.rows(), 0);  // covariates that are all zero
    Matrix errors = cell.evaluate(f, x, warning);
    if (f.drift.size() > 0) errors += f.drift.at(covariates);
    if (const auto* anchored = dynamic_cast<const AnchoredKernel*>(&kernel())) {
      const Matrix moments = product(f.weights, anchored->right(system().points()));
      errors += cell.average(
          x, [&](const Matrix& at) { return product(anchored->left(at), moments.transpose()); });
    }
    divide_by_transpose(errors, solves.gram);
    return errors;
  }

  /// Of the `plain_coefficients`. The field of an intrinsic kernel has no level of its own, so the
  /// polynomials that it needs have an infinite variance, and no covariances.
  Checked<Matrix> trend_covariance() const {
    if (!has_trend()) return {};
    const TrendSolves& solves = trend_solves(0);
    Matrix root = solves.plain.transpose();
    divide_by_transpose(root, solves.gram);
    const Index unknown =
        BoxPolynomials(system().points().topRows(1), system().kernel->min_degree()).size();
    root.topRows(unknown).setZero();
    Matrix covariance = product(root, root.transpose());
    covariance.diagonal().head(unknown).setConstant(infinity);
    return {std::move(covariance), solves.warning};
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

  double dense_flops(Index m) const { return detail::dense_flops(sites().size(), m); }

  /// The largest eigenvalue of C, per observation.
  double spectral_bound() const {
    return spectral_bound_.get([&] {
      return typical_entry(kernel(), system().points(), system().points()) +
             system().smoothing.maxCoeff() / real(system().size());
    });
  }

 private:
  Observations data_;
  InterpolatorOptions options_;
  Fit mean_;
  std::array<Lazy<TrendSolves>, 4> trend_solves_;
  Lazy<double> spectral_bound_;
  Lazy<KernelSystem> anchored_;
  Lazy<MergedSites> merged_;
  Lazy<std::shared_ptr<const SupernodalFactor>> dense_;
};

}  // namespace samplets::detail
