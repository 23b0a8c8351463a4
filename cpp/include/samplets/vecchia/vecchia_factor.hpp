#pragma once

#include <unordered_map>

#include "samplets/accuracy/lifting.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/vecchia/vecchia_plan.hpp"

namespace samplets::detail {

/// The Cholesky factor of the covariance of a block's known and new numbers. Valid until the next
/// call. The noise is that of the hierarchy times `noise_factor`.
inline MatrixMap factor_block(const KernelFunction& kernel, const SiteHierarchy& hierarchy,
                              const VecchiaPlan::Block& block, double noise_factor) {
  static thread_local Buffer factor_scratch;
  const Matrix sites = hierarchy.sites(block.variables);
  Matrix covariance = kernel_block(kernel, sites, sites);
  const Index size = block.size();
  const Index pairs = block.n_differences();
  const auto subtract_rows = [&](Matrix& x) {
    x.middleRows(size - pairs, pairs) -= x.bottomRows(pairs);
  };
  subtract_rows(covariance);
  covariance.middleCols(size - pairs, pairs) -= covariance.rightCols(pairs);
  // Without the noise, so that one very noisy observation does not lift the others.
  double magnitude = covariance.diagonal().head(size).maxCoeff();
  // The noise of a difference is independent of that of the mean, and so of all the rest.
  const Vector noise = noise_factor * hierarchy.noise(block.variables);
  covariance.diagonal() += noise;
  covariance.diagonal().segment(size - pairs, pairs) += noise.tail(pairs);

  auto own = covariance.topLeftCorner(size, size);
  if (kernel.min_degree() >= 0) {
    Matrix polynomials = Trend(sites, kernel.min_degree()).basis();
    subtract_rows(polynomials);
    make_definite(own, polynomials.topRows(size), block.n_known);
    magnitude = own.diagonal().maxCoeff();  // that has mixed the rows
  }
  auto factor = factor_scratch.matrix(size, size);
  if (!lifted_cholesky(own, factor, 2 * magnitude, 0)) throw_indefinite_kernel(own);
  return factor;
}

/// A sparse W with Wᵀ W ≈ (K + D)⁻¹: each block's rows take the part of its new numbers that its
/// neighbours do not predict, and whiten it. This is Vecchia's approximation, and always definite.
class VecchiaFactor {
 public:
  VecchiaFactor(const KernelSystem& system, Index n_neighbours, SiteHierarchy::Means means)
      : VecchiaFactor(std::make_shared<const VecchiaPlan>(system, n_neighbours, means),
                      *system.kernel, 1) {}

  /// For another kernel than the plan's, and a multiple of its noise.
  VecchiaFactor(std::shared_ptr<const VecchiaPlan> plan, const KernelFunction& kernel,
                double noise_factor)
      : plan_(std::move(plan)) {
    starts_.push_back({0, 0, 0});
    for (const auto& block : plan_->blocks()) {
      const Start last = starts_.back();
      starts_.push_back({last.row + block.n_new, last.column + length(block.variables),
                         last.entry + block.n_new * length(block.variables)});
    }
    require_memory(8 * real(nnz()), "the preconditioner", "use fewer points");
    entries_.reserve(nnz());
    Vector logs(length(plan_->blocks()));
    Stage stage("preconditioner", logs.size());
    parallel_for(logs.size(), [&](Index b) {
      const auto& block = plan_->blocks()[b];
      const MatrixMap factor = factor_block(kernel, plan_->hierarchy(), block, noise_factor);
      logs[b] = 2 * factor.diagonal().tail(block.n_new).array().log().sum();
      Matrix inverse = Matrix::Zero(padded(block.n_new), block.size());
      inverse.rightCols(block.n_new).diagonal().setOnes();
      divide(inverse, factor);
      const Index pairs = block.n_differences();
      MatrixMap w(entries_.data() + starts_[b].entry, block.n_new, length(block.variables));
      w.leftCols(block.size()) = inverse.topRows(block.n_new);
      w.rightCols(pairs) = -inverse.topRightCorner(block.n_new, pairs);
      stage.advance();
    });
    log_determinant_ = logs.sum();
  }

  Index nnz() const { return starts_.back().entry; }

  /// Of (Wᵀ W)⁻¹.
  double log_determinant() const { return log_determinant_; }

  /// Wᵀ W b, for one right-hand side a row.
  Matrix solve(const Matrix& b) const {
    const Matrix all = plan_->hierarchy().extend(b);
    return transposed(b.rows(), [&](Index i) { return whitened(all, i); });
  }

