#pragma once

#include "samplets/interpolation/fit.hpp"

namespace samplets::detail::tuning {

/// A site so many interquartile ranges away leaves a linear trend half its digits.
inline constexpr double stray_spreads = 1e7;

/// A fit with a larger residual has failed, rather than merely missed its rtol.
inline constexpr double failed_residual = 1e-3;

/// Of the kernel's size: well above rounding, and below any real noise.
inline constexpr double rescue_smoothing = 1e-9;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API Trend checked_trend(const KernelSystem& system, std::optional<Index> wanted) {
  const Index least = system.kernel->min_degree();
  const Index degree = wanted.value_or(least);
  require(degree >= least || least < 0, "degree must be at least ", least, " for this kernel, got ",
          degree);
  const Index terms = BoxPolynomials(system.coordinates().topRows(1), degree).size();
  require(!wanted || degree == least || terms <= system.size(), "degree = ", degree,
          " needs at least ", terms, " points, got ", system.size());
  return {system.coordinates(), degree, system.covariates};
}

/// The root mean square of each row less its trend.
inline Vector spread_about(const Trend& trend, const Matrix& values) {
  return trend.remove(without_offset(values, trend)).rowwise().stableNorm() /
         std::sqrt(real(values.cols()));
}

SAMPLETS_API KernelExpansion make_expansion(const KernelSystem& system, const Matrix& values,
                                            const Trend& trend, SystemSolver::Solution solution,
                                            double accuracy) {
  return {system.kernel,
          system.tree,
          std::move(solution.weights),
          trend.polynomials(),
          trend.expand(solution.trend),
          spread_about(trend, values),
          accuracy,
          trend.drift(solution.trend)};
}

/// Whether the points within this reach of a coordinate tell more polynomials apart than all do.
inline bool loses_terms(const Points& points, Index degree, Index axis, double centre,
                        double reach) {
  std::vector<Index> inner;
  for (Index i = 0; i < points.rows(); ++i) {
    if (std::abs(points(i, axis) - centre) <= reach) inner.push_back(i);
  }
  return Trend(select_rows(points, inner), degree).size() > Trend(points, degree).size();
}

/// A site at a fill value squeezes all others into one point of the trend's box, where its
/// polynomials cannot be told apart.
inline std::string stray_site_warning(const Observations& data, const Trend& trend) {
  const Index degree = trend.polynomials().degree();
  if (degree < 1) return {};
  const Points points = data.system.coordinates();
  // Terms of a higher degree are lost sooner.
  const bool lost = trend.size() < trend.polynomials().size() + data.system.covariates.cols();
  const double limit =
      lost ? std::pow(tuning::stray_spreads, 1 / real(degree)) : tuning::stray_spreads;
  Matrix sample = select_rows(points, Random().stratified(points.rows(), 256));
  for (Index a = 0; a < points.cols(); ++a) {
    double* column = sample.col(a).data();
    std::sort(column, column + sample.rows());
    const Index distinct = std::unique(column, column + sample.rows()) - column;
    const double spread = column[distinct * 3 / 4] - column[distinct / 4];
    Index site = 0;
    const double reach = (points.col(a).array() - column[distinct / 2]).abs().maxCoeff(&site);
    if (distinct < 8 || reach <= limit * spread) continue;
    if (reach <= tuning::stray_spreads * spread &&
        !loses_terms(points, degree, a, column[distinct / 2], limit * spread))
      continue;
    return message("row ",
                   std::find(data.site_of.begin(), data.site_of.end(), site) - data.site_of.begin(),
                   " has the coordinate ", points(site, a),
                   ", so far from the other sites that the trend cannot be "
                   "told apart on them; remove it if that is a fill value");
  }
  return {};
}

SAMPLETS_API Fit make_fit(const Observations& data, const Trend& trend,
                          SystemSolver::Solution solution, FitInfo info, double rtol) {
  const double accuracy = std::max(rtol, std::min(info.residual, tuning::failed_residual));
  info.data_warning = data.warning.empty() ? stray_site_warning(data, trend) : data.warning;
  return {make_expansion(data.system, data.values, trend, std::move(solution), accuracy),
          data.site_of, std::move(info)};
}

/// For a system singular to rounding, as where sites nearly coincide, on which the iteration may
/// end far from the data. A trace of smoothing gets closer; the residual remains that of the true
/// system, and the warning tells of the change.
inline Fit fit_lifted(const Observations& data, const Trend& trend,
                      const InterpolatorOptions& options) {
  KernelSystem system = data.system;
  const double lift =
      tuning::rescue_smoothing * typical_entry(*system.kernel, system.points(), system.points());
  system.smoothing.array() += lift;
  SystemSolver solver(system, trend, options.solver, options.cg_matrix, options.rtol,
                      data.values.rows());
  auto solution = solver.solve(data.values);
  const Vector size = trend.remove(without_offset(data.values, trend)).rowwise().stableNorm();
  const Matrix misfit =
      size.cwiseMax(1e-300).cwiseInverse().asDiagonal() * (lift * solution.weights);
  Index site = 0;
  misfit.colwise().squaredNorm().maxCoeff(&site);
  const auto row = std::find(data.site_of.begin(), data.site_of.end(), site) - data.site_of.begin();
  FitInfo info = solver.info();
  info.residual += row_norms(misfit).maxCoeff();
  info.warning = message(
      "the relative residual is ", info.residual, ", against rtol = ", options.rtol,
      ", and largest at row ", row,
      ": sites nearly coincide, or the kernel is too flat on them for double precision, so this "
      "fit has ",
      lift, " more smoothing; raise smoothing, shorten length_scale or take a rougher kernel");
  return make_fit(data, trend, std::move(solution), std::move(info), options.rtol);
}

SAMPLETS_API Fit fit(const Observations& data, const InterpolatorOptions& options) {
  const Trend trend = checked_trend(data.system, options.degree);
  Fit plain = [&] {
    SystemSolver solver(data.system, trend, options.solver, options.cg_matrix, options.rtol,
                        data.values.rows());
    auto solution = solver.solve(data.values);
    return make_fit(data, trend, std::move(solution), solver.info(), options.rtol);
  }();
  // Uneven smoothing has a measure and a warning of its own.
  const Vector& smoothing = data.system.smoothing;
  if (plain.info.residual <= std::max(options.rtol, tuning::failed_residual) ||
      smoothing.minCoeff() < smoothing.maxCoeff())
    return plain;
  Fit lifted = fit_lifted(data, trend, options);
  return lifted.info.residual < 0.9 * plain.info.residual ? std::move(lifted) : std::move(plain);
}

SAMPLETS_API Fit fit_below_min_degree(const Observations& data,
                                      const InterpolatorOptions& options) {
  const KernelSystem& system = data.system;
  const Trend trend(system.coordinates(), system.kernel->min_degree());
  const Trend kept(system.coordinates(), options.degree.value_or(-1));
  const Index surplus = trend.size() - kept.size();
  const Index k = data.values.rows();
  const double rtol = std::max(0.01 * options.rtol, std::min(options.rtol, 1e-10));

  const Matrix p = trend.basis().rightCols(surplus).transpose();
  Matrix sides(k + surplus, system.size());
  sides.topRows(k) = data.values;
  std::string missed;
  if (surplus > 0) {
    const double size = typical_entry(*system.kernel, system.points(), system.points()) *
                        std::sqrt(real(system.size()));
    const CheckedSum image =
        checked_sum(system.kernel, system.tree, system.tree, p,
                    {Vector::Constant(surplus, 0.01 * rtol * size + 1e-300), 0.01 * options.rtol});
    sides.bottomRows(surplus) = image.values + p * system.smoothing.asDiagonal();
    missed = image.warning;
  }
  SystemSolver solver(system, trend, options.solver, options.cg_matrix, rtol, sides.rows());
  const auto all = solver.solve(sides);
  SystemSolver::Solution solution{all.weights.topRows(k), all.trend.topRows(k)};
  if (surplus > 0) {
    const Eigen::PartialPivLU<Matrix> lu(all.trend.bottomRightCorner(surplus, surplus).transpose());
    const Matrix mix = lu.solve(all.trend.topRightCorner(k, surplus).transpose()).transpose();
    if (!all_finite(mix))
      throw NotPositiveDefinite("Singular matrix. Raise degree to what the kernel needs.");
    multiply_add(solution.weights, mix, Matrix(p - all.weights.bottomRows(surplus)));
    multiply_add(solution.trend, mix, all.trend.bottomRows(surplus), -1);
    solution.trend.rightCols(surplus).setZero();
  }
  FitInfo info = solver.info();
  if (info.residual <= options.rtol) info.warning = missed;
  Fit found = make_fit(data, trend, std::move(solution), std::move(info), options.rtol);
  found.expansion.scale = spread_about(kept, data.values);  // the weights carry the surplus too
  return found;
}

}  // namespace samplets::detail
