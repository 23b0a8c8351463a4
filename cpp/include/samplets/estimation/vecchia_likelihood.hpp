#pragma once

#include "samplets/estimation/block_derivatives.hpp"
#include "samplets/estimation/true_solves.hpp"
#include "samplets/gp/whitened_system.hpp"

namespace samplets::detail::tuning {

/// Probes for the likelihood at its optimum: with one column of values, they fill a vector
/// register. [modis; speed]
inline constexpr Index validation_probes = 7;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What a Gaussian likelihood is made of.
///
/// Each block of sites is conditioned on its neighbours alone (Vecchia's approximation), and those
/// are found once, for one kernel. With at least twice as many neighbours as sites, it is exact.
class VecchiaLikelihood {
 public:
  VecchiaLikelihood(const LikelihoodData& data, const KernelPointer& kernel, const Vector& noise,
                    Index n_neighbours, bool restricted)
      : data_(data),
        restricted_(restricted),
        plan_(std::make_shared<const VecchiaPlan>(KernelSystem{kernel, data.tree(), noise},
                                                  n_neighbours, SiteHierarchy::Means::never)) {}

  struct Terms {
    double log_determinant;  ///< if it is restricted, with that of Pᵀ C⁻¹ P
    Vector squares;          ///< rᵀ C⁻¹ r for each column, less its best trend
    Index count;             ///< of independent numbers in each
    Matrix
        mix;  ///< its rows turn the data's columns into a whitened basis of the trend, and each r
    double kurtosis = 3;  ///< of the whitened r, averaged over the columns
  };

  Terms evaluate(const KernelFunction& kernel, const PooledData& data, Index stride) const {
    const std::vector<Chosen> chosen = thinned(stride);
    Vector logs(length(chosen));
    Matrix all(data.columns->cols(), chosen.back().first + chosen.back().block->n_new);
    parallel_for(logs.size(), [&](Index i) {
      const VecchiaPlan::Block& block = *chosen[i].block;
      const MatrixMap factor = factor_block(kernel, plan_->hierarchy(), block, data.noise);
      Matrix whitened = select_rows(*data.columns, block.variables).transpose();
      divide_by_transpose(whitened, factor);
      all.middleCols(chosen[i].first, block.n_new) =
          std::sqrt(chosen[i].weight) * whitened.rightCols(block.n_new);
      logs[i] = 2 * chosen[i].weight * factor.diagonal().tail(block.n_new).array().log().sum();
    });
    return orthogonalised(logs.sum(), all, data);
  }

  /// That of Σ (log_determinant + squares[j] precisions[j]) / 2 over the columns with a precision,
  /// by the wanted parameters and then the nugget.
  Vector gradient(const KernelDerivatives& kernel, const PooledData& data, Index stride,
                  const Terms& terms, const Vector& precisions) const {
    const double count = real((precisions.array() > 0).count());
    // The derivative of log det Pᵀ C⁻¹ P is that of the squares of its whitened basis.
    Vector weights =
        Vector::Constant(precisions.size() + (restricted_ ? data_.n_trend() : 0), count);
    weights.tail(precisions.size()) = precisions;
    return gradient(kernel, data, stride, count,
                    weights.cwiseSqrt().asDiagonal() * terms.mix.bottomRows(weights.size()));
  }

  /// That of half the log-determinant of the covariance alone.
  Vector determinant_gradient(const KernelDerivatives& kernel, const PooledData& data) const {
    return gradient(kernel, data, 1, 1, Matrix::Zero(1, data.columns->cols()));
  }

