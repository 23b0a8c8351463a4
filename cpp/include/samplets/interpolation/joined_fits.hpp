#pragma once

#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

/// The fit of some columns of the values, on the rows at which those are known.
struct PartialFit {
  std::shared_ptr<const Fit> fit;
  std::vector<Index> rows;
  std::vector<Index> columns;
};

/// One expansion for all columns, with zero weights in their gaps, so that they share each sum.
/// Every row and column from 0 up must be in a part; all have one kernel and degree.
inline Fit join_fits(const std::vector<PartialFit>& parts) {
  require(!parts.empty(), "there must be a fit to join");
  const KernelExpansion& first = parts.front().fit->expansion;
  Index n = 0;
  Index k = 0;
  for (const auto& [fit, rows, columns] : parts) {
    require(rows.size() == fit->site_of.size() && !rows.empty() &&
                length(columns) == fit->expansion.weights.rows() &&
                fit->expansion.dimension() == first.dimension() &&
                fit->expansion.drift.size() == first.drift.size() &&
                fit->expansion.polynomials.degree() == first.polynomials.degree(),
            "the fits of the columns do not match");
    n = std::max(n, *std::max_element(rows.begin(), rows.end()) + 1);
    k += length(columns);
  }
  Matrix points = Matrix::Zero(n, first.dimension());
  for (const auto& [fit, rows, columns] : parts) {
    for (Index i = 0; i < length(rows); ++i)
      points.row(rows[i]) = fit->expansion.sources->points().row(fit->site_of[i]);
  }
  const auto tree = multipole_tree(points, first.kernel->metric(first.dimension()));
  std::vector<Index> site_of(n);
  for (Index s = 0; s < n; ++s) site_of[tree->order()[s]] = s;
  const BoxPolynomials polynomials(tree->points(), first.polynomials.degree());

  Fit joined{{first.kernel,
              tree,
              Matrix::Zero(k, n),
              polynomials,
              Matrix::Zero(k, polynomials.size()),
              Vector::Zero(k),
              0,
              {Matrix::Zero(k, first.drift.size()), first.drift.centre}},
             std::move(site_of),
             parts.front().fit->info};
  KernelExpansion& all = joined.expansion;
  FitInfo& info = joined.info;
  for (const auto& [fit, rows, columns] : parts) {
    const KernelExpansion& own = fit->expansion;
    const Matrix weights = weights_by_row(own.weights, fit->site_of);
    const Matrix trend = own.polynomials.in_box_of(polynomials, own.trend);
    for (Index j = 0; j < length(columns); ++j) {
      require(columns[j] >= 0 && columns[j] < k, "the fits of the columns do not match");
      for (Index i = 0; i < length(rows); ++i)
        all.weights(columns[j], joined.site_of[rows[i]]) = weights(i, j);
      all.trend.row(columns[j]) = trend.row(j);
      if (all.drift.size() > 0) {
        all.drift.slopes.row(columns[j]) = own.drift.slopes.row(j);
        if (polynomials.size() > 0)
          all.trend(columns[j], 0) +=
              own.drift.slopes.row(j).dot(all.drift.centre - own.drift.centre);
      }
      all.scale[columns[j]] = own.scale[j];
      const double rounding =
          epsilon * (trend.row(j).lpNorm<1>() - 100 * own.trend.row(j).lpNorm<1>());
      if (rounding > own.accuracy * own.scale[j] && info.warning.empty()) {
        info.warning =
            message("column ", columns[j],
                    " covers so little of the others' region that its trend errs there by about ",
                    rounding, "; fit it by itself, or lower degree");
      }
    }
    all.accuracy = std::max(all.accuracy, own.accuracy);
    info.steps = std::max(info.steps, fit->info.steps);
    info.residual = std::max(info.residual, fit->info.residual);
    if (info.warning.empty()) info.warning = fit->info.warning;
    if (info.data_warning.empty()) info.data_warning = fit->info.data_warning;
  }
  return joined;
}

}  // namespace samplets::detail
