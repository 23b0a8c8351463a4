#pragma once

#include "samplets/kernels/derivative.hpp"
#include "samplets/sums/direct.hpp"
#include "samplets/sums/direct_gradients.hpp"

namespace samplets::detail {

SAMPLETS_API void add_radial_sums(const RadialFunction& function, const Points& x, const Points& y,
                                  const ConstMatrixMap& weights, simd::Digits digits,
                                  MatrixMap out) {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  const Index m = x.rows();
  const Index n = y.rows();
  const Index k = weights.rows();
  const bool gradient = out.cols() > k;
  if (k == 1 && gradient && x.cols() <= 3) {
    function.add_gradients({m, n, x.cols(), operand(x), operand(y), weights.data(), out.data(),
                            nullptr, nullptr, digits},
                           1);
  } else if (k == 1 && !gradient && m > 2 * n) {  // vectorise along the targets
    double* zeros = scratch.matrix(2 * padded(m) + n, 1).setZero().data();
    double* sums = zeros + padded(m);
    add_both_ways(function, y, x, 1, {zeros, sums + padded(m)}, {weights.data(), sums}, digits);
    out += MatrixMap(sums, m, 1);
  } else if (k == 1 && !gradient) {
    add_both_ways(function, x, y, 1, {weights.data(), out.data()}, {}, digits);
  } else {
    for (Index i = 0; i < m; i += 48) {
      const Points some = x.middleRows(i, std::min<Index>(48, m - i));
      for (Index j = 0; j < n; j += 256) {
        const Points others = y.middleRows(j, std::min<Index>(256, n - j));
        auto block = scratch.matrix(some.rows(), others.rows());
        for (Index part = 0; part * k < out.cols(); ++part) {
          if (part == 0) {
            function.evaluate(some, others, block);
          } else {
            function.differentiate(some, others, part - 1, block);
          }
          multiply_add(out.block(i, part * k, some.rows(), k), block,
                       weights.middleCols(j, others.rows()).transpose());
        }
      }
    }
  }
}

SAMPLETS_API Matrix direct_sums(const KernelFunction& kernel, const Points& x, const Points& y,
                                const Matrix& weights, bool gradient) {
  if (!gradient) return direct_product(kernel, x, y, weights);
  const Index k = weights.rows();
  Matrix sums = Matrix::Zero(k * (1 + x.cols()), x.rows());
  const std::vector<KernelTerm> terms = kernel.radial_terms();
  if (!are_plain(terms)) {
    sums.topRows(k) = direct_product(kernel, x, y, weights);
    for (Index a = 0; a < x.cols(); ++a)
      sums.middleRows((1 + a) * k, k) = direct_product(DerivativeKernel(kernel, a), x, y, weights);
    return sums;
  }
  for (const KernelTerm& term : terms) {
    const AxisMap& axes = term.factors[0]->map();
    const Vector origin = axes.origin(y);
    const Matrix sources = axes(y, origin);
    parallel_ranges(x.rows(), 24, [&](Index row, Index rows) {
      const Matrix targets = axes(x.middleRows(row, rows), origin);
      Matrix local = Matrix::Zero(rows, k * (1 + targets.cols()));
      for (Index first = 0; first < y.rows(); first += tuning::cached_sources) {
        if (first % 32768 == 0) poll_interrupt();
        const Index count = std::min<Index>(tuning::cached_sources, y.rows() - first);
        add_radial_sums(*term.factors[0]->radial(), targets, sources.middleRows(first, count),
                        {&weights(0, first), k, count}, simd::Digits::all, map(local));
      }
      const auto add = [&](Index to, Index from, double factor) {
        sums.block(to * k, row, k, rows) += factor * local.middleCols(from * k, k).transpose();
      };
      add(0, 0, term.weight());
      for (const auto& [a, column, value] : axes.jacobian())
        add(1 + column, 1 + a, value * term.weight());
    });
  }
  return sums;
}

}  // namespace samplets::detail
