#pragma once

#include "samplets/model/screening.hpp"

namespace samplets::detail::tuning {

/// More folds are hidden in so many groups, since each takes a pass over all sites.
inline constexpr Index roughness_groups = 10;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The roughness and the local scale at each site of a part, from the sites of the other folds.
///
/// The residuals are made anew for each fold. Those of the whole survey hold the hidden values, so
/// that a large error would widen its own interval.
struct HeldOutRoughness {
  /// They have a row for each site, and a column for each of the part's.
  Matrix roughness;
  Matrix scales;

  HeldOutRoughness(const Model& model, Index part, const IndexVector& site_folds)
      : roughness(Matrix::Ones(site_folds.size(), length(model.parts[part].columns))),
        scales(roughness) {
    const Matrix values = process_values(model, part);
    std::vector<Index> groups = distinct_rows(site_folds.cast<double>(), Vector::Ones(1)).index;
    for (Index& group : groups) group %= tuning::roughness_groups;
    std::vector<bool> is_downweighted(groups.size());
    for (const Index site : downweighted_sites(model, part)) is_downweighted[site] = true;
    for (Index group = 0; group < tuning::roughness_groups; ++group) {
      std::vector<Index> hidden;
      std::vector<Index> known;
      for (Index site = 0; site < length(groups); ++site) {
        if (groups[site] == group) {
          hidden.push_back(site);
        } else if (!is_downweighted[site]) {
          known.push_back(site);
        }
      }
      if (!hidden.empty() && length(known) > 1)
        evaluate(model, part, residuals_of(model, part, values, known), hidden);
    }
  }

 private:
  static LocalResiduals residuals_of(const Model& model, Index part, const Matrix& values,
                                     const std::vector<Index>& sites) {
    const KernelSystem& all = model.data(part).system;
    const auto tree = multipole_tree(select_rows(all.points(), sites), *all.kernel);
    std::vector<Index> ordered = tree->order();
    for (Index& site : ordered) site = sites[site];
    return {{all.kernel, tree, select_rows(all.smoothing, ordered)},
            select_columns(values, ordered),
            select_rows(model.trend(part).basis(), ordered)};
  }

  void evaluate(const Model& model, Index part, const LocalResiduals& residuals,
                const std::vector<Index>& hidden) {
    const Matrix sites = select_rows(model.data(part).system.points(), hidden);
    for (Index j = 0; j < scales.cols(); ++j) {
      const LocalScale* fitted = model.local_scale(model.parts[part].columns[j]);
      LocalScale scale(residuals, j,
                       fitted != nullptr ? fitted->settings() : LocalScale::Settings());
      if (fitted != nullptr) scale.use_left_out(residuals, j);
      const Vector around = scale.roughness_at(sites, false);
      const Vector factors = scale(sites);
      for (Index i = 0; i < length(hidden); ++i) {
        roughness(hidden[i], j) = around[i];
        scales(hidden[i], j) = factors[i];
      }
    }
  }
};

}  // namespace samplets::detail
