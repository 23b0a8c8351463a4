#pragma once

#include "samplets/api/interpolation.hpp"
#include "samplets/core/lazy.hpp"
#include "samplets/gp/whitened_system.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets::detail::tuning {

/// If the mean gained a digit in so few steps, the preconditioned spectrum lies within a factor of
/// about 2.5 of 1, and the probes need no Lanczos steps. [tests/gp; accuracy]
inline constexpr double trusted_steps_per_digit = 3;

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
  VarianceProbes(const KernelSystem& system, const FitInfo& mean)
      : system_(system), entry_(typical_entry(*system.kernel, system.points(), system.points())) {
    const VecchiaFactor w(system, neighbour_count(system, 0), SiteHierarchy::Means::allowed);
    std::optional<Matrix> white = Random(9).signs(tuning::gp_probes, system.size());
    const bool trusted =
        mean.solver == Solver::cg && mean.attempts == 1 && mean.steps > 0 &&
        real(mean.steps) <= -tuning::trusted_steps_per_digit * std::log10(mean.residual);
    if (!trusted) white = WhitenedSystem(system, w, tuning::whitened_accuracy).whiten(*white);
    if (white) weights_ = w.whiten_transposed(*white);
  }

  /// False where the system is too near singular.
  bool usable() const { return weights_.size() > 0; }

  /// K u at the targets, a column each, with errors of about this size.
  Matrix at(const Matrix& targets, double error) const {
    if (targets.rows() <= 4 * tuning::checked_rows)
      return direct_product(*system_.kernel, targets, system_.points(), weights_);
    const auto tree = multipole_tree(targets, *system_.kernel);
    return from_columns(sum(tree, error), tree->order()).transpose();
  }

  /// C u, for all variables of the hierarchy, which must be the same in every call. It is kept for
  /// a few sizes of error, so that no result depends on the calls before it.
  const Matrix& observed(const SiteHierarchy& hierarchy, double error) const {
    const double top = std::sqrt(entry_);
    const double level = std::fmax(0, std::fmin(std::round(std::log(top / error) / std::log(4.0)),
                                                real(length(observed_) - 1)));
    return observed_[static_cast<std::size_t>(level)].get([&] {
      return hierarchy.extend(sum(system_.tree, top / std::pow(4.0, level)) +
                              weights_ * system_.smoothing.asDiagonal());
    });
  }

 private:
  /// A sum that misses its goal can only raise the excess, so that needs no warning of its own.
  Matrix sum(const std::shared_ptr<const Tree>& targets, double error) const {
    const Vector each =
        (8 * epsilon * entry_ * row_norms(weights_)).cwiseMax(std::max(error, 1e-300));
    return checked_sum(system_.kernel, targets, system_.tree, weights_,
                       {std::sqrt(real(targets->n_points())) * each})
        .values;
  }

  const KernelSystem& system_;
  double entry_;
  Matrix weights_;  ///< u, one a row
  std::array<Lazy<Matrix>, 18> observed_;
};

}  // namespace samplets::detail