  /// As in `BlockDerivatives`, from about a hundred blocks: the coarsest, and then ever fewer.
  Matrix information(const KernelDerivatives& kernel, const PooledData& data) const {
    const Index total = length(plan_->blocks());
    std::vector<Chosen> chosen;
    for (Index first = 0, step = 0; first < total; first += step) {
      step = std::min(std::clamp<Index>(first / 8, 1, 1 + total / 64), total - first);
      const VecchiaPlan::Block& block = plan_->blocks()[first + step / 2];
      chosen.push_back({&block, real(sites_in(first, first + step)) / real(block.n_new), 0});
    }
    std::vector<Matrix> parts(chosen.size());
    parallel_for(length(chosen), [&](Index i) {
      parts[i] = chosen[i].weight *
                 BlockDerivatives(kernel, plan_->hierarchy(), *chosen[i].block, data).information();
    });
    for (Index i = 1; i < length(parts); ++i) parts[0] += parts[i];
    Matrix repeats(data.freedom.size(), 2);
    repeats << data.nugget_shares, Vector::Ones(repeats.rows());
    multiply_add(parts[0].bottomRightCorner(2, 2), repeats.transpose(),
                 Matrix(data.freedom.asDiagonal() * repeats), 0.5);
    return parts[0];
  }

  struct Validation {
    Terms approximate;
    Terms corrected;
    double error;  ///< of the corrected log-determinant; infinite if it could not be had
    TrueSolves solves{};
  };

  /// The terms under the true covariance, from a few products with it, to about `tolerance`. The
  /// probes are the same for one `seed`, so differences between nearby kernels are more accurate.
  Validation validate(const KernelPointer& kernel, const PooledData& data, double tolerance,
                      bool with_solves, std::uint64_t seed) const {
    const auto covariance = std::make_shared<TrueCovariance>(system(kernel, data), plan_);
    const KernelSystem& truth = covariance->system;
    const VecchiaFactor& w = covariance->w;
    Matrix rows = w.whiten(data.columns->transpose());
    const Terms approximate = orthogonalised(w.log_determinant(), rows, data);
    // In units of their own scatter, the residuals weigh in the tolerance as the probes do.
    const Index k = approximate.squares.size();
    Vector variances = Vector::Ones(restricted_ ? rows.rows() : k);
    variances.tail(k) = (approximate.squares / real(approximate.count)).cwiseMax(1e-300);
    double accuracy = std::clamp(0.3 * tolerance / std::sqrt(real(truth.size())), 1e-6, 1e-3);
    if (kernel->min_degree() < 0) {  // a faint kernel must not vanish in the products' errors
      const double signal = kernel_diagonal(*kernel, truth.points().topRows(1))[0];
      accuracy =
          std::clamp(0.01 * signal / std::max(data.noise.minCoeff(), 1e-300), 1e-6, accuracy);
    }
    const WhitenedSystem& b = covariance->whitened.emplace(truth, w, accuracy);
    const Matrix signs = Random(7 + seed).signs(tuning::validation_probes, truth.size());
    const Vector units = variances.cwiseSqrt();
    Matrix solutions;
    const auto found = b.correction(
        signs,
        units.cwiseInverse().asDiagonal() * rows.bottomLeftCorner(units.size(), truth.size()),
        tolerance, with_solves ? &solutions : nullptr);
    const double error = std::hypot(
        sample_deviation(found.probes) / std::sqrt(real(found.probes.size())), found.bias);
    if (found.capped || !std::isfinite(error)) return {approximate, approximate, infinity};
    Validation result{approximate, approximate, error};
    const Eigen::ArrayXd of_trend = found.squares.head(units.size() - k).array().max(-0.999);
    result.corrected.log_determinant += found.probes.mean() + of_trend.log1p().sum();
    result.corrected.squares += found.squares.cwiseProduct(variances).tail(k);
    if (!with_solves) return result;
    result.solves = {covariance,
                     b.weights(signs),
                     b.weights(solutions.topRows(signs.rows()) - signs),
                     b.weights(units.asDiagonal() * solutions.bottomRows(units.size())),
                     approximate.mix.bottomRows(units.size()),
                     1 + of_trend};
    return result;
  }

