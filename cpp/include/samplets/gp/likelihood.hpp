#pragma once

#include "samplets/gp/accurate_factor.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// The parts of the log-likelihood, with the trend at its generalised least-squares estimate.
/// For an intrinsic kernel, it is the restricted one.
struct LikelihoodParts {
  Vector squares;   ///< rᵀ C⁻¹ r, for each column
  Index count;      ///< of independent numbers in each
  double constant;  ///< log det(2π C), the same for all
  double error;     ///< of that
  Solver solver;
  std::string warning;
};

inline double promised_likelihood_error(Index n) { return 0.1 + 1e-5 * real(n); }

inline LikelihoodParts log_likelihood(const Posterior& posterior) {
  const KernelSystem& sites = posterior.sites();
  const auto by = [&](Solver solver) {
    const AccurateFactor factor(sites, solver);
    return std::pair{factor.log_determinant(), factor.solver()};
  };
  auto found = by(posterior.options().solver);
  const double promised = promised_likelihood_error(posterior.system().size());
  if ((found.first.capped || found.first.error / 2 > promised) && posterior.dense_may_rescue(0))
    found = by(Solver::dense);
  const auto& [determinant, solver] = found;
  const Trend trend = checked_trend(posterior.system(), posterior.options().degree);
  const bool restricted = posterior.is_intrinsic();
  const Index count = posterior.system().size() - (restricted ? trend.size() : 0);
  const double of_trend =
      restricted ? 2 * posterior.trend_solves(0).gram.diagonal().array().log().sum() : 0;
  return {row_dots(posterior.mean().expansion.weights,
                   trend.remove(without_offset(posterior.data().values, trend))),
          count,
          determinant.value + posterior.merged().log_determinant() + of_trend +
              real(count) * std::log(2 * pi),
          determinant.error,
          solver,
          determinant.capped
              ? message("the log-likelihood may be off by more than its estimated error: Lanczos "
                        "stopped at its cap of ",
                        Lanczos::max_steps, " steps; raise noise, or use solver \"dense\"")
              : ""};
}

}  // namespace samplets::detail
