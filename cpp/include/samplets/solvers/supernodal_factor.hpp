#pragma once

#include "samplets/core/progress.hpp"
#include "samplets/solvers/supernodes.hpp"

namespace samplets::detail {

/// A left-looking supernodal Cholesky factorisation, in place.
///
/// Supernodes of one height in the elimination tree are independent, and so are ranges of their
/// rows, which keeps all threads busy up to the root. Results do not depend on their number.
class SupernodalFactor {
 public:
  /// Starts with zeros; the caller writes the lower triangle into the blocks, then calls `factor`.
  explicit SupernodalFactor(FactorStructure structure) : structure_(std::move(structure)) {
    offset_.push_back(0);
    for (Index s = 0; s < n_supernodes(); ++s) {
      offset_.push_back(offset_.back() + node(s).height() * node(s).width);
      owner_.insert(owner_.end(), node(s).width, static_cast<int>(s));
    }
    require_factor_memory(real(offset_.back()));
    values_.reserve(offset_.back());
    parallel_for(n_supernodes(), [&](Index s) { block(s).setZero(); });
  }

  const FactorStructure& structure() const { return structure_; }
  Index size() const { return length(owner_); }
  Index n_supernodes() const { return length(structure_.supernodes); }
  const Supernode& node(Index s) const { return structure_.supernodes[s]; }
  Index owner(Index column) const { return owner_[column]; }

  MatrixMap block(Index s) {
    return {values_.data() + offset_[s], node(s).height(), node(s).width};
  }
  ConstMatrixMap block(Index s) const {
    return {values_.data() + offset_[s], node(s).height(), node(s).width};
  }

  /// Returns false if the matrix is not positive definite.
  bool factor() {
    std::vector<std::vector<Update>> updates(n_supernodes());
    std::vector<Index> height(n_supernodes(), 0);
    std::vector<std::vector<Index>> levels;
    for (Index s = 0; s < n_supernodes(); ++s) {
      if (height[s] == length(levels)) levels.emplace_back();
      levels[height[s]].push_back(s);
      for (Index begin = node(s).width, end = 0; begin < node(s).height(); begin = end) {
        const Index target = owner(node(s).rows[begin]);
        end = position(s, node(target).first + node(target).width);
        updates[target].push_back({s, begin, end - begin});
        height[target] = std::max(height[target], height[s] + 1);
      }
    }
    std::atomic<bool> definite{true};
    Stage stage("factorise", offset_.back());
    for (const auto& level : levels) {
      Index rows = 0;
      for (const Index s : level) rows += node(s).height();
      // Long ranges pack less, but the threads need several.
      const Index most = std::clamp<Index>(rows / 6, 240, 1536);
      // The first range holds the diagonal block, whose factorisation overlaps the other updates.
      for_row_ranges(level, false, most, [&](Index s, Index begin, Index end) {
        const Index step = begin == 0 ? 144 : end;  // strips follow the triangle
        for (const Update& update : updates[s]) {
          for (Index i = begin; i < end; i += step) subtract(update, s, i, std::min(i + step, end));
        }
        if (begin == 0 && !cholesky_in_place(block(s).topRows(node(s).width))) definite = false;
      });
      if (!definite) return false;
      for_row_ranges(level, true, 192, [&](Index s, Index begin, Index end) {
        static thread_local Buffer scratch;  // compact columns stay in cache
        auto rows = block(s).middleRows(begin, end - begin);
        auto copy = scratch.matrix(rows.rows(), rows.cols());
        copy = rows;
        divide_by_transpose(copy, block(s).topRows(node(s).width));
        rows = copy;
      });
      for (const Index s : level) stage.advance(block(s).size());
    }
    return true;
  }

  /// Solves with the unpermuted matrix, for right-hand sides with a column per row of it.
  Matrix solve(const Matrix& b) const {
    const auto& permutation = structure_.permutation;
    Matrix x(b.rows(), b.cols());
    const Index batch = std::clamp<Index>(ceil_div(b.rows(), get_num_threads()), 8, 96);
    parallel_ranges(b.rows(), batch, [&](Index first, Index count) {
      Matrix y(count, size());
      for (Index i = 0; i < size(); ++i) y.col(i) = b.col(permutation[i]).segment(first, count);
      forward(y);
      backward(y);
      for (Index i = 0; i < size(); ++i) x.col(permutation[i]).segment(first, count) = y.col(i);
    });
    return x;
  }

  /// y = y L⁻ᵀ, in the order of the factor.
  void forward(Matrix& y) const {
    Buffer scratch;
    for (Index s = 0; s < n_supernodes(); ++s) {
      poll_interrupt();
      const Index width = node(s).width;
      auto own = y.middleCols(node(s).first, width);
      divide_by_transpose(own, block(s).topRows(width));
      auto below = scratch.matrix(y.rows(), node(s).height() - width);
      multiply(below, own, block(s).bottomRows(below.cols()).transpose());
      for (Index i = 0; i < below.cols(); ++i) {
        for (Index r = 0; r < y.rows(); ++r) y(r, node(s).rows[width + i]) -= below(r, i);
      }
    }
  }

