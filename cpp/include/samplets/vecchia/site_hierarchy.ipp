#pragma once

#include "samplets/vecchia/balanced_space.hpp"
#include "samplets/vecchia/site_hierarchy.hpp"

namespace samplets::detail::tuning {

/// The variance by which a mean may differ from the field at its centroid, as a share of its noise.
/// [preconditioners; speed]
inline constexpr double mean_misfit = 2e-3;

/// The same for a variance, in which the misfits of many means add up. [tests/gp; accuracy]
inline constexpr double close_mean_misfit = 2e-4;

/// A mean with more detail than this gains little from further observations. [maps; speed]
inline constexpr double loose_mean_misfit = 4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Of each site, if they are stacked. Each variable then goes from coarse to fine by itself.
inline std::vector<int> variables_of(const KernelSystem& system) {
  const Embedding& embedding = system.kernel->embedding();
  std::vector<int> variables(embedding.n_variables() > 1 ? system.size() : 0);
  for (Index i = 0; i < length(variables); ++i)
    variables[i] = static_cast<int>(std::lround(system.points()(i, embedding.dimension() - 1)) %
                                    embedding.n_variables());
  return variables;
}

inline std::vector<Index> variable_roots(const MidpointTree& tree,
                                         const std::vector<int>& variables) {
  const auto outermost = [&](Index node, bool left) {
    while (!tree.is_leaf(node)) node = left ? tree.left(node) : tree.right(node);
    return variables[tree.point(node)];
  };
  std::vector<Index> roots;
  for (std::vector<Index> stack(variables.empty() ? 0 : 1); !stack.empty();) {
    const Index node = stack.back();
    stack.pop_back();
    if (outermost(node, true) == outermost(node, false)) {
      roots.push_back(node);
    } else {
      stack.insert(stack.end(), {tree.right(node), tree.left(node)});
    }
  }
  if (length(roots) == 1) roots.clear();
  return roots;
}

SAMPLETS_API SiteHierarchy::SiteHierarchy(const KernelSystem& system, Means means)
    : SiteHierarchy(system, means, variables_of(system)) {}

SAMPLETS_API SiteHierarchy::SiteHierarchy(const KernelSystem& system, Means means,
                                          const std::vector<int>& variables)
    : space_(balanced_space(system)),
      tree_(places_of(system.points()), metric(), variables),
      roots_(variable_roots(tree_, variables)),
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
  const double tolerance =
      std::array{tuning::mean_misfit, tuning::close_mean_misfit, tuning::loose_mean_misfit,
                 0.0}[static_cast<std::size_t>(means)];
  misfit_.resize(all - n);
  if (means == Means::loose) spread_.resize(all - n);
  tree_.ascend([&](Index c) {
    if (average) misfit_[c] = infinity;
    if (!average || !merge(*system.kernel, c, tolerance)) choose(c);
  });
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

SAMPLETS_API bool SiteHierarchy::merge(const KernelFunction& kernel, Index c, double tolerance) {
  const int left = variable(tree_.left(c));
  const int right = variable(tree_.right(c));
  if (noise_[left] == 0 || noise_[right] == 0) return false;
  const double share = noise_[right] / (noise_[left] + noise_[right]);
  const double noise = share * noise_[left];
  const auto of_children = [&](const Vector& variances) {
    const auto of = [&](Index node) { return tree_.is_leaf(node) ? 0 : variances[node]; };
    return square(share) * of(tree_.left(c)) + square(1 - share) * of(tree_.right(c));
  };
  double variance = of_children(misfit_);
  const double limit = tolerance * noise;
  if (!(variance <= limit)) return false;

  const auto merged = static_cast<int>(n_observations() + c);
  sites_.col(merged) = sites_.col(right) + share * (sites_.col(left) - sites_.col(right));
  Eigen::Matrix3d block;
  {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    Buffer own;  // a custom kernel may itself come here
    auto three = (kernel.is_built_in() ? scratch : own).matrix(3, sites_.rows());
    three << sites_.col(left).transpose(), sites_.col(right).transpose(),
        sites_.col(merged).transpose();
    kernel.evaluate(three, three, {block.data(), 3, 3});
  }
  const Eigen::Vector3d functional(share, 1 - share, -1);
  variance += std::abs(functional.dot(block * functional));
  if (!(variance <= limit)) return false;
  if (space_.moves_points())
    places_.col(merged) = share * places_.col(left) + (1 - share) * places_.col(right);
  misfit_[c] = variance;
  if (spread_.size() > 0) {
    const double contrast = std::abs(block(0, 0) + block(1, 1) - 2 * block(0, 1));
    spread_[c] = of_children(spread_) + share * (1 - share) * contrast;
  }
  variable_[c] = merged;
  noise_[merged] = noise;
  shares_[c] = share;
  return true;
}

}  // namespace samplets::detail
