#pragma once

#include "samplets/core/random.hpp"
#include "samplets/sums/row_sample.hpp"

namespace samplets::detail::tuning {

/// Vectors of random signs for a Frobenius norm; eight fill a vector register. [matrix; accuracy]
inline constexpr Index frobenius_probes = 8;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Estimates ‖K(x, y) w - product‖₂ for each row w of weights, from exact sums at a sample of x.
/// Further rows of the product are slopes, as in `direct_sums`. Each `seed` draws rows of its own.
Vector sampled_error(const KernelFunction& kernel, const Points& x, const Points& y,
                     const Matrix& weights, const Matrix& product, std::uint64_t seed,
                     Index count = tuning::checked_rows);

/// Estimates the Frobenius distance between K(x, y) and the linear map `apply`, by random signs.
/// Each `draw` has signs and rows of its own.
template <class Apply>
double frobenius_error(const KernelFunction& kernel, const Points& x, const Points& y,
                       const Apply& apply, std::uint64_t draw) {
  constexpr Index probes = tuning::frobenius_probes;
  const Matrix signs = Random(2 * draw + 2).signs(probes, y.rows());
  const Matrix product = apply(signs);
  require_finite_kernel(product);
  return sampled_error(kernel, x, y, signs, product, 2 * draw + 1).norm() / std::sqrt(real(probes));
}

/// Estimates the root mean square of the entries of K(x, y), rather too low than too high: a
/// median of means, so that one lucky row cannot inflate it and loosen every tolerance.
double typical_entry(const KernelFunction& kernel, const Points& x, const Points& y);

/// Spot-checks k(x, y) = k(y, x), on spread points and on neighbours in the given order.
void require_symmetric(const KernelFunction& kernel, const Points& points);

}  // namespace samplets::detail
