#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/interpolation/expansion.hpp"
#include "samplets/kernels/kernel_system.hpp"

// Solves with the covariance C of the observations that know what their residuals cost.
namespace samplets::detail::tuning {

/// How many times the root mean square of a residual is taken to show in any one prediction.
/// [tests/gp, modis; accuracy]
inline constexpr double residual_gain = 10;

}  // namespace samplets::detail::tuning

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
      const double tolerance = std::pow(10.0, -digits);
      const Solve& solve = kept_[digits - least_digits].get([&] { return make(tolerance); });
      const double found = excess(solve);
      if (found <= 1 || solve.residual > tolerance || digits == most_digits) return solve;
      // A loose solve may misjudge its own error by far.
      digits = std::clamp(digits_of(tolerance / found), digits + 1, digits + largest_step);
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

std::string inaccurate_solve(const char* result, double residual);

/// The weights α of the values, with a row for each of their columns.
struct Weights {
  Matrix rows;
  double residual;
  Vector residual_norms;  ///< in the units of the values
  Vector square_errors;   ///< of αᵀ y

  /// The residual is relative to `units`.
  Weights(Matrix solved, const FitInfo& info, const Vector& units);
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
  const Matrix& checked_gram() const;

 private:
  static std::pair<Matrix, FitInfo> solved(const KernelSystem& system, const Trend& trend,
                                           Solver solver, double rtol);

  TrendSolves(const KernelPointer& kernel, const KernelSystem& system, const Trend& trend,
              std::pair<Matrix, FitInfo> solution, double rtol);
};

}  // namespace samplets::detail
