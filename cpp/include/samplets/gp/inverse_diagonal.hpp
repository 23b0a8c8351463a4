#pragma once

#include "samplets/api/checked.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/gp/whitened_system.hpp"

namespace samplets::detail::tuning {

/// A leave-one-out precision is accepted with this many standard errors within the promise; and it
/// spends at most so many probes, and as many solves for single sites. [tests/gp; accuracy]
inline constexpr double standard_errors = 5;
inline constexpr Index most_solves = 512;

/// The residuals of the solves for probes, and of those for single sites.
inline constexpr double probe_residual = 1e-3;
inline constexpr double site_residual = 1e-2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The diagonal of C⁻¹ = Wᵀ B⁻¹ W, each entry to `tuning::promised_deviation`.
///
/// That of Wᵀ W is known. Random signs z estimate the rest as the mean of (Wᵀ z) ∘ Wᵀ (B⁻¹ - I) z,
/// with a standard error at each site. Sites at which that stays too large get a solve of their
/// own.
inline Checked<Vector> probed_inverse_diagonal(const KernelSystem& system, Index n_neighbours) {
  constexpr Index batch = tuning::gp_probes;
  const Index n = system.size();
  const VecchiaFactor w(system, n_neighbours, SiteHierarchy::Means::close);
  const WhitenedSystem b(system, w, tuning::whitened_accuracy);
  const Vector approximate = w.inverse_diagonal();
  const auto unconfirmed = [](Vector values, Index count) {
    return Checked<Vector>{
        std::move(values),
        message("the leave-one-out residuals at ", count,
                " sites may be off by more than 2 %: their neighbours do not screen off the other "
                "observations; raise noise, or use solver \"dense\"")};
  };

  Vector diagonal = approximate;
  Vector sums = Vector::Zero(n);
  Vector squares = Vector::Zero(n);
  std::vector<Index> open(n);
  Random random(11);
  // Another batch of probes is worth it while it may spare more solves than it takes.
  for (Index probes = batch; length(open) > probes - batch && probes <= tuning::most_solves;
       probes += batch) {
    const Matrix z = random.signs(batch, n);
    const auto solved = b.solve(z, tuning::probe_residual);
    if (!solved) return unconfirmed(approximate, n);
    const Matrix rest = w.whiten_transposed(*solved - z);
    sums += rest.cwiseProduct(w.whiten_transposed(z)).colwise().sum().transpose();
    squares += rest.colwise().squaredNorm().transpose();
    open.clear();
    Index hopeless = 0;  // even with all the probes that it may spend
    for (Index i = 0; i < n; ++i) {
      diagonal[i] = std::max(approximate[i] + sums[i] / real(probes), 0.1 * approximate[i]);
      const double error = std::sqrt(approximate[i] * squares[i]) / real(probes);
      const double excess =
          tuning::standard_errors * error / (tuning::promised_deviation * diagonal[i]);
      if (excess > 1) open.push_back(i);
      hopeless += static_cast<Index>(square(excess) * real(probes) > real(tuning::most_solves));
    }
    if (hopeless > tuning::most_solves) break;
  }
  if (length(open) > tuning::most_solves) return unconfirmed(diagonal, length(open));

  for (Index first = 0; first < length(open); first += batch) {
    Matrix units = Matrix::Zero(std::min(batch, length(open) - first), n);
    for (Index r = 0; r < units.rows(); ++r) units(r, open[first + r]) = 1;
    const Matrix columns = w.whiten(units);
    const auto solved =
        b.solve(columns, tuning::site_residual);  // the error of the form is of second order
    if (!solved) return unconfirmed(diagonal, length(open) - first);
    const Vector exact = row_dots(columns, *solved);
    for (Index r = 0; r < units.rows(); ++r) diagonal[open[first + r]] = exact[r];
  }
  return {std::move(diagonal), {}};
}

}  // namespace samplets::detail
