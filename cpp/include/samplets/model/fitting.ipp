#pragma once

#include "samplets/estimation/estimate.hpp"
#include "samplets/interpolation/fit.hpp"
#include "samplets/model/copies.hpp"
#include "samplets/model/fitting.hpp"
#include "samplets/model/model.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail {

inline Estimates estimate(const Table& table, const std::optional<Kernel>& kernel,
                          const EstimationOptions& options, const std::optional<Vector>& scales,
                          const SearchLimits& limits) {
  return estimate(table.points, table.values, kernel, options, table.covariates, scales,
                  table.parts.size() > 1 ? table.parts : std::vector<ColumnPart>(), limits);
}

/// The least over the columns, in the units of the process.
inline double least_variance(const Table& table, const Vector& scales) {
  double least = infinity;
  for (const auto& [rows, columns] : table.parts) {
    for (const Index j : columns) {
      const Eigen::ArrayXd known = select_rows(table.values.col(j), rows) / scales[j];
      least = std::min(least, (known - known.mean()).square().mean());
    }
  }
  return least;
}

/// Copies that were rounded or otherwise changed are not found, and bring the estimated noise down.
/// That shows in how much more noise the same sites have with one row each.
inline std::string near_copies_warning(const Table& table, const Estimates& found,
                                       EstimationOptions options, const SearchLimits& limits) {
  constexpr double suspect_share = 1e-4;  // of the variance, below which the noise is looked into
  constexpr double telling_share = 1e-2;  // that it must reach with one row each
  constexpr double same_site = 1e-9;      // of the extent
  const double variance = least_variance(table, found.column_scales);
  if (found.nugget >= suspect_share * variance) return {};
  const auto first =
      first_nearby(in_units(table.points, CopyTolerances(table.points, same_site).rounded));
  const auto once = rows_where(length(first), [&](Index i) { return first[i] == i; });
  if (once.size() == first.size()) return {};
  options.degree = found.options.degree;
  double alone = 0;
  try {
    const Table sites(select_rows(table.points, once), select_rows(table.values, once),
                      select_rows(table.covariates, once), NanPolicy::omit_cells);
    alone = estimate(sites, found.kernel, options, found.column_scales, limits).nugget;
  } catch (const std::invalid_argument&) {
    return {};  // too few sites to tell
  } catch (const NotPositiveDefinite&) {
    return {};
  }
  if (alone <= std::max(found.nugget * telling_share / suspect_share, telling_share * variance))
    return {};
  const Index row = rows_where(length(first), [&](Index i) { return first[i] != i; })[0];
  return message(
      "the estimated noise is ", found.nugget, ", but ", alone,
      " with one row for each site: rows at one site, such as ", table.kept[first[row]], " and ",
      table.kept[row],
      ", agree too well; remove them if they are copies, as of rounded values; else add "
      "a kernel of short range for the differences between sites, and pass copies=\"keep\"");
}

inline std::string copies_warning(const std::vector<std::pair<Index, Index>>& copies, Index n) {
  constexpr double quiet_share = 0.01;  // so few change no estimate
  if (real(length(copies)) <= quiet_share * real(n)) return {};
  return message(
      copies.size(), " rows repeat the site and values of another, as row ", copies[0].first,
      " does of row ", copies[0].second,
      ", and count once; pass copies=\"drop\" to confirm that, or copies=\"keep\" if they "
      "are separate readings");
}

SAMPLETS_API Kriging fit_model(const MatrixRef& points, const MatrixRef& values,
                               const std::optional<Kernel>& kernel,
                               const KrigingFitOptions& options, const MatrixRef& covariates,
                               const SearchLimits& limits) {
  Table table(points, values, covariates, options.nan_policy);
  require_points(table.points, "points");
  require_tolerance(options.rtol);
  for (const auto& [rows, columns] : table.parts)
    require_fit_memory(options.solver, length(rows), points.cols(), length(columns));
  require(options.column_scales || !options.noise,
          "column_scales=\"auto\" scales the noise too, so noise must be None");
  std::optional<Vector> scales;
  if (options.column_scales) scales = checked_scales(*options.column_scales, values.cols());

  std::vector<std::string> warnings{table.warning};
  std::vector<std::pair<Index, Index>> copies;
  const bool automatic = options.copies == Copies::automatic;
  if (options.copies == Copies::drop || (automatic && (!options.noise || options.nugget)))
    copies = copied_rows(table, table.per_point(options.noise.value_or(0.0), "noise"));
  if (automatic) warnings.push_back(copies_warning(copies, length(table.kept)));
  if (!copies.empty()) {
    Matrix rest = values;
    for (const auto& copy : copies)
      rest.row(copy.first).setConstant(std::numeric_limits<double>::quiet_NaN());
    table = {points, rest, covariates, std::max(options.nan_policy, NanPolicy::omit)};
  }

  EstimationOptions search = static_cast<const EstimationOptions&>(options);
  if (options.noise) search.noise = table.per_point(*options.noise, "noise");
  const Estimates found = estimate(table, kernel, search, scales, limits);
  warnings.push_back(found.info.data_warning);
  if (!options.noise && options.copies != Copies::keep)
    warnings.push_back(near_copies_warning(table, found, search, limits));

  const GaussianProcessOptions chosen{found.options.noise,
                                      kernel ? options.degree : found.options.degree, options.rtol,
                                      options.solver};
  Model model = condition(table, found.kernel, {chosen, options.nan_policy, found.column_scales});
  model.copies = std::move(copies);
  model.estimates = found;
  for (const std::string& warning : warnings) model.warn_of_data(warning);
  return Access::wrap<Kriging>(std::make_shared<const Model>(std::move(model)));
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API Kriging Kriging::fit(const MatrixRef& points, const MatrixRef& values,
                                  const std::optional<Kernel>& kernel,
                                  const KrigingFitOptions& options, const MatrixRef& covariates) {
  return detail::fit_model(points, values, kernel, options, covariates, {});
}

}  // namespace samplets
