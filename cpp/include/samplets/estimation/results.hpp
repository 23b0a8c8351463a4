#pragma once

#include "samplets/estimation/search.hpp"

// What a search found, in the caller's units.
namespace samplets::detail::tuning {

/// A standard error beyond this is the rounding of no information at all.
inline constexpr double uninformative_error = 1e6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// With a factor on the whole covariance.
inline Estimates estimates_at(const Problem& problem, const Vector& theta, double factor) {
  const KernelFamily& family = problem.family;
  Estimates found{family.kernel(theta, factor),
                  {},
                  problem.space.has_nugget() ? factor * std::exp(theta[family.noise()]) : 0,
                  {},
                  problem.survey.scales.value_or(Vector::Ones(problem.survey.units.size())),
                  {}};
  for (const KernelFamily::Leaf& leaf : family.leaves())
    found.terms.push_back(family.term(leaf, theta, factor));
  found.options.degree = problem.degree;
  return found;
}

/// Without variation, the likelihood grows without bound as the variance shrinks.
inline Estimates estimates_as_given(const Problem& problem) {
  const Survey& survey = problem.survey;
  const double level =
      (survey.scales ? Vector(survey.levels.cwiseQuotient(*survey.scales)) : survey.levels)
          .maxCoeff();
  Vector theta = problem.space.given();
  theta[problem.family.noise()] = std::log(1e-9 * problem.space.given_size());
  Estimates found =
      estimates_at(problem, theta, std::max(square(level) / problem.space.given_size(), 1.0));
  found.info.data_warning =
      "the values do not vary, beyond their trend, so nothing can be estimated: the kernel is kept "
      "as given, with its variance raised to their square if there is no trend";
  return found;
}

/// Deviations that differ twofold, and by more than their values scatter, are not of one process.
inline std::string mixed_units_warning(const Problem& problem, const Vector& variances) {
  Index n = std::numeric_limits<Index>::max();
  for (const LikelihoodData& data : problem.data) n = std::min(n, data.n_observations());
  Index most = 0;
  Index least = 0;
  const double ratio = variances.maxCoeff(&most) / variances.minCoeff(&least);
  if (ratio <= std::max(4.0, std::exp(10 / std::sqrt(real(n))))) return {};
  return message("the columns share one variance, but column ", most, " varies ", std::sqrt(ratio),
                 " times as much as column ", least,
                 ", so their deviations are off; column_scales=\"auto\", or normalize_y=True of "
                 "the regressor, scales each by itself");
}

inline std::vector<std::pair<std::string, double>> standard_errors(const Problem& problem,
                                                                   const Vector& theta,
                                                                   double factor,
                                                                   const Matrix& information) {
  const KernelFamily& family = problem.family;
  const bool profiled = problem.space.is_profiled();
  std::vector<Index> inner = problem.space.box().inner(theta);
  if (profiled) inner.push_back(family.size());
  const Matrix covariance = regular_inverse(principal_part(information, inner));
  std::vector<std::pair<std::string, double>> errors;
  for (Index i = 0; i < family.size(); ++i) {
    const Index row = std::find(inner.begin(), inner.end(), i) - inner.begin();
    if (row == length(inner) && !(profiled && i == 0)) continue;
    Vector mix = Vector::Zero(length(inner));
    if (row < length(inner)) mix[row] = 1;
    if (profiled && family.carries(i)) mix[mix.size() - 1] = 1;
    const double unit = family[i].kind == KernelFamily::Kind::angle
                            ? 1 / degree_angle
                            : std::exp(theta[i]) * (family.carries(i) ? factor : 1);
    // In radians or in factors of e; a huge one is the rounding of no information at all.
    const double error = std::sqrt(mix.dot(Vector(product(covariance, mix))));
    errors.emplace_back(family.name(i),
                        error > tuning::uninformative_error ? infinity : unit * error);
  }
  return errors;
}

inline Estimates finished_estimates(const Problem& problem, Search& search, Stage& stage) {
  if (!problem.any_varies()) return estimates_as_given(problem);
  Search::Result result = search.finish(stage);
  const Survey& survey = problem.survey;
  double factor = result.score.variances[0];
  Vector variances = result.score.variances.cwiseProduct(survey.units.cwiseAbs2());
  if (!survey.scales) {
    double logs = 0;
    for (Index c = 0; c < variances.size(); ++c)
      logs += problem.varies[c] ? std::log(variances[c]) : 0;
    factor = std::exp(logs / real(std::count(problem.varies.begin(), problem.varies.end(), true)));
  }
  Estimates found = estimates_at(problem, search.theta(), factor);
  found.info = std::move(result.info);
  found.info.standard_errors = standard_errors(problem, search.theta(), factor, result.information);
  if (survey.scales)
    found.info.data_warning = mixed_units_warning(problem, result.score.column_variances);
  for (Index c = variances.size() - 1; c >= 0 && !survey.scales; --c) {
    if (!problem.varies[c]) {
      variances[c] = std::max(square(survey.levels[c]), factor);
      found.info.data_warning = message("column ", c, " does not vary, so its scale is a guess");
    }
    found.column_scales[c] = std::sqrt(variances[c] / factor);
  }
  return found;
}

/// The estimates for one kernel. One that was `chosen` is near its best already.
inline Estimates estimated(const Survey& survey, const Kernel& kernel,
                           const EstimationOptions& options, const SearchLimits& limits,
                           Stage& stage, bool chosen = false) {
  Problem problem(survey, kernel, options);
  if (chosen) problem.penalty = {problem.family, problem.n_sites, survey.points};
  Search search(problem, limits, chosen);
  stage.report(0.6);
  Estimates found = finished_estimates(problem, search, stage);
  found.info.evaluations = problem.evaluations;
  found.info.method = problem.restricted ? EstimationMethod::reml : EstimationMethod::ml;
  found.options.noise = Vector(options.noise.value_or(0.0).values().array() + found.nugget);
  return found;
}

}  // namespace samplets::detail
