#pragma once

#include "samplets/gp/merged_sites.hpp"
#include "samplets/gp/whitened_system.hpp"
#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

/// The observations as a likelihood needs them, for kernels that differ only in their parameters.
struct LikelihoodData {
  MergedSites merged;
  double repeats_determinant = merged.log_determinant();
  Index n_trend = 0;
  Matrix columns;  ///< the trend's polynomials, then the values; a row per merged site
  Matrix scatter;  ///< the same for what merging leaves, whitened, and a column per observation

  LikelihoodData(const Observations& data, std::optional<Index> degree) : merged(data.system) {
    const Trend trend = checked_trend(data.system, degree);
    n_trend = trend.size();
    Matrix all(data.system.size(), n_trend + data.values.rows());
    all << trend.basis(), trend.remove(without_offset(data.values, trend)).transpose();
    columns = merged.means(all);
    scatter = merged.scatter(all).transpose();
  }

  Index n_sites() const { return columns.rows(); }
};

/// What a Gaussian likelihood is made of, for the covariance C = K + noise_factor D.
///
/// Each block of sites is conditioned on its neighbours alone (Vecchia's approximation), and those
/// are found once, for one kernel. With at least twice as many neighbours as sites, it is exact.
class VecchiaLikelihood {
 public:
  VecchiaLikelihood(std::shared_ptr<const LikelihoodData> data, const Kernel& kernel,
                    Index n_neighbours)
      : data_(std::move(data)),
        plan_(std::make_shared<const VecchiaPlan>(system(kernel, 1), n_neighbours,
                                                  SiteHierarchy::Means::never)) {}

  struct Terms {
    double log_determinant;
    Vector squares;  ///< rᵀ C⁻¹ r for each column, less its best trend
    Index n_observations;
  };

  /// With a `stride`, only every so many of the finest blocks stand for them all.
  Terms evaluate(const Kernel& kernel, double noise_factor, Index stride) const {
    const KernelFunction& function = Access::state(kernel);
    function.require_fits(data_->merged.system().tree->dimension());
    const auto& blocks = plan_->blocks();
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
      const MatrixMap factor = factor_block(function, plan_->hierarchy(), block, noise_factor);
      Matrix own = select_rows(data_->columns, block.variables).transpose();
      divide_by_transpose(own, factor);
      whitened[i] = own.rightCols(block.n_new);
      logs[i] = 2 * factor.diagonal().tail(block.n_new).array().log().sum();
    });

    Index in_coarse = 0;
    Index in_fine = 0;
    for (Index i = 0; i < count; ++i) (i < coarse ? in_coarse : in_fine) += block_at(i).n_new;
    const double weight = in_fine > 0 ? real(data_->n_sites() - in_coarse) / real(in_fine) : 1;
    Matrix all(data_->columns.cols(), in_coarse + in_fine);
    for (Index i = 0, at = 0; i < count; at += whitened[i++].cols()) {
      all.middleCols(at, whitened[i].cols()) = whitened[i] * (i < coarse ? 1 : std::sqrt(weight));
    }
    const Matrix rest = residuals(all, noise_factor);
    return terms(logs.head(coarse).sum() + weight * logs.tail(count - coarse).sum(), rest,
                 noise_factor);
  }

  struct Validation {
    Terms approximate;
    Terms corrected;
    double error;  ///< of the corrected log-determinant; infinite if it could not be had
  };

  /// The terms under the true covariance, from a few products with it, to about `tolerance`. The
  /// probes are the same in each call, so differences between nearby kernels are more accurate.
  Validation validate(const Kernel& kernel, double noise_factor, double tolerance) const {
    const KernelSystem truth = system(kernel, noise_factor);
    const VecchiaFactor w(plan_, *truth.kernel, noise_factor);
    const Matrix rest = residuals(w.whiten(data_->columns.transpose()), noise_factor);
    const Terms approximate = terms(w.log_determinant(), rest, noise_factor);
    // In units of their own scatter, the residuals weigh in the tolerance as the probes do.
    const Vector variances =
        (approximate.squares / real(approximate.n_observations)).cwiseMax(1e-300);
    const double accuracy = std::clamp(0.3 * tolerance / std::sqrt(real(truth.size())), 1e-6, 1e-3);
    const auto found = WhitenedSystem(truth, w, accuracy)
                           .correction(tuning::validation_probes,
                                       variances.cwiseSqrt().cwiseInverse().asDiagonal() *
                                           rest.leftCols(truth.size()),
                                       tolerance);
    if (found.capped || !std::isfinite(found.error)) return {approximate, approximate, infinity};
    return {
        approximate,
        {approximate.log_determinant + found.log_determinant,
         approximate.squares + found.squares.cwiseProduct(variances), approximate.n_observations},
        found.error};
  }

 private:
  KernelSystem system(const Kernel& kernel, double noise_factor) const {
    const KernelSystem& sites = data_->merged.system();
    return {Access::shared(kernel), sites.tree, noise_factor * sites.smoothing};
  }

  /// The whitened values after Gram-Schmidt against the whitened trend: first those at the sites,
  /// then the scatter within them.
  Matrix residuals(const Matrix& at_sites, double noise_factor) const {
    Matrix rows(at_sites.rows(), at_sites.cols() + data_->scatter.cols());
    rows.leftCols(at_sites.cols()) = at_sites;
    rows.rightCols(data_->scatter.cols()) = data_->scatter / std::sqrt(noise_factor);
    for (Index j = 0; j < data_->n_trend; ++j) {
      const Matrix unit = rows.row(j).normalized();
      auto later = rows.bottomRows(rows.rows() - j - 1);
      multiply_add(later, product(later, unit.transpose()), unit, -1);
    }
    return rows.bottomRows(rows.rows() - data_->n_trend);
  }

  Terms terms(double log_determinant, const Matrix& residuals, double noise_factor) const {
    const MergedSites& merged = data_->merged;
    return {log_determinant + data_->repeats_determinant +
                real(merged.n_repeats()) * std::log(noise_factor),
            row_dots(residuals, residuals), data_->n_sites() + merged.n_repeats()};
  }

  std::shared_ptr<const LikelihoodData> data_;
  std::shared_ptr<const VecchiaPlan> plan_;
};

}  // namespace samplets::detail
