#pragma once

#include "samplets/interpolation/gaps.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

SAMPLETS_API Table::Table(const MatrixRef& all_points, const MatrixRef& all_values,
                          const MatrixRef& all_covariates, NanPolicy policy)
    : n_rows(all_points.rows()) {
  require(n_rows > 0, "points must not be empty");
  require_shape(all_values, n_rows, "values");
  if (all_covariates.cols() > 0) require_shape(all_covariates, n_rows, "covariates");
  if (policy == NanPolicy::raise) {
    require_finite(all_points, "points");
    require_finite(all_values, "values");
    require_finite(all_covariates, "covariates");
    kept = all_axes(n_rows);
  } else {
    find_kept(all_points, all_values, all_covariates, policy);
  }
  points = select_rows(all_points, kept);
  values = select_rows(all_values, kept);
  if (all_covariates.cols() > 0) covariates = select_rows(all_covariates, kept);
  group_columns();
}

SAMPLETS_API Vector Table::per_point(const OneOrEach& given, const char* name) const {
  const Vector& each = given.values();
  require(each.size() == 1 || each.size() == n_rows, name, " must be one number or one per point (",
          n_rows, "), got ", each.size());
  return each.size() == 1 ? each : Vector(select_rows(each, kept));
}

SAMPLETS_API void Table::with_part(
    const ColumnPart& part, const Vector& each,
    const std::function<void(const Matrix&, const Matrix&, const Matrix&, const Vector&)>& use)
    const {
  if (parts.size() == 1) {
    use(points, values, covariates, each);
    return;
  }
  use(select_rows(points, part.rows), select_rows(select_columns(values, part.columns), part.rows),
      select_rows(covariates, part.rows),
      each.size() == 1 ? each : Vector(select_rows(each, part.rows)));
}

SAMPLETS_API void Table::find_kept(const MatrixRef& x, const MatrixRef& y, const MatrixRef& z,
                                   NanPolicy policy) {
  const auto finite = [](const MatrixRef& table, Index i) {
    Index count = 0;
    for (Index j = 0; j < table.cols(); ++j) count += std::isfinite(table(i, j)) ? 1 : 0;
    return count;
  };
  IndexVector counts = IndexVector::Zero(y.cols());
  for (Index i = 0; i < n_rows; ++i) {
    if (finite(x, i) < x.cols() || finite(z, i) < z.cols()) continue;
    for (Index j = 0; j < y.cols(); ++j) counts[j] += std::isfinite(y(i, j)) ? 1 : 0;
    if (finite(y, i) >= (policy == NanPolicy::omit ? y.cols() : 1)) kept.push_back(i);
  }
  const std::string remedy =
      "; nan_policy=\"omit_cells\" fits each column on all the values that it has";
  Index column = 0;
  const bool has_all = counts.minCoeff(&column) > 0;
  require(!kept.empty(), "every row of ",
          z.cols() == 0 ? "points and values" : "points, values and covariates",
          " has a NaN, infinite or masked entry", has_all ? remedy : "");
  require(has_all, "column ", column, " of values has no finite entry at a finite point");
  const Index most = counts.maxCoeff(&column);
  if (real(length(kept)) < (1 - tolerated_loss) * real(most))
    warning = message("only ", kept.size(), " rows are complete, so column ", column, " loses ",
                      most - length(kept), " of its ", most, " values", remedy);
}

SAMPLETS_API void Table::group_columns() {
  std::map<std::vector<bool>, Index> part_of;
  for (Index j = 0; j < values.cols(); ++j) {
    std::vector<bool> known(values.rows());
    for (Index i = 0; i < values.rows(); ++i) {
      known[i] = std::isfinite(values(i, j));
      if (!known[i]) values(i, j) = std::numeric_limits<double>::quiet_NaN();
    }
    const auto [entry, is_new] = part_of.try_emplace(known, length(parts));
    if (is_new) parts.emplace_back();
    ColumnPart& part = parts[entry->second];
    part.columns.push_back(j);
    for (Index i = 0; i < values.rows() && is_new; ++i) {
      if (known[i]) part.rows.push_back(i);
    }
  }
}

}  // namespace samplets::detail
