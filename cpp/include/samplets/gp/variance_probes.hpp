#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/observation_tree.hpp"
#include "samplets/gp/whitened_system.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets::detail::tuning {

/// If the mean gained a digit in so few steps, the preconditioned spectrum lies within a factor of
/// about 2.5 of 1, and the probes need no Lanczos steps. [tests/gp; accuracy]
inline constexpr double trusted_steps_per_digit = 3;

/// More probes than these measure an excess so large that such a factor would matter.
inline constexpr Index trusted_probes = 32;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Measures, at every target at once, by how much local kriging overstates the variance.
///
/// For a predictor with weights a, that excess is rᵀ C⁻¹ r with r = k - C a. For random weights u
/// with the covariance C⁻¹, it is the mean square of rᵀ u = (K u)(x) - aᵀ C u: the error that the
/// predictor makes on the function K u, which global kriging would reproduce. So a few fast sums
/// stand in for a solve at each target.
class VarianceProbes {
 public:
  /// `mean` tells how well Vecchia's factor served as a preconditioner.
  VarianceProbes(const KernelSystem& system, const FitInfo& mean, Index count, std::uint64_t seed)
      : system_(system), entry_(typical_entry(*system.kernel, system.points(), system.points())) {
    const auto plan = std::make_shared<const VecchiaPlan>(system, neighbour_count(system, 0),
                                                          SiteHierarchy::Means::allowed);
    if (count <= tuning::trusted_probes && mean.solver == Solver::cg && mean.attempts == 1 &&
        mean.steps > 0 &&
        real(mean.steps) <= -tuning::trusted_steps_per_digit * std::log10(mean.residual)) {
      weights_ = inverse_covariance_probes(*plan, *system.kernel, count, seed);
      return;
    }
    const VecchiaFactor w(plan, *system.kernel, nullptr);
    const auto white = WhitenedSystem(system, w, tuning::whitened_accuracy)
                           .whiten(Random(seed).signs(count, system.size()));
    if (white) weights_ = w.whiten_transposed(*white);
  }

  /// False where the system is too near singular.
  bool usable() const { return weights_.size() > 0; }

  /// K u over the cells, a row each, with errors of about this size.
  Matrix at(const Matrix& targets, const CellRule& cell, double error) const {
    return cell.average(targets, [&](const MatrixRef& points) -> Matrix {
      if (points.rows() <= 2 * tuning::checked_rows)
        return direct_product(*system_.kernel, Matrix(points), system_.points(), weights_)
            .transpose();
      const auto tree = multipole_tree(points, *system_.kernel);
      return from_columns(sum(tree, error), tree->order());
    });
  }

  /// C u at the pools of the observations, which must be the same in every call. It is kept for a
  /// few sizes of error, so that no result depends on the calls before it.
  const Matrix& observed(const ObservationTree& observations, double error) const {
    const double top = std::sqrt(entry_);
    const double level = std::fmax(0, std::fmin(std::round(std::log(top / error) / std::log(4.0)),
                                                real(length(observed_) - 1)));
    return observed_[static_cast<std::size_t>(level)].get([&] {
      Matrix sums = sum(system_.tree, top / std::pow(4.0, level));
      for_entries(
          sums, [&](Index, Index j, Index at) { sums(at) += system_.smoothing[j] * weights_(at); });
      return observations.pooled(sums);
    });
  }

 private:
  /// A sum that misses its goal can only raise the excess, so that needs no warning of its own.
  Matrix sum(const std::shared_ptr<const Tree>& targets, double error) const {
    const Vector allowed =
        std::sqrt(real(targets->n_points())) *
        (8 * epsilon * entry_ * row_norms(weights_)).cwiseMax(std::max(error, 1e-300));
    const FastSums sums(system_.kernel, targets, system_.tree, weights_.rows());
    return sums.is_predictable() ? sums.sum(weights_, allowed)
                                 : sums.checked(weights_, {allowed}).values;
  }

  const KernelSystem& system_;
  double entry_;
  Matrix weights_;  ///< u, one a row
  std::array<Lazy<Matrix>, 18> observed_;
};

}  // namespace samplets::detail
