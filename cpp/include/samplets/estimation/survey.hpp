#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/geometry/sample.hpp"
#include "samplets/interpolation/gaps.hpp"
#include "samplets/interpolation/observations.hpp"
#include "samplets/kernels/lowered_kernel.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail::tuning {

/// Neighbours in the final likelihood, which on MODIS is 1e-4 a site from the truth, and in the
/// search before. [modis; speed]
inline constexpr ByDimension<Index> likelihood_neighbours{96, 160};
inline constexpr ByDimension<Index> search_neighbours{40, 64};

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Refuses at once what would fail only after the search: the fit, or the check of the likelihood,
/// which keeps Vecchia's factor of the different sites in doubles.
inline void require_estimation_memory(const MatrixRef& points, const KernelFunction& kernel) {
  require_fit_memory(Solver::automatic, points.rows(), kernel.dimension(), 1);
  const Vector& metric = kernel.metric();
  const Index dimension = std::min((metric.array() > 0).count(), kernel.dimension());
  const double each = dimension > 1 ? 8 * real(tuning::likelihood_neighbours(dimension)) : 0;
  if (fits_in_memory(each * real(points.rows()))) return;
  const Index sites = length(distinct_rows(points, metric).rows);
  require_memory(each * real(sites), "estimation",
                 "estimate the kernel and the noise from a sample of the points, and give them to "
                 "GaussianProcess with all");
}

/// What estimation is given, with each column in a unit of its own size.
struct Survey {
  std::vector<Observations> parts;  ///< with a noise of 1 if any of that is estimated
  std::vector<std::vector<Index>> columns;
  std::vector<Vector> known;                    ///< the noise of each part's observations
  std::shared_ptr<const LoweredKernel> kernel;  ///< it tells which sites differ
  Matrix points;                                ///< as its sites
  /// The multiples of one process that the columns are. Without them, each has a variance of its
  /// own.
  std::optional<Vector> scales;
  double unit = 1;  ///< of that process
  Vector units;     ///< of each column
  Vector ranges;
  Vector levels;  ///< what a kernel must still account for in values that do not vary
  std::vector<bool> varies;
  bool has_nugget;

  /// Without `gaps`, all values are known.
  Survey(const MatrixRef& sites, const MatrixRef& values, const MatrixRef& covariates,
         std::shared_ptr<const LoweredKernel> lowered, const EstimationOptions& options,
         bool has_constant, std::optional<Vector> column_scales, std::vector<ColumnPart> gaps)
      : kernel(std::move(lowered)),
        points(sites),
        scales(std::move(column_scales)),
        has_nugget(options.nugget || !options.noise) {
    require_shape(values, sites.rows(), "values");
    if (covariates.cols() > 0) require_values(covariates, sites.rows(), "covariates");
    if (gaps.empty()) {
      require_finite(values, "values");
      gaps.push_back({all_axes(values.rows()), all_axes(values.cols())});
    }
    const Vector offsets = measure(values, gaps, has_constant);
    const Vector noise =
        options.noise.value_or(0.0).expand(sites.rows(), "noise", "point") / unit / unit;
    for (const auto& [rows, chosen] : gaps) {
      Matrix scaled = select_columns(select_rows(values, rows), chosen);
      for (Index j = 0; j < scaled.cols(); ++j)
        scaled.col(j) = (scaled.col(j).array() - offsets[chosen[j]]) / units[chosen[j]];
      const Vector each = select_rows(noise, rows);
      const Observations& part =
          parts.emplace_back(select_rows(sites, rows), scaled, KernelPointer(kernel),
                             has_nugget ? OneOrEach(1.0) : OneOrEach(each), "noise", 0.5,
                             select_rows(covariates, rows));
      Vector& sorted = known.emplace_back(part.system.size());
      for (Index i = 0; i < each.size(); ++i) sorted[part.site_of[i]] = each[i];
      columns.push_back(chosen);
    }
  }

  /// The `sample_of` each part.
  Survey sample(Index spread, Index in_patches) const {
    Survey some = *this;
    for (Index p = 0; p < length(parts); ++p) {
      const KernelSystem& system = parts[p].system;
      const std::vector<Index> rows = sample_of(*system.tree, spread, in_patches);
      some.parts[p] = {select_rows(system.points(), rows),
                       select_columns(parts[p].values, rows).transpose(),
                       system.kernel,
                       select_rows(system.smoothing, rows),
                       "noise",
                       0.5,
                       select_rows(system.covariates, rows)};
      some.known[p].resize(some.parts[p].system.size());
      for (Index i = 0; i < length(rows); ++i)
        some.known[p][some.parts[p].site_of[i]] = known[p][rows[i]];
    }
    return some;
  }

 private:
  /// Returns what to take off each column, which loses no digits.
  Vector measure(const MatrixRef& values, const std::vector<ColumnPart>& gaps, bool has_constant) {
    Eigen::ArrayXd least(values.cols());
    Eigen::ArrayXd most(values.cols());
    for (const auto& [rows, chosen] : gaps) {
      for (const Index j : chosen) {
        const Matrix observed = select_rows(values.col(j), rows);
        std::tie(least[j], most[j]) = std::pair{observed.minCoeff(), observed.maxCoeff()};
      }
    }
    const Eigen::ArrayXd magnitude = least.abs().max(most.abs());
    require(magnitude.maxCoeff() < 1e150,
            "values beyond 1e150 have no variance in double precision; rescale them");
    ranges = most - least;
    for (Index j = 0; j < ranges.size(); ++j) varies.push_back(ranges[j] > 1e-15 * magnitude[j]);
    levels = (has_constant ? 0 : 1) * magnitude;
    const Eigen::ArrayXd offsets = (has_constant ? 1 : 0) * least.max(0.0).min(most);
    units = (most - offsets).max(offsets - least).max(1e-16 * magnitude).max(1e-40);
    if (scales) {
      unit = units.cwiseQuotient(*scales).maxCoeff();
      units = unit * *scales;
    }
    return offsets;
  }
};

}  // namespace samplets::detail
