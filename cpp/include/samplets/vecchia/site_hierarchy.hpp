#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/geometry/midpoint_tree.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/vecchia/balanced_space.hpp"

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

  /// Misfits of means add up in a variance, which so takes only `close` ones.
  enum class Means : std::uint8_t { allowed, close, never };

  SiteHierarchy(const KernelSystem& system, Means means)
      : space_(balanced_space(system)),
        tree_(places_of(system.points()), metric()),
        variable_(tree_.n_inner()) {
    const Index n = system.size();
    // A centroid reproduces polynomials up to degree 1 only.
    const bool average = means != Means::never && system.smoothing.maxCoeff() > 0 &&
                         system.kernel->min_degree() <= 1;
    const Index all = n + (average ? tree_.n_inner() : 0);
    sites_.resize(system.tree->dimension(), all);
    places_.resize(space_.winds() ? tree_.dimension() : 0, all);
    noise_.resize(all);
    shares_.resize(all - n);
    parallel_pass(n, [&](Index first, Index count) {
      const auto points = system.points().middleRows(first, count);
      sites_.middleCols(first, count) = space_.folded(points).transpose();
      if (space_.winds()) places_.middleCols(first, count) = space_.places(points).transpose();
      noise_.segment(first, count) = system.smoothing.segment(first, count);
    });
    const double tolerance =
        means == Means::close ? tuning::close_mean_misfit : tuning::mean_misfit;
    Vector misfit(all - n);
    tree_.ascend([&](Index c) {
      if (average) misfit[c] = infinity;
      if (!average || !merge(*system.kernel, c, tolerance, misfit)) choose(c);
    });
  }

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

  /// How many means and lone observations touch a box, counting to about `most`.
  Index atoms_in(const Box& region, Index most, Index node = 0) const {
    if (most <= 0 || distance(tree_.box(node), region, metric()) > 0) return 0;
    if (tree_.is_leaf(node) || is_mean(node)) return 1;
    const Index left = atoms_in(region, most, tree_.left(node));
    return left + atoms_in(region, most - left, tree_.right(node));
  }

  /// Of a node that `is_mean`. Its own variable is the node plus the number of observations.
  Mean mean(Index node) const {
    return {variable(tree_.left(node)), variable(tree_.right(node)), shares_[node]};
  }

  /// Appends what a variable is the mean of, that many levels down, and the parts' shares of
  /// `share`.
  void split(int variable, double share, int levels, std::vector<int>& parts,
             std::vector<double>& shares) const {
    if (levels == 0 || variable < n_observations()) {
      parts.push_back(variable);
      shares.push_back(share);
      return;
    }
    const Mean own = mean(variable - n_observations());
    split(own.left, share * own.share, levels - 1, parts, shares);
    split(own.right, share * (1 - own.share), levels - 1, parts, shares);
  }

  /// All variables from the observations, a column each.
  Matrix extend(const Matrix& observations) const {
    Matrix all = large_matrix(observations.rows(), n_variables());
    for_entries(observations, [&](Index, Index, Index at) { all(at) = observations(at); });
    if (!has_means()) return all;
    tree_.ascend([&](Index c) {
      const Mean own = is_mean(c) ? mean(c) : Mean{0, 0, 0};
      for (Index r = 0; r < all.rows(); ++r)
        all(r, n_observations() + c) =
            own.share * all(r, own.left) + (1 - own.share) * all(r, own.right);
    });
    return all;
  }

  /// The transpose of `extend`.
  Matrix fold(Matrix all) const {
    if (!has_means()) return all;
    tree_.descend([&](Index c) {
      if (!is_mean(c)) return;
      const Mean own = mean(c);
      for (Index r = 0; r < all.rows(); ++r) {
        all(r, own.left) += own.share * all(r, n_observations() + c);
        all(r, own.right) += (1 - own.share) * all(r, n_observations() + c);
      }
    });
    return parallel_copy(all.leftCols(n_observations()));
  }

  bool has_means() const { return n_variables() > n_observations(); }

 private:
  /// As columns.
  Matrix places_of(const Matrix& points) const {
    Matrix places(metric().size(), points.rows());
    parallel_pass(points.rows(), [&](Index first, Index count) {
      places.middleCols(first, count) = space_.places(points.middleRows(first, count)).transpose();
    });
    return places;
  }

  const double* place(int variable) const {
    return &(space_.winds() ? places_ : sites_)(0, variable);
  }

  void choose(Index c) {
    const Box own = tree_.box(c);
    const auto offset = [&](int v) {
      double sum = 0;
      for (Index a = 0; a < own.dimension; ++a)
        sum += square((place(v)[a] - own.centre(a)) * metric()[a]);
      return sum;
    };
    const int left = variable(tree_.left(c));
    const int right = variable(tree_.right(c));
    variable_[c] = offset(left) <= offset(right) ? left : right;
  }

  /// Takes the mean if its `misfit`, the variance by which it differs from the field at the
  /// centroid, is small beside its noise.
  bool merge(const KernelFunction& kernel, Index c, double tolerance, Vector& misfit) {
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

    const auto own = static_cast<int>(n_observations() + c);
    sites_.col(own) = sites_.col(right) + share * (sites_.col(left) - sites_.col(right));
    const Matrix three = sites({left, right, own});
    const Eigen::Matrix3d block = kernel_block(kernel, three, three);
    const Eigen::Vector3d functional(share, 1 - share, -1);
    variance += std::abs(functional.dot(block * functional));
    if (!(variance <= limit)) return false;
    if (space_.winds())
      places_.col(own) = share * places_.col(left) + (1 - share) * places_.col(right);
    misfit[c] = variance;
    variable_[c] = own;
    noise_[own] = noise;
    shares_[c] = share;
    return true;
  }

  FeatureSpace space_;
  MidpointTree tree_;
  Eigen::VectorXi variable_;  ///< of each inner node
  Matrix sites_;              ///< a column per variable
  Matrix places_;             ///< the same in the feature space, if that winds
  Vector noise_;
  Vector shares_;  ///< of the left child in each mean
};

}  // namespace samplets::detail
