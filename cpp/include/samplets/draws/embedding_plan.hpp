#pragma once

#include "samplets/draws/frequencies.hpp"
#include "samplets/draws/regular_grid.hpp"
#include "samplets/linalg/fourier.hpp"

namespace samplets::detail::tuning {

/// A Gaussian has fallen by the first exponent across the padding of the torus, and by the second
/// where it is cut off. [tests/draws; accuracy]
inline constexpr double padding_decay = 9;
inline constexpr double cutoff_decay = 36;

/// Padding may make a torus so many times as large as the grid for each axis; and twice that in
/// all, if it then needs no waves. [draws; speed]
inline constexpr double padding_growth = 1.25;

/// The spherical model cannot be split, so its torus may have so many times the grid's cells; or
/// the second figure, if it is larger than the third. [draws; memory]
inline constexpr double spherical_growth = 10;
inline constexpr double large_spherical_growth = 4;
inline constexpr double large_torus = 1 << 26;

/// Any torus may have so many cells. [draws; speed]
inline constexpr double small_torus = 1 << 14;

/// The longest scales are dropped while they add less than this share to the variance of any mean.
inline constexpr double dropped_share = 1e-3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A kernel as a part of short range, which fits on a torus around a grid, and a smooth rest. The
/// torus is then small however far the kernel reaches, and its covariance is always definite.
struct EmbeddingPlan {
  SpectralFactor near, far;
  std::vector<Index> torus{};
  std::vector<Index> reach{};  ///< of the near part, in cells

  /// None if nothing of the kernel fits.
  static std::optional<EmbeddingPlan> of(SpectralFactor whole, const RegularGrid& grid) {
    const Vector cells = cells_per_unit(whole.map, grid.steps());
    const auto size_for = [&](double padding) {
      double size = 1;
      for (Index a = 0; a < cells.size(); ++a) size *= real(grid.axes[a].size) + padding * cells[a];
      return size;
    };
    const bool spherical = whole.is(Spectrum::Kind::spherical);
    if (!spherical) drop_longest_scales(whole);
    EmbeddingPlan plan{whole, whole};
    auto& near = plan.near.spectrum.components;
    const auto padding_for = [&](const Spectrum::Component& component) {
      return spherical ? 1 : std::sqrt(tuning::padding_decay / component.rate);
    };
    const double n = grid.n_cells();
    double budget =
        std::max(n * std::pow(tuning::padding_growth, real((cells.array() > 0).count())),
                 tuning::small_torus);
    if (spherical) {
      budget = std::max({budget, std::min(tuning::spherical_growth * n, tuning::large_torus),
                         tuning::large_spherical_growth * n});
    } else if (size_for(padding_for(near.front())) <= 2 * budget) {
      budget *= 2;
    }
    const auto fits = [&](const auto& component) {
      return size_for(padding_for(component)) <= budget;
    };
    const Index n_far = std::find_if(near.begin(), near.end(), fits) - near.begin();
    near.erase(near.begin(), near.begin() + n_far);
    plan.far.spectrum.components.resize(n_far);
    if (near.empty()) return {};
    const double padding = padding_for(near.front());
    const double cutoff = spherical ? 1 : std::sqrt(tuning::cutoff_decay / near.front().rate);
    for (Index a = 0; a < cells.size(); ++a) {
      plan.torus.push_back(
          fourier_size(grid.axes[a].size + static_cast<Index>(padding * cells[a])));
      plan.reach.push_back(static_cast<Index>(cutoff * cells[a]));
    }
    return plan;
  }

 private:
  /// How far the unit ball of the scaled distance reaches along each axis. The map's rows are
  /// orthogonal.
  static Vector cells_per_unit(const Matrix& map, const Vector& steps) {
    const Matrix inverse = map.rowwise().squaredNorm().cwiseInverse().asDiagonal() * map;
    return Vector::NullaryExpr(steps.size(), [&](Index a) {
      return steps[a] == 0 ? 0 : inverse.col(a).norm() / std::abs(steps[a]);
    });
  }

  static void drop_longest_scales(SpectralFactor& factor) {
    if (factor.min_degree >= 0) return;
    auto& components = factor.spectrum.components;
    double least = 0;  // the variance of a mean is no less
    for (const auto& [rate, weight] : components)
      least += weight * std::pow(1 + rate * square(factor.extent), -real(factor.map.rows()) / 2);
    auto end = components.begin();
    for (double sum = end->weight; sum < tuning::dropped_share * least;) sum += (++end)->weight;
    components.erase(components.begin(), end);
  }
};

}  // namespace samplets::detail
