#pragma once

#include <unordered_map>

#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/vecchia/block_colours.hpp"
#include "samplets/vecchia/block_factor.hpp"

namespace samplets::detail {

/// A sparse W with Wᵀ W ≈ (K + D)⁻¹: each block's rows take the part of its new numbers that its
/// neighbours do not predict, and whiten it. This is Vecchia's approximation, and always definite.
class VecchiaFactor {
 public:
  /// A preconditioner takes `floats` for the blocks whose rounding cannot matter to it.
  enum class Storage : std::uint8_t { doubles, floats };

  VecchiaFactor(const KernelSystem& system, Index n_neighbours, SiteHierarchy::Means means,
                Storage storage = Storage::doubles)
      : VecchiaFactor(std::make_shared<const VecchiaPlan>(system, n_neighbours, means),
                      *system.kernel, nullptr, storage) {}

  /// For another kernel than the plan's, and, unless that is null, another noise.
  VecchiaFactor(std::shared_ptr<const VecchiaPlan> plan, const KernelFunction& kernel,
                const Vector* noise, Storage storage = Storage::doubles)
      : plan_(std::move(plan)), colours_(*plan_), stored_(plan_->blocks().size()) {
    const auto& blocks = plan_->blocks();
    Index entries = 0;
    for (const int b : plan_->by_place()) {
      stored_[b].entry =
          std::exchange(entries, entries + blocks[b].n_new * padded(length(blocks[b].variables)));
      nnz_ += blocks[b].n_new * length(blocks[b].variables);
    }
    for (Index b = 1; b < length(blocks); ++b)
      stored_[b].row = stored_[b - 1].row + blocks[b - 1].n_new;
    const bool floats = storage == Storage::floats;
    require_memory((floats ? 4 : 8) * real(entries), "the preconditioner", "use fewer points");
    entries_.reserve(floats ? entries / 2 : entries);
    const double largest_norm = floats ? float_limit(kernel) : 0;
    Vector logs(length(blocks));
    std::atomic<Index> wide{0};
    Stage stage("preconditioner", logs.size());
    parallel_ranges(logs.size(), 1 + logs.size() / 2048, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        poll_interrupt();
        const Index b = plan_->by_place()[i];
        const MatrixMap factor =
            factor_block(kernel, plan_->hierarchy(), blocks[b],
                         noise != nullptr ? *noise : plan_->hierarchy().noise());
        logs[b] = 2 * factor.diagonal().tail(blocks[b].n_new).array().log().sum();
        const Index more = store(b, factor, largest_norm);
        if (const Index before = wide.fetch_add(more); before >> 24 != (before + more) >> 24)
          require_memory(4 * real(entries) + 8 * real(before), "the preconditioner",
                         "use fewer points");
      }
      stage.advance(count);
    });
    log_determinant_ = logs.sum();
  }

  Index nnz() const { return nnz_; }

  /// Of (Wᵀ W)⁻¹.
  double log_determinant() const { return log_determinant_; }

  /// Wᵀ W b, for one right-hand side a row.
  Matrix solve(const Matrix& b) const {
    const Matrix extended =
        plan_->hierarchy().has_means() ? plan_->hierarchy().extend(b) : Matrix();
    const Matrix& all = extended.size() > 0 ? extended : b;
    return added_up(b.rows(), [&](Index i, MatrixMap sums) {
      const MatrixMap own = gathered(all, i);
      if (stored_[i].unit > 0 && b.rows() == 1) {
        simd::active().gram_product(as_floats(i), own.cols(), plan_->blocks()[i].n_new, own.data(),
                                    sums.data());
        sums *= square(stored_[i].unit);
      } else {
        const ConstMatrixMap w = columns(i);
        multiply(sums, product(own, w), w.transpose());
      }
    });
  }

  /// W b
  Matrix whiten(const Matrix& b) const {
    const Matrix all = plan_->hierarchy().extend(b);
    Matrix result(b.rows(), b.cols());
    parallel_for(length(plan_->blocks()), [&](Index i) {
      result.middleCols(stored_[i].row, plan_->blocks()[i].n_new) = whitened(all, i);
    });
    return result;
  }

  /// Wᵀ z
  Matrix whiten_transposed(const Matrix& z) const {
    return added_up(z.rows(), [&](Index i, MatrixMap sums) {
      multiply(sums, z.middleCols(stored_[i].row, plan_->blocks()[i].n_new),
               columns(i).transpose());
    });
  }

  /// W⁻¹ z, for a factor without means. For white noise z, that has the approximate covariance.
  Matrix colour(const Matrix& z) const {
    Matrix x = Matrix::Zero(z.rows(), z.cols());
    for (Index b = 0; b < length(plan_->blocks()); ++b) {
      poll_interrupt();
      const auto& block = plan_->blocks()[b];
      Matrix own = z.middleCols(stored_[b].row, block.n_new) - whitened(x, b);
      divide_by_transpose(own,
                          Matrix(columns(b).middleRows(block.n_known, block.n_new).transpose()));
      for (Index j = 0; j < block.n_new; ++j)
        x.col(block.variables[block.n_known + j]) = own.col(j);
    }
    return x;
  }

  /// That of Wᵀ W.
  Vector inverse_diagonal() const {
    const SiteHierarchy& hierarchy = plan_->hierarchy();
    const Index n = hierarchy.n_observations();
    std::vector<std::pair<Index, double>> above(hierarchy.n_variables(),
                                                {-1, 0});  // mean and share
    for (Index c = 0; c < n - 1; ++c) {
      if (!hierarchy.is_mean(c)) continue;
      const SiteHierarchy::Mean parts = hierarchy.mean(c);
      above[parts.left] = {n + c, parts.share};
      above[parts.right] = {n + c, 1 - parts.share};
    }
    // An observation's column in a block is its share of those of all the means above it there.
    Vector squares = Vector::Zero(hierarchy.n_variables());
    for (Index b = 0; b < length(plan_->blocks()); ++b) {
      poll_interrupt();
      const auto& variables = plan_->blocks()[b].variables;
      std::unordered_map<Index, Index> column;
      for (Index j = 0; j < length(variables); ++j) {
        if (variables[j] >= n) column[variables[j]] = j;
      }
      const Matrix w = columns(b).transpose();
      Vector inherited(w.rows());
      for (Index j = 0; j < length(variables); ++j) {
        inherited.setZero();
        for (auto [mean, share] = above[variables[j]]; mean >= 0; mean = above[mean].first) {
          if (const auto found = column.find(mean); found != column.end())
            inherited += share * w.col(found->second);
          share *= above[mean].second;
        }
        squares[variables[j]] += w.col(j).dot(w.col(j) + 2 * inherited);
      }
    }
    for (Index c = 0; c < n - 1; ++c) {
      if (!hierarchy.is_mean(c)) continue;
      const SiteHierarchy::Mean parts = hierarchy.mean(c);
      squares[parts.left] += square(parts.share) * squares[n + c];
      squares[parts.right] += square(1 - parts.share) * squares[n + c];
    }
    return squares.head(n);
  }

 private:
  /// A block's rows of W are stored as columns, padded to whole vectors.
  struct Stored {
    Index row = 0;    ///< its first in W
    Index entry = 0;  ///< among the entries, unless it has `own` doubles
    double unit = 0;  ///< of its floats, if it has them
    Matrix own;
  };

  /// The mean square norm of a row up to which floats will do. Their errors meet the whole
  /// variance of the kernel, and add up over the rows.
  double float_limit(const KernelFunction& kernel) const {
    const Index n = plan_->hierarchy().n_observations();
    const std::vector<Index> chosen = Random().stratified(n, 32);
    const Matrix sample = plan_->hierarchy().sites({chosen.begin(), chosen.end()});
    const double variance = kernel_block(kernel, sample, sample).cwiseAbs().maxCoeff();
    return std::max(tuning::rounding_share / (square(0x1p-25) * real(n) * variance), 1e-300);
  }

  /// Without a `largest_norm`, all entries are doubles. Returns how many it had to add.
  Index store(Index b, const MatrixMap& factor, double largest_norm) {
    SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
    const auto& block = plan_->blocks()[b];
    auto inverse = scratch[0].matrix(padded(block.n_new), block.size()).setZero();
    inverse.rightCols(block.n_new).diagonal().setOnes();
    divide(inverse, factor);

    Stored& stored = stored_[b];
    const Index height = padded(length(block.variables));
    const Index pairs = block.n_differences();
    MatrixMap w(largest_norm == 0 ? entries_.data() + stored.entry
                                  : scratch[1].reserve(height * block.n_new),
                height, block.n_new);
    w.topRows(block.size()) = inverse.topRows(block.n_new).transpose();
    w.middleRows(block.size(), pairs) = -w.middleRows(block.size() - pairs, pairs);
    w.bottomRows(height - length(block.variables)).setZero();
    if (largest_norm == 0) return 0;
    const double norm = w.norm();
    const double least = w.middleRows(block.n_known, block.n_new).diagonal().minCoeff();
    if (!(square(norm) <= largest_norm * real(block.n_new) && least > 1e-20 * norm)) {
      stored.own = w;
      return w.size();
    }
    stored.unit = norm;
    Eigen::MatrixXf::Map(reinterpret_cast<float*>(entries_.data()) + stored.entry, height,
                         block.n_new) = (w * (1 / norm)).cast<float>();
    return 0;
  }

  const float* as_floats(Index b) const {
    return reinterpret_cast<const float*>(entries_.data()) + stored_[b].entry;
  }

  /// Valid until the next call.
  ConstMatrixMap columns(Index b) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const Stored& stored = stored_[b];
    const Index height = padded(length(plan_->blocks()[b].variables));
    const Index width = plan_->blocks()[b].n_new;
    if (stored.own.size() > 0) return map(stored.own);
    if (stored.unit == 0) return {entries_.data() + stored.entry, height, width};
    scratch.matrix(height, width) =
        stored.unit * Eigen::MatrixXf::Map(as_floats(b), height, width).cast<double>();
    return {scratch.data(), height, width};
  }

  /// The columns of a block's variables, padded with zeros. Valid until the next call.
  MatrixMap gathered(const Matrix& all, Index b) const {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const auto& variables = plan_->blocks()[b].variables;
    const Index k = all.rows();
    auto own = scratch.matrix(k, padded(length(variables)));
    double* to = own.data();
    for (Index j = 0; j < length(variables) && k == 1; ++j) *to++ = all(variables[j]);
    for (Index j = 0; j < length(variables) && k > 1; ++j)
      to = std::copy_n(&all(0, variables[j]), k, to);
    std::fill(to, own.data() + own.size(), 0.0);
    return own;
  }

  Matrix whitened(const Matrix& all, Index b) const {
    return product(gathered(all, b), columns(b));
  }

  /// What `part(b, sums)` sets for the variables of each block, added up by observation.
  template <class Part>
  Matrix added_up(Index k, const Part& part) const {
    Matrix all = parallel_zeros(k, plan_->hierarchy().n_variables());
    colours_.for_each_block([&](Index b) {
      SAMPLETS_PER_THREAD(scratch, Buffer);
      const auto& variables = plan_->blocks()[b].variables;
      const auto sums = scratch.matrix(k, padded(length(variables)));
      part(b, sums);
      for (Index j = 0; j < length(variables) && k == 1; ++j) all(variables[j]) += sums(j);
      for (Index j = 0; j < length(variables) && k > 1; ++j) all.col(variables[j]) += sums.col(j);
    });
    return plan_->hierarchy().fold(std::move(all));
  }

  std::shared_ptr<const VecchiaPlan> plan_;
  BlockColours colours_;
  std::vector<Stored> stored_;
  Buffer entries_;
  Index nnz_ = 0;
  double log_determinant_ = 0;
};

/// More dimensions have more near neighbours. Each further attempt doubles them.
inline Index neighbour_count(Index dimension, int attempt) {
  const Index base = dimension == 1 ? tuning::line_neighbours : tuning::neighbours(dimension);
  return base << attempt;
}

inline Index neighbour_count(const KernelSystem& system, int attempt) {
  return neighbour_count(FeatureSpace(*system.kernel, system.tree->dimension()).dimension(),
                         attempt);
}

}  // namespace samplets::detail
