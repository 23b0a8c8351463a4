#pragma once

#include "samplets/gp/determinant.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

struct Likelihood {
  double value;
  double error;
  Solver solver;
};

/// With the trend at its generalised least-squares estimate, summed over the columns.
inline Likelihood log_likelihood(const Posterior& posterior) {
  const AccurateFactor factor(posterior.system(), posterior.options().solver);
  const auto determinant = factor.log_determinant();
  const Trend trend = checked_trend(posterior.system(), posterior.options().degree);
  const double quadratic = row_dots(posterior.mean().expansion.weights,
                                    trend.remove(without_offset(posterior.data().values, trend)))
                               .sum();
  const double k = real(posterior.data().values.rows());
  return Likelihood{-0.5 * (quadratic + k * (determinant.value +
                                             real(posterior.system().size()) * std::log(2 * pi))),
                    0.5 * k * determinant.error, factor.solver()};
}

}  // namespace samplets::detail
