#pragma once

#include <queue>

#include "samplets/accuracy/tuning.hpp"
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

  /// Misfits of means add up in a variance, which so takes only `close` ones.
  enum class Means : std::uint8_t { allowed, close, never };

  SiteHierarchy(const KernelSystem& system, Means means)
      : space_(*system.kernel, system.tree->dimension()),
        tree_(space_.places(system.points()), 2, metric()),
        variable_(2 * tree_.n_clusters() + 1) {
    const Index n = system.size();
    // A centroid reproduces polynomials up to degree 1 only.
    const bool average = means != Means::never && system.smoothing.maxCoeff() > 0 &&
                         system.kernel->min_degree() <= 1;
    sites_.resize(system.tree->dimension(), n + (average ? tree_.n_clusters() : 0));
    sites_.leftCols(n) = space_.folded(system.points()).transpose();
    if (space_.winds()) {
      places_.resize(tree_.dimension(), sites_.cols());
      places_.leftCols(n) = tree_.unsorted_points().transpose();
    }
    noise_.setZero(sites_.cols());
    noise_.head(n) = system.smoothing;
    means_.assign(sites_.cols() - n, {-1, -1, 0});
    const double tolerance =
        means == Means::close ? tuning::close_mean_misfit : tuning::mean_misfit;
    std::vector<double> misfit(tree_.n_clusters(), infinity);
    tree_.ascend([&](Index c) {
      if (tree_.is_leaf(c)) {
        variable_[Tree::left(c)] = static_cast<int>(tree_.order()[tree_.begin(c)]);
        variable_[Tree::right(c)] =
            static_cast<int>(tree_.order()[tree_.begin(c) + tree_.size(c) - 1]);
      }
      if (size(c) == 1) misfit[c] = 0;
      if (size(c) == 1 || !average || !merge(*system.kernel, c, tolerance, misfit)) choose(c);
    });
  }

  const Tree& tree() const { return tree_; }
  const FeatureSpace& space() const { return space_; }
  const Vector& metric() const { return space_.metric(); }
  Index n_nodes() const { return length(variable_); }
  Index n_observations() const { return tree_.n_points(); }
  Index n_variables() const { return sites_.cols(); }
  Index size(Index node) const { return node < tree_.n_clusters() ? tree_.size(node) : 1; }
  double diameter(Index node) const { return detail::diameter(box(node), metric()); }
  int variable(Index node) const { return variable_[node]; }
  bool is_mean(Index node) const { return variable_[node] == n_observations() + node; }

  Box box(Index node) const { return node < tree_.n_clusters() ? tree_.box(node) : site(node); }
  /// The place of the node's variable.
  Box site(Index node) const {
    return {place(variable_[node]), place(variable_[node]), tree_.dimension()};
  }

  Matrix sites(const std::vector<int>& variables) const {
    return select_rows(sites_.transpose(), variables);
  }
  double noise(int variable) const { return noise_[variable]; }
  Vector noise(const std::vector<int>& variables) const { return select_rows(noise_, variables); }

  /// The variables of the `count` disjoint nodes that are nearest by `distance_to(box, detail)`.
  /// Only nodes that are `open` give way to their children, once detail of their size is near
  /// enough.
  template <class Distance, class Open>
  std::vector<int> neighbours(const Distance& distance_to, Index count, const Open& open) const {
    using Entry = std::pair<double, Index>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> nearest;
    std::vector<Index> found;
    for (nearest.emplace(0.0, 0); !nearest.empty() && length(found) < count;) {
      auto [reached, node] = nearest.top();
      nearest.pop();
      if (node < 0) {  // its detail has become relevant
        node = -node;
        found.erase(std::find(found.begin(), found.end(), node));
      } else if (size(node) == 1 || !open(node)) {
        found.push_back(node);
        continue;
      } else if (const double later = distance_to(box(node), diameter(node));
                 node > 0 && later > reached) {
        found.push_back(node);
        if (later < infinity) nearest.emplace(later, -node);
        continue;
      }
      for (const Index child : {Tree::left(node), Tree::right(node)}) {
        nearest.emplace(distance_to(box(child), infinity), child);
      }
    }
    std::vector<int> variables(found.size());
    std::transform(found.begin(), found.end(), variables.begin(),
                   [&](Index n) { return variable_[n]; });
    return variables;
  }

  /// How many means and lone observations touch a box, counting to about `most`.
  Index atoms_in(const Box& region, Index most, Index node = 0) const {
    if (most <= 0 || distance(box(node), region, metric()) > 0) return 0;
    if (size(node) == 1 || is_mean(node)) return 1;
    const Index left = atoms_in(region, most, Tree::left(node));
    return left + atoms_in(region, most - left, Tree::right(node));
  }

  /// By cluster, which is their variable less the number of observations. Unused ones have no
  /// `left`.
  const std::vector<Mean>& means() const { return means_; }

  /// Appends what a variable is the mean of, that many levels down, and the parts' shares of
  /// `share`.
  void split(int variable, double share, int levels, std::vector<int>& parts,
             std::vector<double>& shares) const {
    if (levels == 0 || variable < n_observations()) {
      parts.push_back(variable);
      shares.push_back(share);
      return;
    }
    const Mean& mean = means_[variable - n_observations()];
    split(mean.left, share * mean.share, levels - 1, parts, shares);
    split(mean.right, share * (1 - mean.share), levels - 1, parts, shares);
  }

  /// All variables from the observations, a column each.
  Matrix extend(const Matrix& observations) const {
    Matrix all(observations.rows(), sites_.cols());
    all.leftCols(n_observations()) = observations;
    for (Index c = length(means_) - 1; c >= 0; --c) {
      const Mean& mean = means_[c];
      for (Index r = 0; r < all.rows() && mean.left >= 0; ++r) {
        all(r, n_observations() + c) =
            mean.share * all(r, mean.left) + (1 - mean.share) * all(r, mean.right);
      }
    }
    return all;
  }

  /// The transpose of `extend`.
  Matrix fold(Matrix all) const {
    for (Index c = 0; c < length(means_); ++c) {
      const Mean& mean = means_[c];
      for (Index r = 0; r < all.rows() && mean.left >= 0; ++r) {
        all(r, mean.left) += mean.share * all(r, n_observations() + c);
        all(r, mean.right) += (1 - mean.share) * all(r, n_observations() + c);
      }
    }
    return all.leftCols(n_observations());
  }

 private:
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
    const int left = variable_[Tree::left(c)];
    const int right = variable_[Tree::right(c)];
    variable_[c] = offset(left) <= offset(right) ? left : right;
  }

  /// Takes the mean if its `misfit`, the variance by which it differs from the field at the
  /// centroid, is small beside its noise.
  bool merge(const KernelFunction& kernel, Index c, double tolerance, std::vector<double>& misfit) {
    const int left = variable_[Tree::left(c)];
    const int right = variable_[Tree::right(c)];
    if (noise_[left] == 0 || noise_[right] == 0) return false;
    const double share = noise_[right] / (noise_[left] + noise_[right]);
    const double noise = share * noise_[left];
    double variance = tree_.is_leaf(c) ? 0
                                       : square(share) * misfit[Tree::left(c)] +
                                             square(1 - share) * misfit[Tree::right(c)];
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
    means_[c] = {left, right, share};
    return true;
  }

  FeatureSpace space_;
  Tree tree_;
  std::vector<int> variable_;  ///< of each node; below the tree's leaves come their points
  Matrix sites_;               ///< a column per variable
  Matrix places_;              ///< the same in the feature space, if that winds
  Vector noise_;
  std::vector<Mean> means_;  ///< by cluster
};

}  // namespace samplets::detail
