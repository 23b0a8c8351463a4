#pragma once

#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/linalg/pivoted_cholesky.hpp"

namespace samplets::detail {

SAMPLETS_API PivotedCholesky::PivotedCholesky(Vector diagonal, Index max_rank,
                                              const std::function<double(Index)>& floor,
                                              const Column& column, bool clamped)
    : factor(diagonal.size(), max_rank), rest(std::move(diagonal)) {
  constexpr Index grain = 2048;  // rows that repay a task
  for (Index j = 0, pivot = 0; j < max_rank && rest.maxCoeff(&pivot) > floor(j); ++j) {
    const Vector row = factor.row(pivot).head(j).transpose();
    const double inverse = 1 / std::sqrt(rest[pivot]);
    parallel_ranges(rest.size(), grain, [&](Index first, Index count) {
      Matrix next = column(first, count, pivot);
      multiply_add(next, factor.block(first, 0, count, j), row, -1);
      for (Index i = first; i < first + count; ++i) {
        const double bound = clamped ? std::sqrt(std::max(rest[i], 0.0)) : infinity;
        factor(i, j) = std::clamp(inverse * next(i - first), -bound, bound);
        rest[i] -= square(factor(i, j));
      }
    });
    rest[pivot] = 0;
    pivots.push_back(pivot);
  }
  if (rank() < max_rank) resize_keeping(factor, factor.rows(), rank());
}

SAMPLETS_API Matrix semidefinite_root(const Matrix& a) {
  constexpr double negligible = 1e-10;  // of the largest variance
  const double floor = negligible * a.diagonal().maxCoeff();
  const auto column = [&](Index first, Index count, Index pivot) {
    return Matrix(a.block(first, pivot, count, 1));
  };
  Matrix root =
      PivotedCholesky(a.diagonal(), a.rows(), [=](Index) { return floor; }, column, true).factor;
  resize_keeping(root, a.rows(), a.rows());
  return root;
}

}  // namespace samplets::detail
