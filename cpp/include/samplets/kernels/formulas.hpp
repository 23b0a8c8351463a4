#pragma once

#include "samplets/core/simd/formula.hpp"

// The formulas that also have sums in single precision, with which the tests compare them.
namespace samplets::detail {

SAMPLETS_FORMULA(plain_distance, distance, {
  if constexpr (Slope) {
    SAMPLETS_EACH (v) slope[v] = broadcast(0.5) / x[v];
  }
})

// p(r) exp(-r), where p has the degree `order`, and is 1 for 0. Its coefficients are followed by
// those of (p' - p) / (2 r).
SAMPLETS_FORMULA(polynomial_decay, short_distance, {
  if (!Slope && p.order == 0) {
    decay<Batch, Coarse>(x);
    return;
  }
  Pack factor[Batch];
  polynomial<Batch>(p.coefficients, p.order, x, factor);
  if constexpr (Slope) {
    if (p.order > 0) {
      polynomial<Batch>(p.coefficients + p.order + 1, p.order - 1, x, slope);
    } else {
      SAMPLETS_EACH (v) slope[v] = broadcast(-0.5) / x[v];
    }
  }
  decay<Batch, Coarse>(x);
  SAMPLETS_EACH (v) {
    if constexpr (Slope) slope[v] = slope[v] * x[v];
    x[v] = x[v] * factor[v];
  }
})

}  // namespace samplets::detail
