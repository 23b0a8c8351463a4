#pragma once

#include "samplets/sums/direct.hpp"
#include "samplets/systems/samplet_system.hpp"
#include "samplets/systems/step_operator.hpp"

namespace samplets::detail {

SAMPLETS_API Matrix StepOperator::operator()(const Matrix& x) const {
  return apply_ ? apply_(x)
                : direct_product(*system_.kernel, system_.points(), system_.points(), x);
}

SAMPLETS_API LinearMap StepOperator::multipole(const Matrix& typical) const {
  return [fast = sums_->product(tolerance_, simd::Digits::seven, typical)](const Matrix& x) {
    return fast(x, false);
  };
}

SAMPLETS_API LinearMap StepOperator::compressed() const {
  const auto basis = system_basis(system_);
  return in_samplet_coordinates(basis,
                                compressed_product(*system_.kernel, basis, 0.1 * tolerance_));
}

}  // namespace samplets::detail
