#pragma once

#include "samplets/basis/basis.hpp"

namespace samplets::detail {

/// The columns of one cluster's basis elements, down to and including their diagonal block.
/// Rows are kept or dropped whole, so the rest is dense and products are matrix products.
struct Panel {
  std::vector<Index> rows;  ///< ascending
  Matrix values;            ///< transposed: column i is row rows[i]
  Matrix mirrored;          ///< the same of the transposed matrix; empty if that is no other

  const Matrix& side(bool transposed) const {
    return transposed && mirrored.size() > 0 ? mirrored : values;
  }
  Index position(Index row) const {
    return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
  }
  Index n_off_diagonal() const { return values.cols() - values.rows(); }
};

/// A matrix in samplet coordinates, with a panel per cluster.
struct PanelMatrix {
  std::shared_ptr<const Basis> basis;
  std::vector<Panel> panels;
  bool symmetric = true;

  Index size() const { return basis->size(); }

  /// The sum of `measure(block)` over both triangles.
  template <class Measure>
  auto total(const Measure& measure) const {
    using Sum = decltype(measure(panels[0].values.leftCols(0)));
    constexpr Index grain = 64;
    std::vector<Sum> sums(ceil_div(length(panels), grain));
    parallel_ranges(length(panels), grain, [&](Index first, Index count) {
      Sum sum = 0;
      for (Index c = first; c < first + count; ++c) {
        const Panel& p = panels[c];
        sum += measure(p.values.leftCols(p.values.cols())) +
               measure(p.side(true).leftCols(p.n_off_diagonal()));
      }
      sums[first / grain] = sum;
    });
    return std::accumulate(sums.begin(), sums.end(), Sum{0});
  }

  double norm() const;
  Index nnz() const {
    return total([](const auto& block) { return (block.array() != 0).count(); });
  }

  /// The product with x, which has a column per basis element.
  Matrix apply(const Matrix& x, bool transposed = false) const;

  /// Calls `visit(row, column, value)` for the non-zeros of both triangles; within each column
  /// the rows ascend.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (Index c = 0; c < length(panels); ++c) {
      poll_interrupt();
      const Panel& p = panels[c];
      for (Index i = 0; i < length(p.rows); ++i) {
        for (Index j = 0; j < p.values.rows(); ++j) {
          const double mirror = i < p.n_off_diagonal() ? p.side(true)(j, i) : 0;
          if (p.values(j, i) != 0) visit(p.rows[i], basis->first(c) + j, p.values(j, i));
          if (mirror != 0) visit(basis->first(c) + j, p.rows[i], mirror);
        }
      }
    }
  }

  Matrix to_dense() const;

  SparseMatrix to_sparse() const;
};

}  // namespace samplets::detail
