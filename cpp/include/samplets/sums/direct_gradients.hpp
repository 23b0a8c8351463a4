#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// out += K(x, y) times the weights, which have a column per source. `out` has a row per target,
/// and a column per row of weights. If it has more, those for the slopes along each axis follow.
void add_radial_sums(const RadialFunction& function, const Points& x, const Points& y,
                     const ConstMatrixMap& weights, simd::Digits digits, MatrixMap out);

/// `direct_product`; with `gradient`, as many rows follow for each axis of x.
Matrix direct_sums(const KernelFunction& kernel, const Points& x, const Points& y,
                   const Matrix& weights, bool gradient);

}  // namespace samplets::detail
