#pragma once

#include "samplets/systems/step_operator.hpp"

namespace samplets::detail {

/// Many products with K + D whose results nothing else checks. The first is compared with exact
/// rows, and decides on the operator for all.
class AccurateProduct {
 public:
  /// They err by the share `accuracy` for weights like these, which (K + D)⁻¹ made from signs.
  AccurateProduct(const KernelSystem& system, const Matrix& rough, double accuracy);

  /// With this error of an entry.
  AccurateProduct(const KernelSystem& system, double tolerance)
      : system_(system), tolerance_(tolerance) {}

  double tolerance() const { return tolerance_; }

  /// False if the check failed, and direct sums are too dear.
  bool sound() const { return sound_; }

  Matrix operator()(const Matrix& x) {
    return (step_ ? (*step_)(x) : first(x)) + x * system_.smoothing.asDiagonal();
  }

 private:
  Matrix first(const Matrix& x);

  const KernelSystem& system_;
  double tolerance_;  ///< per entry
  std::optional<StepOperator> step_;
  bool sound_ = true;
};

}  // namespace samplets::detail
