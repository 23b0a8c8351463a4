#pragma once

#include "samplets/model/local_scale.hpp"
#include "samplets/model/model.hpp"
#include "samplets/model/outliers.hpp"
#include "samplets/model/transformed_values.hpp"

namespace samplets::detail::tuning {

/// Switching off a sound value costs little, so a robust fit takes this share of the limit at which
/// a warning is given. [krige; accuracy]
inline constexpr double doubtful_share = 0.5;

}  // namespace samplets::detail::tuning

// What the residuals of a fitted model show: its outliers, and where it is rough.
namespace samplets::detail {

/// Those of a part, in the units of its process.
inline Matrix process_values(const Model& model, Index part) {
  const Vector scales = select_rows(model.scales, model.parts[part].columns);
  return scaled_rows(scales.cwiseInverse(),
                     without_offset(model.data(part).values, model.trend(part)));
}

/// Among the rows that were kept, the worst first.
inline std::vector<Index> find_outliers(const Model& model, bool with_doubtful) {
  OutlierSearch::Found all;
  for (Index p = 0; p < length(model.parts); ++p) {
    std::map<Index, double> ratios;
    for (const auto& [ratio, site] :
         OutlierSearch::run(model.data(p).system, process_values(model, p), model.trend(p).basis(),
                            with_doubtful ? tuning::doubtful_share : 1))
      ratios.emplace(site, ratio);
    for (Index i = 0; i < length(model.parts[p].rows) && !ratios.empty(); ++i) {
      const auto found = ratios.find(model.data(p).site_of[i]);
      if (found != ratios.end()) all.emplace_back(-found->second, model.parts[p].rows[i]);
    }
  }
  std::sort(all.begin(), all.end());
  std::vector<Index> rows;
  std::vector<bool> seen(model.kept.size());
  for (const auto& entry : all) {
    if (!seen[entry.second]) rows.push_back(entry.second);
    seen[entry.second] = true;
  }
  return rows;
}

inline std::string outlier_warning(const std::vector<Index>& rows) {
  if (rows.empty()) return {};
  return message("possible outliers, far from what their neighbours suggest, are in ",
                 row_list(rows),
                 " (all are in gp.outliers); they count fully, so check them, and then pass "
                 "outliers=\"downweight\" for a robust fit, or outliers=\"keep\" if they are real");
}

/// An outlier's deviation is ten times its distance from the middle of the values.
inline Vector downweighted_noise(const Table& table, const Vector& noise, const Vector& scales,
                                 const std::vector<Index>& outliers) {
  Vector each = OneOrEach(noise).expand(table.values.rows(), "noise", "point");
  for (const auto& [rows, columns] : table.parts) {
    for (const Index j : columns) {
      const Vector known = select_rows(table.values.col(j), rows);
      const double middle = ValueDistribution(known).median();
      const double spread = (known.array() - middle).abs().mean();
      for (const Index i : outliers) {
        const double distance = std::fmax(std::abs(table.values(i, j) - middle), spread);
        each[i] = std::max(each[i], square(10 * distance / scales[j]));
      }
    }
  }
  return each;
}

/// The sites of a part's downweighted outliers, which tell nothing of the roughness.
inline std::vector<Index> downweighted_sites(const Model& model, Index part) {
  if (!model.outliers_are_downweighted) return {};
  std::vector<bool> is_outlier(model.n_rows);
  for (const Index row : model.outliers) is_outlier[row] = true;
  std::vector<Index> sites;
  for (Index i = 0; i < length(model.parts[part].rows); ++i) {
    if (is_outlier[model.kept[model.parts[part].rows[i]]])
      sites.push_back(model.data(part).site_of[i]);
  }
  return sites;
}

inline void add_local_scales(Model& model) {
  for (Index p = 0; p < length(model.parts); ++p) {
    LocalResiduals residuals(model.data(p).system, process_values(model, p),
                             model.trend(p).basis());
    for (const Index site : downweighted_sites(model, p)) residuals.gaps[site] = -1;
    for (Index j = 0; j < length(model.parts[p].columns); ++j) {
      auto scale = std::make_shared<LocalScale>(residuals, j);
      scale->choose(residuals.places);
      if (scale->is_even()) continue;
      scale->use_left_out(residuals, j);
      model.local_scales.resize(model.n_columns());
      model.local_scales[model.parts[p].columns[j]] = std::move(scale);
    }
  }
}

}  // namespace samplets::detail
