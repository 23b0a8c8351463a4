#pragma once

#include "samplets/systems/accurate_product.hpp"

namespace samplets::detail::tuning {

/// A product for probes is sound within this multiple of its tolerance, which lies a hundred times
/// below what they measure. About so many are made with one operator. [tests/gp; accuracy]
inline constexpr double product_leeway = 10;
inline constexpr double usual_products = 20;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API AccurateProduct::AccurateProduct(const KernelSystem& system, const Matrix& rough,
                                              double accuracy)
    : system_(system),
      tolerance_(entry_tolerance(
          rough, Vector::Constant(rough.rows(), accuracy * std::sqrt(real(system.size()))),
          system.size())) {}

SAMPLETS_API Matrix AccurateProduct::first(const Matrix& x) {
  const KernelFunction& kernel = *system_.kernel;
  const Matrix& points = system_.points();
  const double n = real(system_.size());
  const double rounding = 100 * epsilon * typical_entry(kernel, points, points);
  const Vector allowed =
      ((tolerance_ + rounding) * std::sqrt(n) * tuning::product_leeway * row_norms(x))
          .cwiseMax(1e-300);
  step_.emplace(system_, StepOperator::Kind::multipole, x.rows());
  // Later weights may be as uneven as these, or not at all.
  Matrix typical = Random(8).signs(2, system_.size());
  typical.row(0) = std::sqrt(n) * largest_rows(x).row(0).normalized();
  Matrix image;
  const double excess = tighten(
      [&](const Attempt& attempt) {
        step_->require(attempt.factor * tolerance_, [&] { return typical; });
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

}  // namespace samplets::detail
