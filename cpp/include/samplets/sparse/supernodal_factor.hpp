#pragma once

#include <atomic>
#include <thread>

#include "samplets/core/progress.hpp"
#include "samplets/sparse/substitution.hpp"

namespace samplets::detail {

/// A left-looking supernodal Cholesky factorisation, in place.
///
/// Each range of a supernode's rows is a task, which waits only for the supernodes that update it
/// and for its diagonal block. Results do not depend on the number of threads.
class SupernodalFactor {
 public:
  /// Starts with zeros; the caller writes the lower triangle into the blocks, then calls `factor`.
  explicit SupernodalFactor(FactorStructure structure) : structure_(std::move(structure)) {
    offset_.push_back(0);
    for (Index s = 0; s < n_supernodes(); ++s) {
      offset_.push_back(offset_.back() + node(s).height() * node(s).width);
      owner_.insert(owner_.end(), node(s).width, static_cast<int>(s));
    }
    std::vector<Index> height(n_supernodes(), 0);
    for (Index s = 0; s < n_supernodes(); ++s) {
      if (height[s] == length(levels_)) levels_.emplace_back();
      levels_[height[s]].push_back(s);
      if (node(s).height() == node(s).width) continue;
      Index& parent = height[owner(node(s).rows[node(s).width])];
      parent = std::max(parent, height[s] + 1);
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
    Schedule plan = schedule();
    std::atomic<bool> failed{false};
    Stage stage("factorise", offset_.back());
    stage.advance(0);
    parallel_for(length(plan.ranges), [&](Index i) {
      const Range& range = plan.ranges[i];
      try {
        if (!failed && !complete(range, plan, failed)) failed = true;
        stage.advance((range.end - range.begin) * node(range.node).width);
      } catch (...) {
        failed = true;  // releases those that wait
        throw;
      }
    });
    stage.advance(0);  // another thread may have finished last
    return !failed;
  }

  /// Solves with the unpermuted matrix, for right-hand sides with a column per row of it.
  Matrix solve(const Matrix& b) const {
    const auto& permutation = structure_.permutation;
    Matrix x(b.rows(), b.cols());
    const auto solve_rows = [&](Index first, Index count) {
      Matrix y(count, size());
      for (Index i = 0; i < size(); ++i) y.col(i) = b.col(permutation[i]).segment(first, count);
      forward(y);
      backward(y);
      for (Index i = 0; i < size(); ++i) x.col(permutation[i]).segment(first, count) = y.col(i);
    };
    if (b.rows() >= Index{8} * get_num_threads()) {
      parallel_ranges(b.rows(), std::min<Index>(ceil_div(b.rows(), get_num_threads()), 96),
                      solve_rows);
      return x;
    }
    for (Index first = 0; first < b.rows(); first += Substitution::shared_rows)
      solve_rows(first, std::min(Substitution::shared_rows, b.rows() - first));
    return x;
  }

  /// y = y L⁻ᵀ, and y = y L⁻¹, in the order of the factor.
  void forward(Matrix& y) const { substitution().forward(y); }
  void backward(Matrix& y) const { substitution().backward(y); }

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

  struct Range {
    Index node, begin, end;
  };

  struct Schedule {
    std::vector<std::vector<Update>> updates;   ///< by target, in the order their sources finish
    std::vector<Range> ranges;                  ///< each depends only on earlier ones
    std::vector<std::atomic<Index>> rows_done;  ///< by supernode; its diagonal block comes first
  };

  Substitution substitution() const {
    return {structure_.supernodes, levels_, offset_, values_.data()};
  }

  /// Takes the supernodes by their levels, so that tasks seldom wait.
  Schedule schedule() const {
    Schedule plan{std::vector<std::vector<Update>>(n_supernodes()),
                  {},
                  std::vector<std::atomic<Index>>(n_supernodes())};
    for (const auto& level : levels_) {
      Index rows = 0;
      for (const Index s : level) {
        rows += node(s).height();
        plan.ranges.push_back({s, 0, node(s).width});
      }
      // Long ranges pack less, but the threads need several.
      const Index most = std::clamp<Index>(rows / 6, 240, 3072);
      for (const Index s : level) {
        const Index below = node(s).height() - node(s).width;
        const Index step = 24 * ceil_div(below + 1, 24 * ceil_div(below + 1, most));
        for (Index i = node(s).width; i < node(s).height(); i += step)
          plan.ranges.push_back({s, i, std::min(i + step, node(s).height())});
        for (Index begin = node(s).width, end = 0; begin < node(s).height(); begin = end) {
          const Index target = owner(node(s).rows[begin]);
          end = position(s, node(target).first + node(target).width);
          plan.updates[target].push_back({s, begin, end - begin});
        }
      }
    }
    return plan;
  }

  /// Turns a range into its part of the factor. Returns false if this or another task failed.
  bool complete(const Range& range, Schedule& plan, const std::atomic<bool>& failed) {
    const auto await = [&](Index s, Index rows) {
      while (plan.rows_done[s] < rows && !failed) {
        poll_interrupt();  // which may have ended the awaited task before it began
        std::this_thread::yield();
      }
      return !failed;
    };
    for (const Update& update : plan.updates[range.node]) {
      if (!await(update.source, node(update.source).height())) return false;
      subtract(update, range.node, range.begin, range.end);
    }
    const Index width = node(range.node).width;
    auto diagonal = block(range.node).topRows(width);
    if (!(range.begin == 0 ? cholesky_in_place(diagonal) : await(range.node, width))) return false;
    for (Index i = std::max(range.begin, width); i < range.end; i += 96) {
      SAMPLETS_PER_THREAD(scratch, Buffer);  // compact columns stay in cache
      auto rows = block(range.node).middleRows(i, std::min<Index>(96, range.end - i));
      auto copy = scratch.matrix(rows.rows(), width);
      copy = rows;
      divide_by_transpose(copy, diagonal);
      rows = copy;
    }
    plan.rows_done[range.node] += range.end - range.begin;
    return true;
  }

  /// Applies an update to the rows from `begin` to `end` of supernode s.
  void subtract(const Update& update, Index s, Index begin, Index end) {
    SAMPLETS_PER_THREAD(places, std::vector<int>);
    const auto& rows = node(s).rows;
    const auto& source_rows = node(update.source).rows;
    const Index first = position(update.source, rows[begin]);
    const Index count = position(update.source, rows[end - 1] + 1) - first;
    if (count == 0) return;
    poll_interrupt();
    places.resize(count + update.count);
    for (Index i = 0, to = begin; i < count; ++i, ++to) {
      while (rows[to] != source_rows[first + i]) ++to;
      places[i] = static_cast<int>(to);
    }
    for (Index j = 0; j < update.count; ++j)
      places[count + j] = source_rows[update.begin + j] - static_cast<int>(node(s).first);
    const MatrixMap source = block(update.source);

    simd::active().downdate({count, update.count, source.cols(), first - update.begin,
                             source.data() + first, source.data() + update.begin, source.rows(),
                             places.data(), places.data() + count, block(s).data(),
                             node(s).height()});
  }

  FactorStructure structure_;
  std::vector<Index> offset_;
  std::vector<int> owner_;
  std::vector<std::vector<Index>> levels_;  ///< the supernodes by height in the elimination tree
  Buffer values_;
};

}  // namespace samplets::detail
