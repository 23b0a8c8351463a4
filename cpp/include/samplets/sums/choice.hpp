#pragma once

#include "samplets/kernels/kernel_function.hpp"
#include "samplets/sums/row_sample.hpp"

// The sizes at which each method of summing starts to pay. None depends on a timing, so the same
// call always takes the same method.
namespace samplets::detail::tuning {

/// With more sources per target than this, the treecode beats a product on clusters or on a
/// lattice, whose pass over the sources is not reused; with few sources, direct sums beat all.
/// [fits; speed]
inline constexpr ByDimension<Index> sources_per_target{10, 50};
inline constexpr ByDimension<Index> lattice_sources_per_target{100, 300};
inline constexpr ByDimension<Index> treecode_sources{20000, 100000};

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Checking a fast sum takes several hundred exact ones, so up to so many sources it cannot win.
/// Up to so many targets, no pass over the sources can.
inline constexpr Index few_points = 1000;

/// In how many columns of the sites the kernel's far field must be expanded.
inline Index expansion_axes(const KernelFunction& kernel) {
  return kernel.embedding().is_identity() ? kernel.dimension() : length(kernel.traits().features);
}

/// Whether m targets are too few to repay a pass over n sources.
inline bool are_few_targets(const KernelFunction& kernel, Index m, Index n, bool gradient) {
  const Index d = expansion_axes(kernel);
  if (d > 3) return m <= few_points;
  const bool radial = !kernel.radial_terms().empty();
  const Index each = (radial ? tuning::lattice_sources_per_target : tuning::sources_per_target)(d);
  return m * (radial && gradient ? 1 + d : 1) <= std::max(few_points, n / each);
}

/// For few targets.
inline bool treecode_pays(const KernelFunction& kernel, Index m, Index n) {
  const Index d = expansion_axes(kernel);
  // A stricter walk of the treecode would be as blind as the first to what a custom kernel hides.
  const bool unchecked = m <= tuning::least_checked_rows && d > 1 && !kernel.is_built_in();
  return !unchecked && d <= 3 && n >= tuning::treecode_sources(d);
}

/// For one sum. Probing the clusters' ranks costs about so many entries a point, by dimension.
inline bool clusters_pay(const KernelFunction& kernel, Index m, Index n) {
  constexpr std::array<double, 4> probed_entries{400, 1500, 4000, 10000};
  const Index d = std::min(expansion_axes(kernel), length(probed_entries));
  return real(m) * real(n) > probed_entries[d - 1] * real(m + n);
}

}  // namespace samplets::detail
