#pragma once

#include "samplets/interpolation/fit.hpp"
#include "samplets/interpolation/joined_fits.hpp"

namespace samplets::detail {

SAMPLETS_API Interpolator joined(const std::vector<Interpolator>& fits,
                                 const std::vector<ColumnPart>& parts) {
  require(!parts.empty() && fits.size() == parts.size(), "there must be a fit for each part");
  if (fits.size() == 1) return fits[0];
  const KernelExpansion& first = Access::state(fits[0]).expansion;
  Index n = 0;
  Index k = 0;
  for (Index p = 0; p < length(parts); ++p) {
    const auto& [rows, columns] = parts[p];
    const Fit& fit = Access::state(fits[p]);
    require(rows.size() == fit.site_of.size() && !rows.empty() &&
                length(columns) == fit.expansion.weights.rows() &&
                fit.expansion.dimension() == first.dimension() &&
                fit.expansion.drift.size() == first.drift.size() &&
                fit.expansion.polynomials.degree() == first.polynomials.degree(),
            "the fits of the columns do not match");
    n = std::max(n, *std::max_element(rows.begin(), rows.end()) + 1);
    k += length(columns);
  }
  Matrix points = Matrix::Zero(n, first.sources->dimension());
  for (Index p = 0; p < length(parts); ++p) {
    const auto& [rows, columns] = parts[p];
    const Fit& fit = Access::state(fits[p]);
    for (Index i = 0; i < length(rows); ++i)
      points.row(rows[i]) = fit.expansion.sources->points().row(fit.site_of[i]);
  }
  const auto tree = multipole_tree(points, *first.kernel);
  std::vector<Index> site_of(n);
  for (Index s = 0; s < n; ++s) site_of[tree->order()[s]] = s;
  const BoxPolynomials polynomials(tree->points().leftCols(first.dimension()),
                                   first.polynomials.degree());

  Fit whole{{first.kernel,
             tree,
             Matrix::Zero(k, n),
             polynomials,
             Matrix::Zero(k, polynomials.size()),
             Vector::Zero(k),
             0,
             {Matrix::Zero(k, first.drift.size()), first.drift.centre}},
            std::move(site_of),
            fits[0].info()};
  KernelExpansion& all = whole.expansion;
  FitInfo& info = whole.info;
  for (Index p = 0; p < length(parts); ++p) {
    const auto& [rows, columns] = parts[p];
    const Fit& fit = Access::state(fits[p]);
    const KernelExpansion& single = fit.expansion;
    const Matrix weights = weights_by_row(single.weights, fit.site_of);
    const Matrix trend = single.polynomials.in_box_of(polynomials, single.trend);
    for (Index j = 0; j < length(columns); ++j) {
      require(columns[j] >= 0 && columns[j] < k, "the fits of the columns do not match");
      for (Index i = 0; i < length(rows); ++i)
        all.weights(columns[j], whole.site_of[rows[i]]) = weights(i, j);
      all.trend.row(columns[j]) = trend.row(j);
      if (all.drift.size() > 0) {
        all.drift.coefficients.row(columns[j]) = single.drift.coefficients.row(j);
        if (polynomials.size() > 0)
          all.trend(columns[j], 0) +=
              single.drift.coefficients.row(j).dot(all.drift.centre - single.drift.centre);
      }
      all.scale[columns[j]] = single.scale[j];
      const double rounding =
          epsilon * (trend.row(j).lpNorm<1>() - 100 * single.trend.row(j).lpNorm<1>());
      if (rounding > single.accuracy * single.scale[j] && info.warning.empty()) {
        info.warning =
            message("column ", columns[j],
                    " covers so little of the others' region that its trend errs there by about ",
                    rounding, "; fit it by itself, or lower degree");
      }
    }
    all.accuracy = std::max(all.accuracy, single.accuracy);
    info.steps = std::max(info.steps, fit.info.steps);
    info.residual = std::max(info.residual, fit.info.residual);
    if (info.warning.empty()) info.warning = fit.info.warning;
    if (info.data_warning.empty()) info.data_warning = fit.info.data_warning;
  }
  return Access::wrap<Interpolator>(
      std::shared_ptr<const Fit>(std::make_shared<Fit>(std::move(whole))));
}

}  // namespace samplets::detail
