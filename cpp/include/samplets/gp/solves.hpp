#pragma once

#include "samplets/interpolation/fit.hpp"

// Solves with the covariance C of the observations that know what their residuals cost.
namespace samplets::detail {

/// A solve that is kept for each power of ten of its rtol, so that no result depends on the calls
/// before it.
template <class Solve>
class ByTolerance {
 public:
  /// From `rtol` down, the first whose `excess` is at most 1, or that has missed its own rtol.
  template <class Excess, class Make>
  const Solve& tightened(double rtol, const Excess& excess, const Make& make) const {
    for (int digits = digits_of(rtol);;) {
      const double own = std::pow(10.0, -digits);
      const Solve& solve = kept_[digits - least_digits].get([&] { return make(own); });
      const double found = excess(solve);
      if (found <= 1 || solve.residual > own || digits == most_digits) return solve;
      // A loose solve may misjudge its own error by far.
      digits = std::clamp(digits_of(own / found), digits + 1, digits + largest_step);
    }
  }

 private:
  static constexpr int least_digits = 3;
  static constexpr int most_digits = 13;  ///< what rounding allows at best
  static constexpr int largest_step = 4;

  static int digits_of(double rtol) {
    return static_cast<int>(
        std::fmax(std::fmin(std::ceil(-std::log10(rtol) - 1e-9), most_digits), least_digits));
  }

  std::array<Lazy<Solve>, most_digits - least_digits + 1> kept_;
};

/// The right-hand sides that are solved for at once, with n observations: 64 MB of each vector.
inline Index solve_batch(Index n) { return std::clamp<Index>((Index{1} << 23) / n, 8, 512); }

/// The most that the cosine between a solution and its residual can be. What a dense factor
/// without a lift leaves is rounding error, which has no direction.
inline double residual_alignment(const FitInfo& info, Index n) {
  constexpr double standard_errors = 4;
  const bool exact = info.solver == Solver::dense && info.attempts == 1;
  return exact ? std::min(1.0, standard_errors / std::sqrt(real(n))) : 1;
}

inline std::string inaccurate_solve(const char* result, double residual) {
  return message(result,
                 " may be wrong: a solve with the covariance of the observations stops at the "
                 "relative residual ",
                 residual, "; raise noise, or take a rougher kernel");
}

/// The weights α of the values, with a row for each of their columns.
struct Weights {
  Matrix rows;
  double residual;
  Vector residual_norms;  ///< in the units of the values
  Vector square_errors;   ///< of αᵀ y

  /// The residual is relative to `units`.
  Weights(Matrix solved, const FitInfo& info, const Vector& units)
      : rows(std::move(solved)),
        residual(info.residual),
        residual_norms(residual * units),
        square_errors(residual_alignment(info, rows.cols()) *
                      row_norms(rows).cwiseProduct(residual_norms)) {}
};

/// C⁻¹ P for the orthonormal terms P of a trend, and the Cholesky factor R of Pᵀ C⁻¹ P.
struct TrendSolves {
  /// The functions k(x)ᵀ C⁻¹ p - p(x): the errors of kriging each term p. Divided by Rᵀ they are
  /// the trend's rows, whose inner products it adds to the covariance.
  KernelExpansion expansion;
  Matrix gram;  ///< R
  double residual;
  double row_error = infinity;
  double gram_error = infinity;  ///< relative

  /// `system` has `kernel`, or its anchored form.
  TrendSolves(const KernelPointer& kernel, const KernelSystem& system, const Trend& trend,
              Solver solver, double rtol)
      : TrendSolves(kernel, system, trend, solved(system, trend, solver, rtol), rtol) {}

  /// At most 1 if it errs by no more than this.
  double excess(double of_rows, double of_gram) const {
    return row_error < infinity ? std::max(row_error / of_rows, gram_error / of_gram) : infinity;
  }

  /// A solve that is too loose may give a matrix without a factor.
  const Matrix& checked_gram() const {
    if (!(row_error < infinity)) throw_indefinite_kernel();
    return gram;
  }

 private:
  static std::pair<Matrix, FitInfo> solved(const KernelSystem& system, const Trend& trend,
                                           Solver solver, double rtol) {
    const Trend none(system.points(), -1);
    SystemSolver own(system, none, solver, CgMatrix::multipole, rtol, trend.size());
    Matrix weights = own.solve(trend.basis().transpose()).weights;
    return {std::move(weights), own.info()};
  }

  TrendSolves(const KernelPointer& kernel, const KernelSystem& system, const Trend& trend,
              std::pair<Matrix, FitInfo> solution, double rtol)
      : expansion{kernel,
                  system.tree,
                  std::move(solution.first),
                  trend.polynomials(),
                  trend.expand(-Matrix::Identity(trend.size(), trend.size())),
                  Vector::Constant(trend.size(), 1 / std::sqrt(real(system.size()))),
                  std::max(rtol, std::min(solution.second.residual, 1e-3)),
                  trend.drift(-Matrix::Identity(trend.size(), trend.size()))},
        gram(trend.fit(expansion.weights)),
        residual(solution.second.residual) {
    if (!cholesky_in_place(gram)) return;
    Matrix inverse = Matrix::Identity(trend.size(), trend.size());
    divide_by_transpose(inverse, gram);
    row_error =
        tuning::residual_gain * std::max(residual, rtol) * expansion.scale[0] * inverse.norm();
    gram_error = residual_alignment(solution.second, system.size()) * residual * inverse.norm() *
                 product(inverse.transpose(), expansion.weights).norm();
  }
};

}  // namespace samplets::detail
