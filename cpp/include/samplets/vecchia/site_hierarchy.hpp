#pragma once

#include "samplets/geometry/midpoint_tree.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/vecchia/feature_space.hpp"

namespace samplets::detail {

/// A binary tree of places in the feature space, down to single observations, in which one variable
/// stands for each node.
///
/// Where noise drowns the detail within a node, that variable is the weighted mean of its
/// children's, and counts as one less noisy observation at their centroid. Elsewhere it is the more
/// central child's. The first n variables are the observations, in the order of the system.
class SiteHierarchy {
 public:
  struct Mean {
    int left, right;  ///< variables
    double share;     ///< of the left one
  };

  /// Misfits of means add up in a variance, which so takes only `close` ones. `loose` ones are for
  /// callers that do not take a mean for the field at its centroid.
  enum class Means : std::uint8_t { allowed, close, loose, never };

  SiteHierarchy(const KernelSystem& system, Means means);

  const MidpointTree& tree() const { return tree_; }
  const FeatureSpace& space() const { return space_; }
  const Vector& metric() const { return space_.metric(); }
  Index n_observations() const { return tree_.n_points(); }
  Index n_variables() const { return sites_.cols(); }
  int variable(Index node) const {
    return tree_.is_leaf(node) ? tree_.point(node) : variable_[node];
  }
  bool is_mean(Index node) const {
    return variable(node) >= n_observations() && variable(node) == n_observations() + node;
  }

  /// The place of the node's variable.
  Box site(Index node) const {
    return {place(variable(node)), place(variable(node)), tree_.dimension()};
  }

  Matrix sites(const std::vector<int>& variables) const {
    return select_rows(sites_.transpose(), variables);
  }
  double noise(int variable) const { return noise_[variable]; }
  const Vector& noise() const { return noise_; }

  /// A column per variable.
  const Matrix& sites() const { return sites_; }

  /// The nodes that each hold all sites of one stacked variable. Empty if there is just one.
  const std::vector<Index>& roots() const { return roots_; }

  /// Of an inner node, for `loose` means: the variance of the field about its mean, over its noise.
  /// That is infinite unless it `is_mean`.
  double detail(Index node) const {
    return is_mean(node) ? spread_[node] / noise_[n_observations() + node] : infinity;
  }

  /// Of a node that `is_mean`. Its own variable is the node plus the number of observations.
  Mean mean(Index node) const {
    return {variable(tree_.left(node)), variable(tree_.right(node)), shares_[node]};
  }

  /// All variables from the observations, a column each.
  Matrix extend(const Matrix& observations) const;

  /// The transpose of `extend`.
  Matrix fold(Matrix all) const;

  bool has_means() const { return n_variables() > n_observations(); }

 private:
  SiteHierarchy(const KernelSystem& system, Means means, const std::vector<int>& variables);

  /// As columns.
  Matrix places_of(const Matrix& points) const;

  const double* place(int variable) const {
    return &(space_.moves_points() ? places_ : sites_)(0, variable);
  }

  void choose(Index c);

  /// Takes the mean if its misfit, the variance by which it differs from the field at the
  /// centroid, is small beside its noise.
  bool merge(const KernelFunction& kernel, Index c, double tolerance);

  FeatureSpace space_;
  MidpointTree tree_;
  std::vector<Index> roots_;
  Eigen::VectorXi variable_;  ///< of each inner node
  Matrix sites_;              ///< a column per variable
  Matrix places_;             ///< the same in the feature space, if that winds
  Vector noise_;
  Vector misfit_;
  Vector spread_;  ///< the variance within each mean
  Vector shares_;  ///< of the left child in each mean
};

}  // namespace samplets::detail
