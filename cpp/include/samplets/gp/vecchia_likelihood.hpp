#pragma once

#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

/// What a Gaussian likelihood is made of, for kernels that differ only in their parameters.
///
/// Each block of observations is conditioned on its neighbours alone (Vecchia's approximation), and
/// those are found once. With at least twice as many neighbours as points, it is exact.
class VecchiaLikelihood {
 public:
  VecchiaLikelihood(const Observations& data, std::optional<Index> degree, Index n_neighbours)
      : plan_(data.system, n_neighbours, SiteHierarchy::Means::never) {
    const Trend trend = checked_trend(data.system, degree);
    n_trend_ = trend.size();
    columns_.resize(data.system.size(), n_trend_ + data.values.rows());
    columns_ << trend.basis(), trend.remove(without_offset(data.values, trend)).transpose();
  }

  struct Terms {
    double log_determinant;
    double residual;  ///< Σ rᵀ C⁻¹ r over the columns, each less its best trend
    Index n_sites;
  };

  /// For the covariance C = K + noise_factor D. With a `stride`, only every so many of the finest
  /// blocks stand for them all.
  Terms evaluate(const Kernel& kernel, double noise_factor, Index stride) const {
    const KernelFunction& function = Access::state(kernel);
    function.require_fits(plan_.hierarchy().tree().dimension());
    const auto& blocks = plan_.blocks();
    const Index coarse =
        std::min(length(blocks), std::max<Index>(length(blocks) / (2 * stride), 64));
    const Index count = coarse + ceil_div(length(blocks) - coarse, stride);
    const auto block_at = [&](Index i) -> const VecchiaPlan::Block& {
      return blocks[i < coarse ? i : coarse + (i - coarse) * stride];
    };
    std::vector<Matrix> whitened(count);
    Vector logs(count);
    parallel_for(count, [&](Index i) {
      const auto& block = block_at(i);
      const MatrixMap factor = factor_block(function, plan_.hierarchy(), block, noise_factor);
      Matrix own = select_rows(columns_, block.variables).transpose();
      divide_by_transpose(own, factor);
      whitened[i] = own.rightCols(block.n_new);
      logs[i] = 2 * factor.diagonal().tail(block.n_new).array().log().sum();
    });

    Index in_coarse = 0;
    Index in_fine = 0;
    for (Index i = 0; i < count; ++i) (i < coarse ? in_coarse : in_fine) += block_at(i).n_new;
    const double weight = in_fine > 0 ? real(columns_.rows() - in_coarse) / real(in_fine) : 1;
    Matrix all(columns_.cols(), in_coarse + in_fine);
    for (Index i = 0, at = 0; i < count; at += whitened[i++].cols()) {
      all.middleCols(at, whitened[i].cols()) = whitened[i] * (i < coarse ? 1 : std::sqrt(weight));
    }
    return {logs.head(coarse).sum() + weight * logs.tail(count - coarse).sum(),
            residual(std::move(all)), columns_.rows()};
  }

 private:
  /// Of the whitened values after Gram-Schmidt against the whitened trend.
  double residual(Matrix rows) const {
    for (Index j = 0; j < n_trend_; ++j) {
      const Matrix unit = rows.row(j).normalized();
      auto later = rows.bottomRows(rows.rows() - j - 1);
      multiply_add(later, product(later, unit.transpose()), unit, -1);
    }
    return rows.bottomRows(rows.rows() - n_trend_).squaredNorm();
  }

  VecchiaPlan plan_;
  Index n_trend_ = 0;
  Matrix columns_;  ///< the trend's polynomials, then the values; a row per site
};

}  // namespace samplets::detail
