#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/matrix/panel_matrix.hpp"

namespace samplets::detail {

SAMPLETS_API double PanelMatrix::norm() const {
  const double plain = std::sqrt(total([](const auto& block) { return block.squaredNorm(); }));
  if (plain > 1e-140 && plain < infinity) return plain;
  const double unit = plain < 1 ? 1e-160 : 1e160;
  return unit * std::sqrt(total([=](const auto& block) { return (block / unit).squaredNorm(); }));
}

SAMPLETS_API Matrix PanelMatrix::apply(const Matrix& x, bool transposed) const {
  // The mirrored half scatters, so each part of the panels adds into an array of its own.
  const Index parts = std::min(get_num_threads(), 8);
  std::vector<Matrix> sums(parts);
  parallel_for(parts, [&](Index part) {
    Matrix& y = sums[part];
    y.setZero(x.rows(), x.cols());
    Buffer scratch;
    for (Index c = part; c < length(panels); c += parts) {
      const Panel& p = panels[c];
      if (p.rows.empty()) continue;
      if (c % 64 < parts) poll_interrupt();
      auto rows = scratch.matrix(x.rows(), length(p.rows));
      for (Index i = 0; i < rows.cols(); ++i) rows.col(i) = x.col(p.rows[i]);
      multiply_add(y.middleCols(basis->first(c), basis->count(c)), rows,
                   p.side(!transposed).transpose());
      multiply(rows, x.middleCols(basis->first(c), basis->count(c)), p.side(transposed));
      for (Index i = 0; i < p.n_off_diagonal(); ++i) y.col(p.rows[i]) += rows.col(i);
    }
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

SAMPLETS_API Matrix PanelMatrix::to_dense() const {
  require_memory(8 * square(real(size())), "the dense matrix", "take the sparse one");
  Matrix a = Matrix::Zero(size(), size());
  for_each_entry([&](Index row, Index column, double value) { a(row, column) = value; });
  return a;
}

SAMPLETS_API SparseMatrix PanelMatrix::to_sparse() const {
  require_memory(16 * real(nnz()), "the sparse matrix", "loosen rtol");
  SparseMatrix a(size(), size());
  Index* starts = a.outerIndexPtr();
  for_each_entry([&](Index, Index column, double) { ++starts[column + 1]; });
  std::partial_sum(starts, starts + size() + 1, starts);
  a.resizeNonZeros(starts[size()]);
  std::vector<Index> next(starts, starts + size());
  for_each_entry([&](Index row, Index column, double value) {
    a.innerIndexPtr()[next[column]] = row;
    a.valuePtr()[next[column]++] = value;
  });
  return a;
}

}  // namespace samplets::detail
