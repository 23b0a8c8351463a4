#pragma once

#include "samplets/interpolation/observations.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets::detail {

inline void require_observations(const MatrixRef& points, const MatrixRef& values,
                                 const MatrixRef& covariates, double rtol) {
  require_points(points, "points");
  require_values(values, points.rows(), "values");
  if (covariates.cols() > 0) require_values(covariates, points.rows(), "covariates");
  require_tolerance(rtol);
}

SAMPLETS_API Observations::Observations(const MatrixRef& points, const MatrixRef& given,
                                        const Kernel& kernel, const OneOrEach& smoothing,
                                        const char* smoothing_name, double rtol,
                                        const MatrixRef& covariates) {
  require_observations(points, given, covariates, rtol);
  const Lowered lowered(kernel, points);
  *this = {lowered.sites(), given, lowered.kernel(), smoothing, smoothing_name, rtol, covariates};
}

SAMPLETS_API Observations::Observations(const MatrixRef& points, const MatrixRef& given,
                                        KernelPointer kernel, const OneOrEach& smoothing,
                                        const char* smoothing_name, double rtol,
                                        const MatrixRef& covariates) {
  system.kernel = std::move(kernel);
  const Vector& metric = system.kernel->metric();
  const Vector each = smoothing.expand(points.rows(), smoothing_name, "point");
  const std::vector<Index> first = first_at_site(points, each, metric);
  std::vector<Index> kept;
  kept.reserve(first.size());
  for (Index i = 0; i < points.rows(); ++i) {
    if (first[i] == i) kept.push_back(i);
  }
  system.tree = length(kept) == points.rows()
                    ? multipole_tree(points, *system.kernel)
                    : multipole_tree(select_rows(points, kept), *system.kernel);
  require_symmetric(*system.kernel, system.points());

  std::vector<Index> rows(kept.size());
  site_of.resize(points.rows());
  system.smoothing.resize(length(kept));
  parallel_pass(length(kept), [&](Index at, Index count) {
    for (Index s = at; s < at + count; ++s) {
      rows[s] = kept[system.tree->order()[s]];
      site_of[rows[s]] = s;
      system.smoothing[s] = each[rows[s]];
    }
  });
  values = to_columns(given, rows);
  if (length(kept) < points.rows()) average(values, given, "values", first, smoothing_name, rtol);
  if (covariates.cols() == 0) return;
  Matrix columns = to_columns(covariates, rows);
  if (length(kept) < points.rows())
    average(columns, covariates, "covariates", first, smoothing_name, rtol);
  system.covariates = columns.transpose();
}

SAMPLETS_API void Observations::average(Matrix& means, const MatrixRef& given, const char* name,
                                        const std::vector<Index>& first, const char* smoothing_name,
                                        double rtol) {
  const Vector noticeable =
      rtol * (given.colwise().maxCoeff() - given.colwise().minCoeff()).transpose();
  std::vector<double> count(means.cols(), 1.0);
  Index disagreeing = 0;
  Index example = 0;
  for (Index i = 0; i < given.rows(); ++i) {
    if (first[i] == i) continue;
    const Index s = site_of[i] = site_of[first[i]];
    const Vector gap = (given.row(i) - given.row(first[i])).transpose();
    if ((gap.array().abs() > noticeable.array()).any() && disagreeing++ == 0) example = i;
    means.col(s) += (given.row(i).transpose() - means.col(s)) / ++count[s];
  }
  if (disagreeing == 0 || !warning.empty()) return;
  warning = message(disagreeing, " repeated sites have ", name, " that disagree, first rows ",
                    first[example], " and ", example, ", and were averaged; set ", smoothing_name,
                    " > 0 to keep them as separate observations");
}

SAMPLETS_API Matrix weights_by_row(const Matrix& weights, const std::vector<Index>& site_of) {
  std::vector<double> count(weights.cols(), 0.0);
  for (const Index s : site_of) count[std::max<Index>(s, 0)] += s >= 0 ? 1 : 0;
  Matrix rows = Matrix::Zero(length(site_of), weights.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    if (site_of[i] >= 0) rows.row(i) = weights.col(site_of[i]).transpose() / count[site_of[i]];
  }
  return rows;
}

}  // namespace samplets::detail