  double log_determinant() const {
    double sum = 0;
    for (Index s = 0; s < n_supernodes(); ++s) sum += block(s).diagonal().array().log().sum();
    return 2 * sum;
  }

  SparseMatrix to_sparse() const {
    require_memory(24 * real(structure_.nnz()), "the sparse factor", "use solve instead");
    SparseMatrix l(size(), size());
    l.resizeNonZeros(structure_.nnz());
    Index at = 0;
    for (Index s = 0; s < n_supernodes(); ++s) {
      for (Index j = 0; j < node(s).width; ++j) {
        const Index count = node(s).height() - j;
        std::copy_n(&node(s).rows[j], count, l.innerIndexPtr() + at);
        std::copy_n(block(s).col(j).data() + j, count, l.valuePtr() + at);
        l.outerIndexPtr()[node(s).first + j + 1] = at += count;
      }
    }
    return l;
  }

  /// Where the rows from `row` on start in supernode s.
  Index position(Index s, Index row) const {
    return std::lower_bound(node(s).rows.begin(), node(s).rows.end(), row) - node(s).rows.begin();
  }

 private:
  /// The rows of an earlier supernode that are columns of the one it updates.
  struct Update {
    Index source, begin, count;
  };

  /// Consecutive rows of an update that are consecutive in its target too.
  struct Run {
    Index from, to, count;
  };

  template <class Task>
  void for_row_ranges(const std::vector<Index>& level, bool skip_diagonal, Index most,
                      const Task& task) {
    std::vector<std::array<Index, 3>> ranges;
    for (const Index s : level) {
      const Index width = node(s).width;
      const Index below = node(s).height() - width;
      const Index step = 24 * ceil_div(std::max<Index>(below, 1), 24 * ceil_div(below + 1, most));
      if (!skip_diagonal) ranges.push_back({s, 0, width});
      for (Index i = 0; i < below; i += step)
        ranges.push_back({s, width + i, width + std::min(i + step, below)});
    }
    parallel_for(length(ranges), [&](Index i) { task(ranges[i][0], ranges[i][1], ranges[i][2]); });
  }

  /// Applies an update to the rows from `begin` to `end` of supernode s.
  void subtract(const Update& update, Index s, Index begin, Index end) {
    static thread_local Buffer scratch;
    static thread_local std::vector<Run> runs;
    const auto& rows = node(s).rows;
    const auto& source_rows = node(update.source).rows;
    const Index first = position(update.source, rows[begin]);
    const Index count = position(update.source, rows[end - 1] + 1) - first;
    if (count == 0) return;
    poll_interrupt();
    runs.clear();
    for (Index i = 0, to = begin; i < count; ++i, ++to) {
      const Index expected = to;
      while (rows[to] != source_rows[first + i]) ++to;
      if (i == 0 || to != expected) runs.push_back({i, to, 0});
      ++runs.back().count;
    }

    const auto source = std::as_const(*this).block(update.source);
    const auto left = source.middleRows(first, count);
    const Index width = std::min(update.count, first + count - update.begin);
    const auto right = source.middleRows(update.begin, width).transpose();
    const int* columns = &source_rows[update.begin];
    MatrixMap target = block(s);
    if (runs.size() == 1 && columns[width - 1] - columns[0] == width - 1) {
      multiply_add(target.block(runs[0].to, columns[0] - node(s).first, count, width), left, right,
                   -1);
      return;
    }
    auto product = scratch.matrix(count, width);
    multiply(product, left, right);
    for (Index j = 0; j < width; ++j) {
      double* out = target.col(columns[j] - node(s).first).data();
      const double* in = product.col(j).data();
      for (const Run& run : runs) {
        for (Index i = 0; i < run.count; ++i) out[run.to + i] -= in[run.from + i];
      }
    }
  }

  void backward(Matrix& y) const {
    Buffer scratch;
    for (Index s = n_supernodes() - 1; s >= 0; --s) {
      poll_interrupt();
      const Index width = node(s).width;
      auto own = y.middleCols(node(s).first, width);
      auto below = scratch.matrix(y.rows(), node(s).height() - width);
      for (Index i = 0; i < below.cols(); ++i) {
        for (Index r = 0; r < y.rows(); ++r) below(r, i) = y(r, node(s).rows[width + i]);
      }
      multiply_add(own, below, block(s).bottomRows(below.cols()), -1);
      divide(own, block(s).topRows(width));
    }
  }

  FactorStructure structure_;
  std::vector<Index> offset_;
  std::vector<int> owner_;
  Buffer values_;
};

}  // namespace samplets::detail
