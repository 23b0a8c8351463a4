#pragma once

#include "samplets/gp/whitened_system.hpp"

namespace samplets::detail {

struct LogDeterminant {
  double value;
  double error;  ///< a bound that chance rarely exceeds
  bool capped;   ///< whether Lanczos ran out of steps, which makes the error itself uncertain
};

/// log det C, as that of Vecchia's approximation plus a correction by Lanczos quadrature.
///
/// It adds probes until the error is within `tolerance`, and gives up as soon as their scatter
/// shows that `most_probes` would not do.
inline LogDeterminant probed_log_determinant(const KernelSystem& system, Index n_neighbours,
                                             double tolerance, Index most_probes) {
  // The probes' values may be as skewed as a χ² with one degree of freedom. Few of them then
  // understate their scatter just when their mean is off.
  const auto standard_errors = [](Index probes) { return 4 + 48 / real(probes); };

  const VecchiaFactor w(system, n_neighbours, SiteHierarchy::Means::never);
  const WhitenedSystem b(system, w, tuning::whitened_accuracy);
  const double truncation = std::min(0.01 + 1e-6 * real(system.size()), 0.1 * tolerance);
  Random random(7);
  Vector values;
  double bias = 0;
  for (;;) {
    const auto found = b.correction(random.signs(tuning::gp_probes, system.size()), {}, truncation);
    resize_keeping(values, values.size() + tuning::gp_probes, 1);
    values.tail(tuning::gp_probes) = found.probes;
    bias = std::max(bias, found.bias);
    const double scatter = sample_deviation(values);
    const auto error = [&](Index probes) {
      return standard_errors(probes) * scatter / std::sqrt(real(probes)) + bias;
    };
    if (found.capped || error(values.size()) <= tolerance || !(error(most_probes) <= tolerance) ||
        values.size() >= most_probes)
      return {w.log_determinant() + values.mean(), error(values.size()), found.capped};
  }
}

}  // namespace samplets::detail
