#pragma once

#include "samplets/vecchia/balanced_space.hpp"
#include "samplets/vecchia/site_hierarchy.hpp"

namespace samplets::detail::tuning {

/// The variance by which a mean may differ from the field at its centroid, as a share of its noise.
/// [preconditioners; speed]
inline constexpr double mean_misfit = 2e-3;

/// The same for a variance, in which the misfits of many means add up. [tests/gp; accuracy]
inline constexpr double close_mean_misfit = 2e-4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API SiteHierarchy::SiteHierarchy(const KernelSystem& system, Means means)
    : space_(balanced_space(system)),
      tree_(places_of(system.points()), metric()),
      variable_(tree_.n_inner()) {
  const Index n = system.size();
  // A centroid reproduces polynomials up to degree 1 only.
  const bool average =
      means != Means::never && system.smoothing.maxCoeff() > 0 && system.kernel->min_degree() <= 1;
  const Index all = n + (average ? tree_.n_inner() : 0);
  sites_.resize(system.tree->dimension(), all);
  places_.resize(space_.moves_points() ? tree_.dimension() : 0, all);
  noise_.resize(all);
  shares_.resize(all - n);
  parallel_pass(n, [&](Index first, Index count) {
    const auto points = system.points().middleRows(first, count);
    sites_.middleCols(first, count) = space_.folded(points).transpose();
    if (space_.moves_points()) places_.middleCols(first, count) = space_.places(points).transpose();
    noise_.segment(first, count) = system.smoothing.segment(first, count);
  });
  const double tolerance = means == Means::close ? tuning::close_mean_misfit : tuning::mean_misfit;
  Vector misfit(all - n);
  tree_.ascend([&](Index c) {
    if (average) misfit[c] = infinity;
    if (!average || !merge(*system.kernel, c, tolerance, misfit)) choose(c);
  });
}

SAMPLETS_API Index SiteHierarchy::atoms_in(const Box& region, Index most, Index node) const {
  if (most <= 0 || distance(tree_.box(node), region, metric()) > 0) return 0;
  if (tree_.is_leaf(node) || is_mean(node)) return 1;
  const Index left = atoms_in(region, most, tree_.left(node));
  return left + atoms_in(region, most - left, tree_.right(node));
}

SAMPLETS_API void SiteHierarchy::split(int variable, double share, int levels,
                                       std::vector<int>& parts, std::vector<double>& shares) const {
  if (levels == 0 || variable < n_observations()) {
    parts.push_back(variable);
    shares.push_back(share);
    return;
  }
  const Mean halves = mean(variable - n_observations());
  split(halves.left, share * halves.share, levels - 1, parts, shares);
  split(halves.right, share * (1 - halves.share), levels - 1, parts, shares);
}

SAMPLETS_API Matrix SiteHierarchy::extend(const Matrix& observations) const {
  Matrix all = large_matrix(observations.rows(), n_variables());
  for_entries(observations, [&](Index, Index, Index at) { all(at) = observations(at); });
  if (!has_means()) return all;
  tree_.ascend([&](Index c) {
    const Mean parts = is_mean(c) ? mean(c) : Mean{0, 0, 0};
    for (Index r = 0; r < all.rows(); ++r)
      all(r, n_observations() + c) =
          parts.share * all(r, parts.left) + (1 - parts.share) * all(r, parts.right);
  });
  return all;
}

SAMPLETS_API Matrix SiteHierarchy::fold(Matrix all) const {
  if (!has_means()) return all;
  tree_.descend([&](Index c) {
    if (!is_mean(c)) return;
    const Mean parts = mean(c);
    for (Index r = 0; r < all.rows(); ++r) {
      all(r, parts.left) += parts.share * all(r, n_observations() + c);
      all(r, parts.right) += (1 - parts.share) * all(r, n_observations() + c);
    }
  });
  return parallel_copy(all.leftCols(n_observations()));
}

SAMPLETS_API Matrix SiteHierarchy::places_of(const Matrix& points) const {
  Matrix places(metric().size(), points.rows());
  parallel_pass(points.rows(), [&](Index first, Index count) {
    places.middleCols(first, count) = space_.places(points.middleRows(first, count)).transpose();
  });
  return places;
}

SAMPLETS_API void SiteHierarchy::choose(Index c) {
  const Box box = tree_.box(c);
  const auto offset = [&](int v) {
    double sum = 0;
    for (Index a = 0; a < box.dimension; ++a)
      sum += square((place(v)[a] - box.centre(a)) * metric()[a]);
    return sum;
  };
  const int left = variable(tree_.left(c));
  const int right = variable(tree_.right(c));
  variable_[c] = offset(left) <= offset(right) ? left : right;
}

SAMPLETS_API bool SiteHierarchy::merge(const KernelFunction& kernel, Index c, double tolerance,
                                       Vector& misfit) {
  const int left = variable(tree_.left(c));
  const int right = variable(tree_.right(c));
  if (noise_[left] == 0 || noise_[right] == 0) return false;
  const double share = noise_[right] / (noise_[left] + noise_[right]);
  const double noise = share * noise_[left];
  const auto below = [&](Index node) { return tree_.is_leaf(node) ? 0 : misfit[node]; };
  double variance =
      square(share) * below(tree_.left(c)) + square(1 - share) * below(tree_.right(c));
  const double limit = tolerance * noise;
  if (!(variance <= limit)) return false;

  const auto merged = static_cast<int>(n_observations() + c);
  sites_.col(merged) = sites_.col(right) + share * (sites_.col(left) - sites_.col(right));
  const Matrix three = sites({left, right, merged});
  const Eigen::Matrix3d block = kernel_block(kernel, three, three);
  const Eigen::Vector3d functional(share, 1 - share, -1);
  variance += std::abs(functional.dot(block * functional));
  if (!(variance <= limit)) return false;
  if (space_.moves_points())
    places_.col(merged) = share * places_.col(left) + (1 - share) * places_.col(right);
  misfit[c] = variance;
  variable_[c] = merged;
  noise_[merged] = noise;
  shares_[c] = share;
  return true;
}

}  // namespace samplets::detail