  KernelSystem system(const KernelPointer& kernel, const PooledData& data) const {
    return {kernel, data_.tree(), data.noise};
  }

 private:
  struct Chosen {
    const VecchiaPlan::Block* block;
    double weight;
    Index first;  ///< of its sites among those of all that are chosen
  };

  /// Half of `BlockDerivatives::gradient` over all blocks, with the scatter of pooled readings.
  Vector gradient(const KernelDerivatives& kernel, const PooledData& data, Index stride,
                  double count, const Matrix& mix) const {
    const std::vector<Chosen> chosen = thinned(stride);
    Matrix parts(length(kernel.wanted()) + 1, length(chosen));
    parallel_for(parts.cols(), [&](Index i) {
      parts.col(i) =
          chosen[i].weight *
          BlockDerivatives(kernel, plan_->hierarchy(), *chosen[i].block, data).gradient(count, mix);
    });
    Vector slopes = parts.rowwise().sum();
    slopes[slopes.size() - 1] +=
        count * data.nugget_shares.dot(data.freedom) + data.scatter_slope(mix);
    return slopes / 2;
  }

  Index sites_in(Index first, Index end, Index stride = 1) const {
    Index count = 0;
    for (; first < end; first += stride) count += plan_->blocks()[first].n_new;
    return count;
  }

  /// Every so many of the finest blocks stand for them all.
  std::vector<Chosen> thinned(Index stride) const {
    const Index total = length(plan_->blocks());
    const Index coarse = std::min(total, std::max<Index>(total / (2 * stride), 64));
    const double weight =
        coarse < total ? real(sites_in(coarse, total)) / real(sites_in(coarse, total, stride)) : 1;
    std::vector<Chosen> chosen;
    for (Index b = 0, first = 0; b < total; b += b < coarse ? 1 : stride) {
      chosen.push_back({&plan_->blocks()[b], b < coarse ? 1 : weight, first});
      first += plan_->blocks()[b].n_new;
    }
    return chosen;
  }

  /// Appends the scatter to the whitened columns, and applies Gram-Schmidt for the trend's.
  Terms orthogonalised(double log_determinant, Matrix& rows, const PooledData& data) const {
    if (data.scatter.cols() > 0) {
      resize_keeping(rows, rows.rows(), rows.cols() + data.scatter.cols());
      rows.rightCols(data.scatter.cols()) = data.scatter;
    }
    const Index p = data_.n_trend();
    Terms terms{log_determinant + data.log_determinant,
                {},
                std::max<Index>(data_.n_observations() - (restricted_ ? p : 0), 1),
                Matrix::Identity(rows.rows(), rows.rows())};
    const Vector before = row_norms(rows);
    for (Index j = 0; j < p; ++j) {
      const double norm = rows.row(j).norm();
      // Thinning may leave nothing of a term.
      const double inverse = norm > 1e-13 * before[j] ? 1 / norm : 0;
      if (restricted_ && inverse > 0) terms.log_determinant += 2 * std::log(norm);
      const Matrix unit = rows.row(j) *= inverse;
      const Matrix mixed = terms.mix.row(j) *= inverse;
      const Index later = rows.rows() - j - 1;
      const Matrix overlap = product(rows.bottomRows(later), unit.transpose());
      multiply_add(rows.bottomRows(later), overlap, unit, -1);
      multiply_add(terms.mix.bottomRows(later), overlap, mixed, -1);
    }
    terms.squares = row_dots(rows, rows).tail(rows.rows() - p);
    const Matrix squared = rows.bottomRows(terms.squares.size()).cwiseAbs2();
    terms.kurtosis =
        real(rows.cols()) *
        (row_dots(squared, squared).array() / (terms.squares.array().square() + 1e-300)).mean();
    return terms;
  }

  const LikelihoodData& data_;
  bool restricted_;
  std::shared_ptr<const VecchiaPlan> plan_;
};

}  // namespace samplets::detail
