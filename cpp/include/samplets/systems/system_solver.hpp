#pragma once

#include "samplets/core/progress.hpp"
#include "samplets/systems/preconditioner_ladder.hpp"
#include "samplets/systems/step_operator.hpp"

namespace samplets::detail::tuning {

/// Shares of rtol. Predictions amplify the residual, so the iteration aims well below it; it stops
/// with room for the scatter of the check; and the product that gives the residual may err by the
/// third. [tests/interpolation; accuracy]
inline constexpr double residual_aim = 0.2;
inline constexpr double residual_enough = 0.6;
inline constexpr double product_error = 0.3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Solves (K + D) α + P β = y with Pᵀ α = 0, by iterative refinement against the true kernel.
///
/// 1. Run conjugate gradients on a loose operator, with the solver's factor as preconditioner.
/// 2. Take the residual as accurately as its correction needs, so that only the first round pays
///    for a tight product. Exact rows check the residual of any iterate that may be the last.
/// 3. If the factor is indefinite or converges slowly, replace it by a better one.
/// 4. Go back to 1 with the residual, until it meets the tolerance.
class SystemSolver {
 public:
  struct Solution {
    Matrix weights;  ///< α, a row per right-hand side
    Matrix trend;    ///< β
  };

  SystemSolver(const KernelSystem& system, const Trend& trend, Solver solver, CgMatrix matrix,
               double rtol, Index n_columns);

  const FitInfo& info() const { return info_; }

  Solution solve(const Matrix& values);

 private:
  struct Iterate {
    Matrix x;
    Matrix image;            ///< (K + D) x
    Matrix residual;         ///< without its trend
    double error;            ///< the largest residual norm, with the error of the image
    double image_error = 0;  ///< the largest, when it was last measured
    bool checked = true;     ///< whether that was for this iterate
  };

  double target() const { return tuning::residual_aim * rtol_; }

  void start();

  Iterate iterate(const Matrix& b);

  /// Terms on different axes tie distant sites together. More neighbours do little for that, but
  /// their steps are cheap; though not so cheap as a dense factor that is at hand.
  Index max_steps() const;

  CgOutcome correct(const Iterate& from, double tightening, Stage& stage);

  Matrix with_smoothing(Matrix image, const Matrix& x, double sign = 1) const;

  Vector allowed_error(Index rows) const {
    return Vector::Constant(rows, tuning::product_error * rtol_);
  }

  void take_residual(Iterate& iterate, const Matrix& b, const Vector& image_error) const;

  Iterate corrected(const Iterate& from, const CgOutcome& correction, const Matrix& b);

  /// Measures the error of the image against exact rows, and makes it anew if that is too large.
  void check(Iterate& iterate, const Matrix& b);

  bool next_preconditioner(Index n_columns);

  /// The residual that rounding alone causes in a product with these coefficients.
  double rounding(const Iterate& iterate) const;

  std::string missed(const Iterate& result) const;

  const KernelSystem& system_;
  const Trend& trend_;
  double rtol_;
  CgMatrix matrix_;
  Index n_columns_;
  PreconditionerLadder ladder_;
  std::optional<StepOperator> step_;
  Matrix rough_;                ///< the preconditioner's image of random signs
  double rough_tolerance_ = 0;  ///< per entry, at which products with rough weights lose all digits
  std::uint64_t checks_ = 0;    ///< so far; each takes fresh rows
  FitInfo info_;
};

}  // namespace samplets::detail
