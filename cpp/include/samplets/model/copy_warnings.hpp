#pragma once

#include "samplets/estimation/estimate.hpp"
#include "samplets/model/copies.hpp"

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

}  // namespace samplets::detail
