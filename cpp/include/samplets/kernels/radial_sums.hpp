#pragma once

#include "samplets/kernels/derivative.hpp"
#include "samplets/kernels/direct_sums.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

/// out += K(x, y) times the weights, which have a column per source. `out` has a row per target,
/// and a column per row of weights. If it has more, those for the slopes along each axis follow.
inline void add_radial_sums(const RadialFunction& function, const Points& x, const Points& y,
                            const ConstMatrixMap& weights, simd::Digits digits, MatrixMap out) {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  const Index m = x.rows();
  const Index n = y.rows();
  const Index k = weights.rows();
  const bool slopes = out.cols() > k;
  if (k == 1 && slopes && x.cols() <= 3) {
    function.add_gradients({m, n, x.cols(), operand(x), operand(y), weights.data(), out.data(),
                            nullptr, nullptr, digits},
                           1);
  } else if (k == 1 && !slopes && m > 2 * n) {  // vectorise along the targets
    double* zeros = scratch.matrix(2 * padded(m) + n, 1).setZero().data();
    double* sums = zeros + padded(m);
    add_both_ways(function, y, x, 1, {zeros, sums + padded(m)}, {weights.data(), sums}, digits);
    out += MatrixMap(sums, m, 1);
  } else if (k == 1 && !slopes) {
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

/// Whether there are terms, each a single radial function of up to three axes.
inline bool are_plain(const std::vector<RadialTerm>& terms) {
  return !terms.empty() && std::all_of(terms.begin(), terms.end(), [](const RadialTerm& term) {
    return term.parts.size() == 1 && term.parts[0].axes.size() <= 3;
  });
}

/// `direct_product`; with `slopes`, as many rows follow for each axis of x.
inline Matrix direct_sums(const KernelFunction& kernel, const Points& x, const Points& y,
                          const Matrix& weights, bool slopes) {
  if (!slopes) return direct_product(kernel, x, y, weights);
  const Index k = weights.rows();
  Matrix sums = Matrix::Zero(k * (1 + x.cols()), x.rows());
  const std::vector<RadialTerm> terms = kernel.terms(x.cols());
  if (!are_plain(terms)) {
    sums.topRows(k) = direct_product(kernel, x, y, weights);
    for (Index a = 0; a < x.cols(); ++a)
      sums.middleRows((1 + a) * k, k) = direct_product(DerivativeKernel(kernel, a), x, y, weights);
    return sums;
  }
  for (const RadialTerm& term : terms) {
    const RadialTerm::Part& part = term.parts[0];
    const Vector origin = part.rotation != nullptr ? turning_origin(y) : Vector();
    const Matrix sources = part.coordinates(y, origin);
    parallel_ranges(x.rows(), 24, [&](Index row, Index rows) {
      const Matrix targets = part.coordinates(x.middleRows(row, rows), origin);
      Matrix own = Matrix::Zero(rows, k * (1 + targets.cols()));
      for (Index first = 0; first < y.rows(); first += 1024) {
        if (first % 32768 == 0) poll_interrupt();
        const Index count = std::min<Index>(1024, y.rows() - first);
        add_radial_sums(*part.function, targets, sources.middleRows(first, count),
                        {&weights(0, first), k, count}, simd::Digits::all, map(own));
      }
      if (part.rotation != nullptr) {
        MatrixMap turned_slopes(&own(0, k), rows * k, targets.cols());
        turned_slopes = product(turned_slopes, part.rotation->transpose());
      }
      for (Index c = 0; c <= targets.cols(); ++c)
        sums.block(c == 0 ? 0 : (1 + part.axes[c - 1]) * k, row, k, rows) +=
            term.factor * own.middleCols(c * k, k).transpose();
    });
  }
  return sums;
}

}  // namespace samplets::detail
