#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/matrix/arithmetic.hpp"

namespace samplets::detail {

SAMPLETS_API PanelMatrix linear_combination(double alpha, const PanelMatrix& a, double beta,
                                            const PanelMatrix& b) {
  PanelMatrix sum{a.basis, std::vector<Panel>(a.panels.size()), a.symmetric && b.symmetric};
  parallel_for(length(sum.panels), [&](Index c) {
    Panel& merged = sum.panels[c];
    std::set_union(a.panels[c].rows.begin(), a.panels[c].rows.end(), b.panels[c].rows.begin(),
                   b.panels[c].rows.end(), std::back_inserter(merged.rows));
    merged.values.setZero(a.basis->count(c), length(merged.rows));
    if (!sum.symmetric) merged.mirrored = merged.values;
    for (const auto& [factor, part] :
         {std::pair{alpha, &a.panels[c]}, std::pair{beta, &b.panels[c]}}) {
      for (Index i = 0, at = 0; i < length(part->rows); ++i) {
        while (merged.rows[at] != part->rows[i]) ++at;
        merged.values.col(at) += factor * part->values.col(i);
        if (!sum.symmetric) merged.mirrored.col(at) += factor * part->side(true).col(i);
      }
    }
  });
  return sum;
}

SAMPLETS_API PanelMatrix affine(double alpha, PanelMatrix a, double shift) {
  for (Panel& panel : a.panels) {
    for (Matrix* side : {&panel.values, &panel.mirrored}) {
      *side *= alpha;
      side->rightCols(side->rows()).diagonal().array() += shift;
    }
  }
  return a;
}

SAMPLETS_API ProductColumns::ProductColumns(const PanelMatrix& a, const PanelMatrix& b,
                                            bool transposed)
    : left_(transposed ? b : a),
      right_(transposed ? a : b),
      basis_(*a.basis),
      transposed_(transposed),
      slot_(a.size(), -1) {}

SAMPLETS_API Matrix ProductColumns::run(Index c, const std::vector<Index>& partners) {
  std::vector<Index> start{0};
  for (const Index other : partners) {
    const auto slots = slot_.begin() + basis_.first(other);
    std::iota(slots, slots + basis_.count(other), start.back());
    start.push_back(start.back() + basis_.count(other));
  }
  const Matrix x = right_columns(c, partners, start.back());
  const Index wanted = slot_[basis_.first(c)] + basis_.count(c);
  Matrix y = Matrix::Zero(x.rows(), wanted);
  for (Index p = 0; p < length(partners); ++p) {
    const Panel& panel = left_.panels[partners[p]];
    const Index width = panel.values.rows();
    if (width == 0) continue;
    const Index end =
        std::lower_bound(panel.rows.begin(), panel.rows.end() - width, basis_.first(c + 1)) -
        panel.rows.begin();
    auto rows = scratch_.matrix(x.rows(), length(panel.rows));
    if (!x.middleCols(start[p], width).isZero(0)) {
      multiply(rows.leftCols(end), x.middleCols(start[p], width),
               panel.side(transposed_).leftCols(end));
      for (Index i = 0; i < end; ++i) {
        if (slot_[panel.rows[i]] >= 0) y.col(slot_[panel.rows[i]]) += rows.col(i);
      }
    }
    if (partners[p] > c) continue;
    rows.setZero();
    for (Index i = 0; i < rows.cols(); ++i) {
      if (slot_[panel.rows[i]] >= 0) rows.col(i) = x.col(slot_[panel.rows[i]]);
    }
    multiply_add(y.middleCols(start[p], width), rows, panel.side(!transposed_).transpose());
  }
  for (const Index other : partners)
    std::fill_n(slot_.begin() + basis_.first(other), basis_.count(other), -1);
  return y;
}

SAMPLETS_API Matrix ProductColumns::right_columns(Index c, const std::vector<Index>& partners,
                                                  Index size) const {
  Matrix x = Matrix::Zero(basis_.count(c), size);
  const Panel& of_right = right_.panels[c];
  for (Index i = 0; i < length(of_right.rows); ++i)
    x.col(slot_[of_right.rows[i]]) = of_right.side(transposed_).col(i);
  for (const Index other : partners) {
    if (other <= c || basis_.count(other) == 0) continue;
    const Panel& panel = right_.panels[other];
    for (Index i = panel.position(basis_.first(c)); panel.rows[i] < basis_.first(c + 1); ++i) {
      x.row(panel.rows[i] - basis_.first(c))
          .segment(slot_[basis_.first(other)], basis_.count(other)) =
          panel.side(!transposed_).col(i).transpose();
    }
  }
  return x;
}

SAMPLETS_API PanelMatrix pattern_product(const PanelMatrix& a, const PanelMatrix& b,
                                         const ClusterPattern& pattern, bool symmetric) {
  ClusterPattern partners = pattern;
  for (Index c = 0; c < length(pattern); ++c) {
    for (const Index other : pattern[c]) {
      if (other < c) partners[other].push_back(c);
    }
  }
  PanelMatrix result = zero_matrix(a.basis, pattern);
  result.symmetric = symmetric;
  std::atomic<Index> next{0};
  Stage stage("multiply", length(pattern));
  parallel_for(get_num_threads(), [&](Index) {
    ProductColumns upper(a, b, false);
    ProductColumns lower(a, b, true);
    for (Index c = next++; c < length(pattern); c = next++) {
      poll_interrupt();
      stage.advance();
      Panel& panel = result.panels[c];
      if (panel.rows.empty()) continue;
      panel.values = upper.run(c, partners[c]);
      if (!symmetric) {
        panel.mirrored = lower.run(c, partners[c]);
        continue;
      }
      auto diagonal = panel.values.rightCols(panel.values.rows());
      diagonal = (0.5 * (diagonal + diagonal.transpose())).eval();
    }
  });
  return result;
}

SAMPLETS_API Vector point_diagonal(const PanelMatrix& a) {
  const Basis& basis = *a.basis;
  const Tree& tree = basis.tree();
  Vector diagonal = Vector::Zero(a.size());
  parallel_for(tree.first_leaf() + 1, [&](Index i) {
    const Index leaf = tree.first_leaf() + i;
    std::vector<std::pair<Index, Matrix>> below;
    for_path(basis, leaf, [&](Index c, const ConstBlock& weights) {
      if (weights.rows() == 0) return;
      below.emplace_back(c, weights.transpose());
      const Matrix& gathered = below.back().second;
      for (const auto& [finer, finer_weights] : below) {
        const Panel& panel = a.panels[finer];
        const Index begin = panel.position(basis.first(c));
        const Index count = panel.position(basis.first(c + 1)) - begin;
        Matrix sums = product(finer_weights, panel.values.middleCols(begin, count));
        if (finer != c)
          multiply_add(sums, finer_weights, panel.side(true).middleCols(begin, count));
        for (Index j = 0; j < count; ++j) {
          diagonal.segment(tree.begin(leaf), tree.size(leaf)) +=
              sums.col(j).cwiseProduct(gathered.col(panel.rows[begin + j] - basis.first(c)));
        }
      }
    });
  });
  return diagonal;
}

}  // namespace samplets::detail
