#pragma once

#include "samplets/accuracy/exact_checks.hpp"
#include "samplets/core/one_or_each.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/kernel.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/multipole/multipole_product.hpp"

namespace samplets::detail {

/// For each row, the first row with the same site if neither is smoothed, and else itself.
inline std::vector<Index> first_at_site(const MatrixRef& points, const Vector& smoothing,
                                        const Vector& metric) {
  return first_equal(points, metric, [&](Index i) { return smoothing[i] == 0; });
}

/// A model's checked data, in the order of its tree. Unsmoothed observations at one site would make
/// the system singular, so they become one, with their mean.
struct Observations {
  KernelSystem system;
  Matrix values;               ///< a column per site
  std::vector<Index> site_of;  ///< for each of the caller's rows
  std::string warning;         ///< not empty if such observations disagree

  Observations(KernelSystem sites, Matrix columns, std::vector<Index> rows)
      : system(std::move(sites)), values(std::move(columns)), site_of(std::move(rows)) {}

  Observations(const MatrixRef& points, const MatrixRef& given, const Kernel& kernel,
               const OneOrEach& smoothing, const char* smoothing_name, double rtol,
               const MatrixRef& covariates = Matrix()) {
    require_points(points, "points");
    require_values(given, points.rows(), "values");
    if (covariates.cols() > 0) require_values(covariates, points.rows(), "covariates");
    require_tolerance(rtol);
    system.kernel = Access::shared(kernel);
    const Vector metric = system.kernel->metric(points.cols());
    const Vector each = smoothing.expand(points.rows(), smoothing_name, "point");
    const std::vector<Index> first = first_at_site(points, each, metric);
    std::vector<Index> kept;
    kept.reserve(first.size());
    for (Index i = 0; i < points.rows(); ++i) {
      if (first[i] == i) kept.push_back(i);
    }
    system.tree = length(kept) == points.rows() ? multipole_tree(points, metric)
                                                : multipole_tree(select_rows(points, kept), metric);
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

 private:
  void average(Matrix& means, const MatrixRef& given, const char* name,
               const std::vector<Index>& first, const char* smoothing_name, double rtol) {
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
};

/// Turns weights per site into a row per caller's row; rows at one site share its weight equally.
inline Matrix weights_by_row(const Matrix& weights, const std::vector<Index>& site_of) {
  std::vector<double> count(weights.cols(), 0.0);
  for (const Index s : site_of) ++count[s];
  Matrix rows(length(site_of), weights.rows());
  for (Index i = 0; i < rows.rows(); ++i)
    rows.row(i) = weights.col(site_of[i]).transpose() / count[site_of[i]];
  return rows;
}

}  // namespace samplets::detail