  /// W b
  Matrix whiten(const Matrix& b) const {
    const Matrix all = plan_->hierarchy().extend(b);
    Matrix result(b.rows(), b.cols());
    parallel_for(length(plan_->blocks()), [&](Index i) {
      result.middleCols(starts_[i].row, rows(i).rows()) = whitened(all, i);
    });
    return result;
  }

  /// Wᵀ z
  Matrix whiten_transposed(const Matrix& z) const {
    return transposed(z.rows(),
                      [&](Index i) { return z.middleCols(starts_[i].row, rows(i).rows()); });
  }

  /// W⁻¹ z, for a factor without means. For white noise z, that has the approximate covariance.
  Matrix colour(const Matrix& z) const {
    Matrix x = Matrix::Zero(z.rows(), z.cols());
    for (Index b = 0; b < length(plan_->blocks()); ++b) {
      poll_interrupt();
      const auto& block = plan_->blocks()[b];
      Matrix own = z.middleCols(starts_[b].row, block.n_new) - whitened(x, b);
      divide_by_transpose(own, rows(b).rightCols(block.n_new));
      for (Index j = 0; j < block.n_new; ++j)
        x.col(block.variables[block.n_known + j]) = own.col(j);
    }
    return x;
  }

  /// That of Wᵀ W.
  Vector inverse_diagonal() const {
    const SiteHierarchy& hierarchy = plan_->hierarchy();
    const auto& means = hierarchy.means();
    const Index n = hierarchy.n_observations();
    std::vector<std::pair<Index, double>> above(hierarchy.n_variables(),
                                                {-1, 0});  // mean and share
    for (Index c = 0; c < length(means); ++c) {
      if (means[c].left < 0) continue;
      above[means[c].left] = {n + c, means[c].share};
      above[means[c].right] = {n + c, 1 - means[c].share};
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
      Vector inherited(rows(b).rows());
      for (Index j = 0; j < length(variables); ++j) {
        inherited.setZero();
        for (auto [mean, share] = above[variables[j]]; mean >= 0; mean = above[mean].first) {
          if (const auto found = column.find(mean); found != column.end())
            inherited += share * rows(b).col(found->second);
          share *= above[mean].second;
        }
        squares[variables[j]] += rows(b).col(j).dot(rows(b).col(j) + 2 * inherited);
      }
    }
    for (Index c = 0; c < length(means); ++c) {
      if (means[c].left < 0) continue;
      squares[means[c].left] += square(means[c].share) * squares[n + c];
      squares[means[c].right] += square(1 - means[c].share) * squares[n + c];
    }
    return squares.head(n);
  }

 private:
  struct Start {
    Index row, column, entry;
  };

  ConstMatrixMap rows(Index b) const {
    const auto& block = plan_->blocks()[b];
    return {entries_.data() + starts_[b].entry, block.n_new, length(block.variables)};
  }

  Matrix whitened(const Matrix& all, Index b) const {
    const auto& variables = plan_->blocks()[b].variables;
    Matrix own(all.rows(), length(variables));
    for (Index j = 0; j < own.cols(); ++j) {
      for (Index r = 0; r < own.rows(); ++r) own(r, j) = all(r, variables[j]);
    }
    return product(own, rows(b).transpose());
  }

  /// Wᵀ z, where `part(b)` gives the columns of z for block b. Blocks share variables, so a wave of
  /// them is computed in parallel and then added in order.
  template <class Part>
  Matrix transposed(Index k, const Part& part) const {
    constexpr Index wave = 1024;
    Matrix all = Matrix::Zero(k, plan_->hierarchy().n_variables());
    Buffer scratch;
    for (Index first = 0; first < length(plan_->blocks()); first += wave) {
      const Index end = std::min(first + wave, length(plan_->blocks()));
      auto sums = scratch.matrix(k, starts_[end].column - starts_[first].column);
      parallel_ranges(end - first, 8, [&](Index begin, Index size) {
        for (Index b = first + begin; b < first + begin + size; ++b) {
          multiply(sums.middleCols(starts_[b].column - starts_[first].column, rows(b).cols()),
                   part(b), rows(b));
        }
      });
      const double* sum = sums.data();
      for (Index b = first; b < end; ++b) {
        for (const int variable : plan_->blocks()[b].variables) {
          for (Index r = 0; r < k; ++r) all(r, variable) += *sum++;
        }
      }
    }
    return plan_->hierarchy().fold(std::move(all));
  }

  std::shared_ptr<const VecchiaPlan> plan_;
  std::vector<Start> starts_;
  Buffer entries_;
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
