#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/sparse/selected_inversion.hpp"

namespace samplets::detail {

SAMPLETS_API SelectedInverse::SelectedInverse(const SupernodalFactor& factor)
    : factor_(factor),
      inverse_(with_room_for_two(factor.structure())),
      new_index_(factor.structure().inverse_permutation()) {
  std::vector<Index> depth(factor.n_supernodes(), 0);
  std::vector<std::vector<Index>> levels;
  for (Index s = factor.n_supernodes() - 1; s >= 0; --s) {
    const Supernode& node = factor.node(s);
    if (node.height() > node.width) depth[s] = depth[factor.owner(node.rows[node.width])] + 1;
    if (depth[s] == length(levels)) levels.emplace_back();
    levels[depth[s]].push_back(s);
  }
  Stage stage("invert", factor.n_supernodes());
  for (const auto& level : levels) {
    if (length(level) >= Index{3} * get_num_threads()) {
      parallel_for(length(level), [&](Index i) { invert(level[i], 1); });
    } else {
      for (const Index s : level) invert(s, get_num_threads());
    }
    stage.advance(length(level));
  }
}

SAMPLETS_API double SelectedInverse::entry(Index i, Index j, Index& hint) const {
  const auto [column, row] = std::minmax(new_index_[i], new_index_[j]);
  const Index s = inverse_.owner(column);
  const Supernode& node = inverse_.node(s);
  if (hint + 1 < node.height() && node.rows[hint + 1] == row) {
    ++hint;
  } else if (hint >= node.height() || node.rows[hint] != row) {
    hint = inverse_.position(s, row);
    if (hint == node.height() || node.rows[hint] != row) return 0;
  }
  return inverse_.block(s)(hint, column - node.first);
}

SAMPLETS_API void SelectedInverse::add_to(PanelMatrix& sum, double weight) const {
  parallel_for(length(sum.panels), [&](Index c) {
    Panel& panel = sum.panels[c];
    for (Index j = 0, hint = 0; j < panel.values.rows(); ++j) {
      for (Index i = 0; i < length(panel.rows); ++i)
        panel.values(j, i) += weight * entry(panel.rows[i], sum.basis->first(c) + j, hint);
    }
  });
}

SAMPLETS_API FactorStructure SelectedInverse::with_room_for_two(const FactorStructure& structure) {
  require_memory(16 * real(structure.nnz()), "the Cholesky factor and its inverse",
                 "use fewer points or a sparser matrix");
  return structure;
}

SAMPLETS_API void SelectedInverse::invert(Index s, Index parts) {
  const Supernode& node = factor_.node(s);
  const Index width = node.width;
  const Index below = node.height() - width;
  const auto diagonal = factor_.block(s).topRows(width);
  const Index grain = std::max<Index>(192, ceil_div(below, 4 * parts));
  Matrix y(below, width);
  parallel_ranges(below, 192, [&](Index begin, Index size) {
    Matrix multipliers = factor_.block(s).middleRows(width + begin, size);
    divide(multipliers, diagonal);
    y.middleRows(begin, size) = multipliers;
  });

  std::vector<Index> starts;  // of the runs of rows that are columns of one ancestor
  for (Index i = width; i < node.height();) {
    starts.push_back(i - width);
    const Supernode& ancestor = factor_.node(factor_.owner(node.rows[i]));
    i = factor_.position(s, ancestor.first + ancestor.width);
  }
  starts.push_back(below);
  auto z = inverse_.block(s).bottomRows(below);
  std::vector<Matrix> extra(parts - 1);
  parallel_for(parts, [&](Index part) {
    if (part > 0) extra[part - 1].setZero(below, width);
    // Back and forth, since the runs get cheaper.
    for (Index t = 0; t + 1 < length(starts); ++t) {
      if ((t / parts % 2 == 0 ? t % parts : parts - 1 - t % parts) != part) continue;
      subtract_run(&node.rows[width], starts[t], starts[t + 1], y,
                   part == 0 ? Block(z) : Block(extra[part - 1]));
    }
  });

  std::vector<Matrix> corners(ceil_div(below, grain));
  parallel_ranges(below, grain, [&](Index begin, Index size) {
    for (const Matrix& sums : extra) z.middleRows(begin, size) += sums.middleRows(begin, size);
    corners[begin / grain] =
        product(y.middleRows(begin, size).transpose(), z.middleRows(begin, size));
  });
  Matrix corner = Matrix::Identity(width, width);
  divide_by_factored(corner, diagonal);
  for (const Matrix& part : corners) corner -= part;
  inverse_.block(s).topRows(width) = 0.5 * (corner + corner.transpose());
}

SAMPLETS_API void SelectedInverse::subtract_run(const int* rows, Index begin, Index end,
                                                const Matrix& y, Block z) const {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  SAMPLETS_PER_THREAD(runs, std::vector<std::array<Index, 3>>);  // from, to, count
  const Index t = inverse_.owner(rows[begin]);
  const Supernode& ancestor = inverse_.node(t);
  const Index count = end - begin;
  const Index slice = std::max<Index>(count, 24 * (2048 / count));  // stays in cache for both uses
  Index from = rows[begin] - ancestor.first;
  for (Index first = begin; first < y.rows(); first += slice) {
    poll_interrupt();
    const Index size = std::min(slice, y.rows() - first);
    runs.clear();
    for (Index i = 0; i < size; ++i, ++from) {
      const Index expected = from;
      while (ancestor.rows[from] != rows[first + i]) ++from;
      if (i == 0 || from != expected) runs.push_back({from, i, 0});
      ++runs.back()[2];
    }
    auto block = scratch.matrix(size, count);
    for (Index j = 0; j < count; ++j) {
      const double* in = inverse_.block(t).col(rows[begin + j] - ancestor.first).data();
      double* out = block.col(j).data();
      for (const auto& [source, to, run] : runs) {
        for (Index i = 0; i < run; ++i) out[to + i] = in[source + i];
      }
    }
    multiply_add(z.middleRows(first, size), block, y.middleRows(begin, count), -1);
    const Index rest = first == begin ? size - count : size;
    multiply_add(z.middleRows(begin, count), block.bottomRows(rest).transpose(),
                 y.middleRows(first + size - rest, rest), -1);
  }
}

}  // namespace samplets::detail
