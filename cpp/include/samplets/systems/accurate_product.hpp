#pragma once

#include "samplets/systems/step_operator.hpp"

namespace samplets::detail {

/// Many products with K + D whose results nothing else checks. The first is compared with exact
/// rows, and decides on the operator for all.
class AccurateProduct {
 public:
  /// They err by the share `accuracy` for weights like these, which (K + D)⁻¹ made from signs.
  AccurateProduct(const KernelSystem& system, const Matrix& rough, double accuracy)
      : system_(system),
        tolerance_(entry_tolerance(
            rough, Vector::Constant(rough.rows(), accuracy * std::sqrt(real(system.size()))),
            system.size())) {}

  /// False if the check failed, and direct sums are too dear.
  bool sound() const { return sound_; }

  Matrix operator()(const Matrix& x) {
    return (step_ ? (*step_)(x) : first(x)) + x * system_.smoothing.asDiagonal();
  }

 private:
  Matrix first(const Matrix& x) {
    const KernelFunction& kernel = *system_.kernel;
    const Matrix& points = system_.points();
    const double n = real(system_.size());
    const double rounding = 100 * epsilon * typical_entry(kernel, points, points);
    const Vector allowed =
        ((tolerance_ + rounding) * std::sqrt(n) * tuning::product_leeway * row_norms(x))
            .cwiseMax(1e-300);
    step_.emplace(system_, StepOperator::Kind::multipole, x.rows());
    // Later weights may be as uneven as these, or not at all.
    Matrix like = Random(8).signs(2, system_.size());
    like.row(0) = std::sqrt(n) * largest_rows(x).row(0).normalized();
    Matrix image;
    const double excess = tighten(
        [&](const Attempt& attempt) {
          step_->require(attempt.factor * tolerance_, [&] { return like; });
          image = (*step_)(x);
          const Vector error = sampled_error(kernel, points, points, x, image, attempt.number,
                                             4 * tuning::least_checked_rows);
          return error.cwiseQuotient(allowed).maxCoeff();
        },
        1);
    if (excess <= 1) return image;
    sound_ = n * n * tuning::usual_products <= tuning::affordable_entries;
    if (!sound_) return image;
    step_.emplace(system_, StepOperator::Kind::direct, x.rows());
    return (*step_)(x);
  }

  const KernelSystem& system_;
  double tolerance_;  ///< per entry
  std::optional<StepOperator> step_;
  bool sound_ = true;
};

}  // namespace samplets::detail
