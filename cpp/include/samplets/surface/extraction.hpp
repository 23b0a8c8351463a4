#pragma once

// A mesh of a level set, on a field that is just accurate enough for its cells.

#include "samplets/sums/row_sample.hpp"
#include "samplets/surface/marching_cubes.hpp"

namespace samplets::detail::surface {

/// By how much the function changes across a cell, at the sites that are nearest to the level.
inline double usual_change(const LevelFunction& function, const NodeGrid& grid) {
  const Points sites = function.sites();
  const Matrix found = LevelField(function, grid, 0)
                           .exact(select_rows(sites, Random(1).stratified(sites.rows(), 96)));
  std::vector<std::pair<double, double>> all;
  all.reserve(found.cols());
  for (const auto& vertex : found.colwise())
    all.emplace_back(std::abs(vertex[0]), vertex.tail<3>().cwiseProduct(grid.step()).stableNorm());
  std::sort(all.begin(), all.end());
  Vector changes(ceil_div(length(all), 3));
  for (Index i = 0; i < changes.size(); ++i) changes[i] = all[i].second;
  std::sort(changes.begin(), changes.end());
  const double change = changes[changes.size() / 3];
  const KernelExpansion& first = *function.parts[0].expansion;
  return std::max(change, 1e-6 * first.scale[function.parts[0].row] + 1e-300);
}

/// The share of the first `count` vertices that exact sums put off the level set, from a sample.
inline double share_astray(const LevelField& field, const NodeGrid& grid, const Mesh& mesh,
                           Index count, std::uint64_t seed) {
  if (count == 0) return 0;
  const Matrix found =
      field.exact(select_rows(mesh.vertices, Random(seed).stratified(count, tuning::checked_rows)));
  Index astray = 0;
  for (const auto& vertex : found.colwise()) {
    const double change = vertex.tail<3>().cwiseProduct(grid.step()).stableNorm();
    astray += std::abs(vertex[0]) > tuning::promised_vertex * change ? 1 : 0;
  }
  return real(astray) / real(found.cols());
}

struct Extraction {
  bool cap = false;
  Follower::Filter filter;
  std::function<void(Follower&)> search;
  std::function<void(const Follower&, MarchingCubes&)> finish;  ///< may change the mesh
};

inline Mesh extract(const LevelFunction& function, const NodeGrid& grid, const Extraction& plan) {
  double error = tuning::field_error * usual_change(function, grid);
  double before = 1.5;
  for (int attempt = 1;; ++attempt, error *= 0.02) {
    std::optional<Stage> stage(std::in_place, "surface", 2);
    stage->advance(0);
    const LevelField field(function, grid, error);
    stage->advance();
    Follower follower(field, grid, plan.cap, plan.filter);
    plan.search(follower);
    stage->advance();
    stage.reset();
    MarchingCubes cubes(follower);
    const double astray = share_astray(field, grid, cubes.mesh(), cubes.n_on_level(), attempt);
    if (astray > 0 && astray < tuning::progress * before && attempt < 3) {
      before = astray;
      continue;
    }
    if (plan.finish) plan.finish(follower, cubes);
    if (astray > 0) {
      cubes.mesh().warning = message(
          "about ", 100 * astray,
          " % of the vertices are off the level set: the model is flat at this level, as "
          "where it fades out far from the data, or its terms cancel beyond double "
          "precision; give it a trend (degree=0) or the Linear kernel, or narrow the bounds");
    }
    return std::move(cubes.mesh());
  }
}

}  // namespace samplets::detail::surface
