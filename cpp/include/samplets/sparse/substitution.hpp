#pragma once

#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/sparse/supernodes.hpp"

namespace samplets::detail {

/// Triangular solves with a supernodal factor, for a column of y per row of it.
///
/// For a few rows of y, all threads share the supernodes of each level of the elimination tree,
/// which do not depend on each other. More rows go in the order of memory, on one thread.
class Substitution {
 public:
  static constexpr Index shared_rows = 12;

  Substitution(const std::vector<Supernode>& nodes, const std::vector<std::vector<Index>>& levels,
               const std::vector<Index>& offsets, const double* values)
      : nodes_(nodes), levels_(levels), offsets_(offsets), values_(values) {}

  /// y = y L⁻ᵀ
  void forward(Matrix& y) const {
    Buffer scratch;
    if (!is_shared(y)) {
      for (Index s = 0; s < length(nodes_); ++s) {
        poll_interrupt();
        if (columns_of(y, s).isZero(0)) continue;  // a sparse y reaches few supernodes
        divide_by_transpose(columns_of(y, s), diagonal(s));
        auto update = scratch.matrix(y.rows(), below(s).rows());
        multiply(update, columns_of(y, s), below(s).transpose());
        scatter(update, s, 0, y);
      }
      return;
    }
    for (const auto& level : levels_) {
      parallel_for(length(level), [&](Index i) {
        divide_by_transpose(columns_of(y, level[i]), diagonal(level[i]));
      });
      const std::vector<Slice> slices = slice(level, true);
      // A few at a time, so that their updates stay in cache.
      for (Index first = 0; first < length(slices); first += 256) {
        std::vector<Matrix> updates(std::min<Index>(256, length(slices) - first));
        parallel_for(length(updates), [&](Index i) {
          const Slice& part = slices[first + i];
          updates[i] = product(columns_of(y, part.node),
                               below(part.node).middleRows(part.first, part.count).transpose());
        });
        for (Index i = 0; i < length(updates); ++i)
          scatter(updates[i], slices[first + i].node, slices[first + i].first, y);
      }
    }
  }

  /// y = y L⁻¹
  void backward(Matrix& y) const {
    if (!is_shared(y)) {
      for (Index s = length(nodes_) - 1; s >= 0; --s) {
        poll_interrupt();
        gather({s, 0, nodes_[s].width}, y);
        divide(columns_of(y, s), diagonal(s));
      }
      return;
    }
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      const std::vector<Slice> slices = slice(*level, false);
      parallel_for(length(slices), [&](Index i) { gather(slices[i], y); });
      parallel_for(length(*level),
                   [&](Index i) { divide(columns_of(y, (*level)[i]), diagonal((*level)[i])); });
    }
  }

 private:
  /// Some rows, or some columns, of what lies below a supernode's diagonal block.
  struct Slice {
    Index node, first, count;
  };

  bool is_shared(const Matrix& y) const {
    return y.rows() <= shared_rows && offsets_.back() > 1 << 20;
  }

  ConstMatrixMap block(Index s) const {
    return {values_ + offsets_[s], nodes_[s].height(), nodes_[s].width};
  }
  ConstBlock diagonal(Index s) const { return block(s).topRows(nodes_[s].width); }
  ConstBlock below(Index s) const {
    return block(s).bottomRows(nodes_[s].height() - nodes_[s].width);
  }
  Block columns_of(Matrix& y, Index s) const {
    return y.middleCols(nodes_[s].first, nodes_[s].width);
  }

  std::vector<Slice> slice(const std::vector<Index>& level, bool rows) const {
    std::vector<Slice> slices;
    for (const Index s : level) {
      const Index size = rows ? below(s).rows() : nodes_[s].width;
      const Index parts = std::min(ceil_div(below(s).size(), 1 << 18), ceil_div(size, 32));
      for (Index p = 0; p < parts; ++p)
        slices.push_back({s, p * size / parts, (p + 1) * size / parts - p * size / parts});
    }
    return slices;
  }

  void scatter(const ConstBlock& update, Index s, Index first, Matrix& y) const {
    const int* rows = nodes_[s].rows.data() + nodes_[s].width + first;
    for (Index i = 0; i < update.cols(); ++i) {
      for (Index r = 0; r < y.rows(); ++r) y(r, rows[i]) -= update(r, i);
    }
  }

  void gather(const Slice& part, Matrix& y) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const int* rows = nodes_[part.node].rows.data() + nodes_[part.node].width;
    auto known = scratch.matrix(y.rows(), below(part.node).rows());
    for (Index i = 0; i < known.cols(); ++i) {
      for (Index r = 0; r < y.rows(); ++r) known(r, i) = y(r, rows[i]);
    }
    multiply_add(columns_of(y, part.node).middleCols(part.first, part.count), known,
                 below(part.node).middleCols(part.first, part.count), -1);
  }

  const std::vector<Supernode>& nodes_;
  const std::vector<std::vector<Index>>& levels_;
  const std::vector<Index>& offsets_;
  const double* values_;
};

}  // namespace samplets::detail
