#pragma once

#include "samplets/gp/accurate_factor.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// For each observation, its reciprocal variance given all the others.
inline Checked<Vector> leave_one_out_precision(const Posterior& posterior) {
  const KernelSystem& sites = posterior.sites();
  Checked<Vector> result = AccurateFactor(sites, posterior.options().solver).inverse_diagonal();
  if (!result.warning.empty()) {
    result = posterior.dense_is_affordable(sites.size())
                 ? AccurateFactor(sites, Solver::dense).inverse_diagonal()
                 : probed_inverse_diagonal(sites, neighbour_count(sites, 3));
  }
  const Vector plain = posterior.merged().inverse_diagonal(result.values);
  result.values = plain;
  if (posterior.has_trend()) {
    const auto& solves = posterior.trend_solves(0);
    Matrix images =
        pass_on<Matrix>({solves.expansion.weights.transpose(), solves.warning}, result.warning);
    divide_by_transpose(images, solves.gram);
    result.values -= row_dots(images, images);
  }
  require((result.values.array() > 1e-9 * plain.array()).all(),
          "without one of the points the trend is undetermined; lower degree");
  return result;
}

}  // namespace samplets::detail
